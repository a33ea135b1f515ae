from dataclasses import replace
from pathlib import Path

import pytest

from codegen.isa import AVX512, ISAS


@pytest.fixture
def emulated_avx512(monkeypatch):
    headers = Path(__file__).with_name("emulated_avx512")
    emulated = replace(AVX512, flags=(f"-I{headers}", "-O1", "-Wno-psabi"), features=())
    monkeypatch.setitem(ISAS, "avx512", emulated)
