"""``python -m osd_pyod`` runs the command."""

import sys

from ._command import main

if __name__ == "__main__":
    sys.exit(main())
