"""What earlier releases computed differently, for the models that they saved.

A change to its arithmetic changes their scores. With today's law it
shares only the scaling of columns and the sum of a repulsion, and saved models test both.
"""

from .format1 import Format1Law
from .format2 import Format2Blend, Format2Law
from .format5 import Format5CellCauses

RELEASED_PARTS: dict[str, type] = {
    "auto-1": Format1Law,
    "auto-2": Format2Law,
    "blend-2": Format2Blend,
    "cell causes-5": Format5CellCauses,
}
