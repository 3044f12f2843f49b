"""`python -m symq`."""

import sys

from symq.cli import main

if __name__ == "__main__":
    sys.exit(main())
