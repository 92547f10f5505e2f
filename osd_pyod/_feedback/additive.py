"""Which values make an outlier: a logistic model with one smooth effect for each column.

An effect is a function of the value's rank, with a Gaussian process for its prior. Ranks fall into
a few bins, so the fitted model is a small table, however many labels it has seen.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from .._causes import Model
from .._laws import Batch
from .._runtime import Floats, Ints, helper, kernel, scattered
from .tuning import Tuning

# The bins are evenly spaced in normal score, so most of them lie in the tails.
_NORMAL_SCORES = np.linspace(-3, 3, 41)
# Values that are this close share a rank, so that a trip through float32 changes none.
_TIE_TOLERANCE = 1e-5
# Every so many of the reference rows stand for the rows that have no label.
_BACKGROUND_STEP = 4
_MAX_PASSES, _TOLERANCE = 30, 1e-2


@dataclass(frozen=True, eq=False)
class AdditiveModel:
    """For each column, the values between its bins, and the log-odds that each bin adds.

    The effects of a typical row add up to zero.
    """

    edges: Floats
    effects: Floats

    @classmethod
    def fit(
        cls,
        reference: Floats,
        features: Floats,
        labels: Ints,
        priors: Floats,
        usual_prior: float,
        tuning: Tuning,
    ) -> "AdditiveModel":
        """The labelled rows have `features` and log-odds `priors`, and others the `usual_prior`."""
        edges, background = _edges(reference), reference[::_BACKGROUND_STEP]
        binned = _binned(np.vstack([features, background]), edges)
        facts = np.empty((len(binned), 3))
        facts[: len(labels)] = np.c_[labels, np.ones(len(labels)), priors]
        facts[len(labels) :] = 0, tuning.background_weight / len(background), usual_prior

        # The ascent is slow if similar rows follow each other, as sorted ones do.
        order = np.random.default_rng(0).permutation(len(binned))
        problem = binned[order], facts[order], _covariance(tuning), np.zeros(len(binned))
        shares = np.full(len(edges), 1 / len(edges))
        # A first fit shows which columns matter, and a second one gives those more freedom.
        effects = _ascend(*problem, shares)
        norms = problem[3] @ effects[np.arange(len(edges)), problem[0]]
        shares = norms.clip(np.finfo(float).eps) ** tuning.relevance_power
        effects = _ascend(*problem, shares / shares.sum())

        effects -= np.median(_sums(binned[len(features) :], effects)) / len(edges)
        return cls(edges, effects)

    def log_odds(self, features: Floats) -> Floats:
        """For `features` of shape (n_rows, n_columns), by how much the labels raise the odds."""
        return _sums(_binned(np.ascontiguousarray(features), self.edges), self.effects)

    def find_likest_features(self, features: Floats) -> Ints:
        """Return for each row the column of its `features` that raises the odds the most."""
        binned = _binned(np.ascontiguousarray(features), self.edges)
        return self.effects[np.arange(len(self.edges)), binned].argmax(axis=1)


def _edges(reference: Floats) -> Floats:
    """Each value counts once just below itself and once just above, so ties get their mean rank."""
    doubled = np.sort(np.vstack([reference - _TIE_TOLERANCE, reference + _TIE_TOLERANCE]).T)
    shares = ndtr((_NORMAL_SCORES[1:] + _NORMAL_SCORES[:-1]) / 2)
    return np.ascontiguousarray(doubled[:, (shares * doubled.shape[1]).astype(int)])


def _covariance(tuning: Tuning) -> Floats:
    """The prior covariance of one column's effects in any two bins."""
    shares = ndtr(_NORMAL_SCORES)
    local = np.exp(-np.abs(np.subtract.outer(shares, shares)) / tuning.local_width)
    # Two values share a tail as far as the less extreme one reaches into it.
    tails = sum(-np.log(np.maximum.outer(side, side)) for side in (shares, 1 - shares))
    trend = np.outer(_NORMAL_SCORES, _NORMAL_SCORES)
    return tuning.local_size**2 * local + tuning.tail_size**2 * tails + tuning.trend_size**2 * trend


@kernel
def _ascend(
    binned: Ints, facts: Floats, covariance: Floats, duals: Floats, shares: Floats
) -> Floats:
    """The most probable effects, by dual coordinate ascent from the `duals`, which it updates.

    `facts` holds each row's label, weight and prior log-odds, and `shares` each column's share of
    the prior variance. An intercept with a variance of one is fitted too, and left out.
    """
    effects, intercept = np.zeros((len(shares), len(covariance))), 0.0
    for i in range(len(binned)):
        _add_row(effects, binned[i], covariance, shares, duals[i])
        intercept += duals[i]
    for _ in range(_MAX_PASSES):
        longest_step = 0.0
        for i in range(len(binned)):
            label, weight, log_odds, variance = facts[i, 0], facts[i, 1], facts[i, 2], 1.0
            for j in range(len(shares)):
                log_odds += effects[j, binned[i, j]]
                variance += shares[j] * covariance[binned[i, j], binned[i, j]]
            p = 1 / (1 + np.exp(-log_odds - intercept))
            # This is Newton's step, held back where the logistic curve is flat.
            step = (weight * (label - p) - duals[i]) / (1 + weight * variance * max(p - p * p, 0.1))
            _add_row(effects, binned[i], covariance, shares, step)
            duals[i] += step
            intercept += step
            longest_step = max(longest_step, abs(step) * variance)
        if longest_step < _TOLERANCE:
            break
    return effects


@helper
def _add_row(effects: Floats, own: Ints, covariance: Floats, shares: Floats, dual: float) -> None:
    for j in range(len(shares)):
        size, own_bin = dual * shares[j], own[j]
        for b in range(len(covariance)):
            effects[j, b] += size * covariance[own_bin, b]


@kernel
def _binned(features: Floats, edges: Floats) -> Ints:
    """With so few edges, to compare a value with all of them is quicker than a bisection."""
    binned = np.empty(features.shape, np.int64)
    for i in range(len(features)):
        for j in range(len(edges)):
            value, count = features[i, j], 0
            for b in range(edges.shape[1]):
                count += edges[j, b] < value
            binned[i, j] = count
    return binned


@kernel
def _sums(binned: Ints, effects: Floats) -> Floats:
    sums = np.zeros(len(binned))
    for i in range(len(binned)):
        for j in range(len(effects)):
            sums[i] += effects[j, binned[i, j]]
    return sums


_REFERENCE_ROWS = 512


def build_features(model: Model, batch: Batch) -> Floats:
    """Return the features of the batch, of shape (n_rows, n_features)."""
    points = model.law.scaled(batch.rows)
    return model.encoding.add_codes(points, batch.cells) if model.encoding else points


def build_reference(model: Model) -> Floats:
    """Return the features of some training rows. Each column is a sample on its own."""
    points = model.law.points[scattered(len(model.law.points), _REFERENCE_ROWS)]
    if model.encoding is None:
        return points
    examples = model.encoding.examples
    at = np.arange(len(points)) * len(examples) // len(points)
    return model.encoding.add_codes(points, examples[at])
