"""What earlier releases computed differently, kept for the models that they saved.

Each `format` file holds the code of one saved format, and `search` holds the neighbour search of
formats 1 and 2. Start with `RELEASED_PARTS`, which gives the classes the names that the migrations
assign. Any change to the arithmetic here changes the scores of saved models. The old laws share
only the scaling of columns and the sum of a repulsion with today's, and saved models test both.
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
