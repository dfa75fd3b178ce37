"""``python -m lsbbench``."""

import sys

from lsbbench.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
