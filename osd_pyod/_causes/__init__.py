"""Decide why rows are odd, and which rows have the same cause.

`findings`, `reasons` and `learn` all ask here, so they agree. Start with `causes.py`, which defines
the terms and the record, and go on to `find_causes` in `finders.py`. That file handles plain
numbers, and `cell_causes.py` raw tables. `matching.py` says when two causes are the same. This
decides both which rows make one finding (`diagnosis.py`) and how far a label reaches
(`precedents.py`, and `scopes.py` where labels disagree). `floors.py` flags each row that has a sure
fault.
"""

from .causes import NO_COLUMN, CauseFinder, Causes, Model
from .cell_causes import CellCauses
from .diagnosis import Cause, Diagnosis, Fault, LabelEffects
from .finders import LeadScale
from .floors import ScoreFloors
from .matching import FINE, OUTLIER
from .precedents import UNKNOWN, Precedents
from .scopes import Scopes
from .tuning import TUNING, Tuning

# The dataclasses that a model with labels holds, by the names under which they are saved.
CAUSE_PARTS: dict[str, type] = {
    "cause tuning": Tuning,
    "causes": Causes,
    "cell causes": CellCauses,
    "lead scale": LeadScale,
    "precedents": Precedents,
    "scopes": Scopes,
    "score floors": ScoreFloors,
}
