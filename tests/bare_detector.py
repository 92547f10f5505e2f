"""A detector that owes nothing to PyOD. The saved fixtures name it, so it must stay here."""

import numpy as np


class DistanceFromMean:
    """PyOD's protocol and nothing more."""

    def fit(self, X):
        self.mean = X.mean(axis=0)
        self.decision_scores_ = self.decision_function(X)

    def decision_function(self, X):
        return np.linalg.norm(X - self.mean, axis=1)
