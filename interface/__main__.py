"""``python -m capline``."""

import sys

from capline.cli import run

if __name__ == "__main__":
    sys.exit(run())
