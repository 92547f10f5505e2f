"""The switch with which smoke.py makes every benchmark tiny.

It is an environment variable, so that it reaches the processes that a benchmark starts.
"""

import os
from typing import TypeVar

SMOKE_VARIABLE = "OSD_BENCHMARK_SMOKE"
IS_SMOKE_TEST = os.environ.get(SMOKE_VARIABLE) == "1"

T = TypeVar("T")


def choose_size(real: T, *, tiny: T) -> T:
    """Return `tiny` in the smoke test, and `real` in every other run."""
    return tiny if IS_SMOKE_TEST else real
