"""Why rows are odd, in a form that tells whether two are odd for the same cause."""

from dataclasses import dataclass

import numpy as np

from .._runtime import Floats


@dataclass(frozen=True, eq=False)
class Causes:
    """Each array has the shape (n_rows, n_checks). A row's cause is its blamed checks."""

    # This is the way in which the cell is odd, such as too high, missing, or one particular word.
    kinds: np.ndarray
    words: Floats
    # This is how sure the check is. At 1 it would be blamed beside any other.
    strengths: Floats
    # This is how far out the value lies, in proportion to it. Usual values end at about 1.
    sizes: Floats
    are_blamed: np.ndarray
    # Followers must show these. They may lack a broken relation of a cell that is odd on its own.
    are_essential: np.ndarray
