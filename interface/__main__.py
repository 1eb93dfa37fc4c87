"""``python -m capline``."""

import sys

from capline.cli import main

if __name__ == "__main__":
    sys.exit(main())
