"""`pytest --quick`: the cheapest tests, by the times of earlier runs, so it needs no upkeep.

Tests that have not run yet are in, unless they are marked slow.
"""

import math
from collections import defaultdict

BUDGET = 60  # seconds, which two workers share
KEY = "ghostcut/seconds"


class QuickTier:
    def __init__(self, config):
        self.config, self.seconds = config, defaultdict(float)
        self.recorded = config.cache.get(KEY, {})

    def pytest_collection_modifyitems(self, items):
        if self.config.getoption("quick"):
            spent, kept = 0, set()
            for item in sorted(items, key=lambda item: self.recorded.get(item.nodeid, 0)):
                if not item.get_closest_marker("slow"):
                    spent += self.recorded.get(item.nodeid, 0)
                    kept |= {item} if spent <= BUDGET else set()
            self.config.hook.pytest_deselected(items=[item for item in items if item not in kept])
            items[:] = [item for item in items if item in kept]

    def pytest_runtest_logreport(self, report):
        self.seconds[report.nodeid] += report.duration if report.passed else math.inf

    def pytest_sessionfinish(self):
        # The least of all runs, since one that had to compile says nothing about the next.
        if not hasattr(self.config, "workerinput"):
            passed = {name: s for name, s in self.seconds.items() if s < math.inf}
            least = {name: min(s, self.recorded.get(name, s)) for name, s in passed.items()}
            self.config.cache.set(KEY, self.recorded | least)
