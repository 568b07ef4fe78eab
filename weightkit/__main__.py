"""``python -m weightkit``."""

import sys

from weightkit.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
