"""The `ghostcut` command."""

import sys

from runtime.__main__ import main

if __name__ == "__main__":
    sys.exit(main())
