"""The experiments behind accuracy.py."""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parents[2] / "tests"))  # for its folder `generated`
