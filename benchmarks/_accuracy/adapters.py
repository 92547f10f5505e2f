"""The paper's two detectors that live in other libraries, as docs/detectors.md builds them."""

from typing import Any

import numpy as np

_SAMPLE_SIZE = 256  # the source's, and IForest's


class EIF:
    """The extended isolation forest, from isotree."""

    def __init__(self, random_state: int = 0) -> None:
        self.random_state = random_state

    def fit(self, X: np.ndarray) -> "EIF":
        from isotree import IsolationForest

        self.forest_ = IsolationForest(
            ndim=2,
            ntrees=100,
            sample_size=min(_SAMPLE_SIZE, len(X)),
            missing_action="fail",
            random_seed=self.random_state,
            nthreads=1,
        ).fit(X)
        self.decision_scores_ = self.decision_function(X)
        return self

    def decision_function(self, X: np.ndarray) -> np.ndarray:
        return self.forest_.predict(X)


def RCA(random_state: int = 0, epochs: int = 100) -> Any:
    """The robust collaborative autoencoders, from DeepOD."""
    from deepod.models.tabular import RCA

    return RCA(epochs=epochs, device="cpu", verbose=0, random_state=random_state)
