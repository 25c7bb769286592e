"""`python -m fdsolve`."""

import sys

from fdsolve.cli import main

if __name__ == "__main__":
    sys.exit(main())
