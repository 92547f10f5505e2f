"""Learn which values make an outlier, by a logistic model with a smooth effect for each feature.

An effect is a function of the value's rank, with a Gaussian process for its prior. Ranks fall into
a few bins, so the fitted model is a small table, however many labels it has seen.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from .._causes import Model
from .._laws import Batch
from .._runtime import Floats, Ints, helper, kernel, spread_positions
from .tuning import Tuning

# The bins are evenly spaced in normal score, so most of them lie in the tails.
_NORMAL_SCORES = np.linspace(-3, 3, 41)
# Values that are this close share a rank, so that a trip through float32 changes none.
_TIE_TOLERANCE = 1e-5
# The ranks are those among this many training rows, which are called the reference.
_REFERENCE_ROWS = 512
# One in this many reference rows also serves as a weak example of a fine row.
_BACKGROUND_STEP = 4
_MAX_PASSES = 30
# The fit has converged once no step changes its row's log-odds by this much.
_TOLERANCE = 1e-2


@dataclass(frozen=True, eq=False)
class AdditiveModel:
    """The log-odds that each bin of each feature adds. A typical row's effects add up to zero."""

    # These are the values that separate the bins, of shape (n_features, n_bins - 1).
    edges: Floats
    # This has the shape (n_features, n_bins).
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
        """Return the most probable model, given the labelled rows.

        Their `features` have the shape (n_labels, n_features). Their `labels` and their prior
        log-odds `priors` have the shape (n_labels,). The `reference`, of shape (n_reference_rows,
        n_features), sets the bins. Some of its rows count as fine rows with the `usual_prior`.
        """
        edges = _compute_edges(reference)
        background = reference[::_BACKGROUND_STEP]
        n_background = len(background)
        bins = _find_bins(np.vstack([features, background]), edges)
        weight = tuning.background_weight / n_background
        examples = _Examples(
            bins=bins,
            labels=np.append(labels, np.zeros(n_background)),
            weights=np.append(np.ones(len(labels)), np.full(n_background, weight)),
            priors=np.append(priors, np.full(n_background, usual_prior)),
        )
        effects = _fit_effects(examples, tuning)
        effects -= np.median(_sum_effects(bins[len(features) :], effects)) / len(edges)
        return cls(edges, effects)

    def predict_log_odds(self, features: Floats) -> Floats:
        """Return how much the labels add to each row's log-odds, of shape (n_rows,)."""
        return _sum_effects(_find_bins(np.ascontiguousarray(features), self.edges), self.effects)

    def find_strongest_features(self, features: Floats) -> Ints:
        """Return for each row the feature that raises its odds the most, of shape (n_rows,)."""
        bins = _find_bins(np.ascontiguousarray(features), self.edges)
        return self.effects[np.arange(len(self.edges)), bins].argmax(axis=1)


class _Examples(NamedTuple):
    """The rows of a fit. `bins` has the shape (n_rows, n_features), and the others (n_rows,)."""

    bins: Ints
    labels: Floats
    weights: Floats
    # These are the log-odds of being an outlier before any effect is added.
    priors: Floats


def _fit_effects(examples: _Examples, tuning: Tuning) -> Floats:
    """Return the effects, of shape (n_features, n_bins).

    A first fit shows which features matter, and a second gives those more of the prior variance.
    """
    n_rows, n_features = examples.bins.shape
    # The ascent is slow if similar rows follow each other, as sorted ones do.
    order = np.random.default_rng(0).permutation(n_rows)
    examples = _Examples._make(field[order] for field in examples)
    covariance = _build_covariance(tuning)
    # The second fit starts from the dual variables at which the first one ends.
    duals = np.zeros(n_rows)
    effects = _run_dual_ascent(examples, covariance, duals, np.full(n_features, 1 / n_features))

    # A feature's relevance is the squared norm of its effect under its prior.
    relevances = duals @ effects[np.arange(n_features), examples.bins]
    shares = relevances.clip(np.finfo(float).eps) ** tuning.relevance_power
    return _run_dual_ascent(examples, covariance, duals, shares / shares.sum())


def _compute_edges(reference: Floats) -> Floats:
    """Return the values that separate each feature's bins, of shape (n_features, n_bins - 1)."""
    # Each value counts once just below itself and once just above, so ties get their mean rank.
    doubled = np.sort(np.vstack([reference - _TIE_TOLERANCE, reference + _TIE_TOLERANCE]).T)
    quantiles = ndtr((_NORMAL_SCORES[1:] + _NORMAL_SCORES[:-1]) / 2)
    return np.ascontiguousarray(doubled[:, (quantiles * doubled.shape[1]).astype(int)])


def _build_covariance(tuning: Tuning) -> Floats:
    """Return the prior covariance of one feature's effects, of shape (n_bins, n_bins)."""
    quantiles = ndtr(_NORMAL_SCORES)
    local = np.exp(-np.abs(np.subtract.outer(quantiles, quantiles)) / tuning.local_width)
    # Two values share a tail as far as the less extreme one reaches into it.
    tails = sum(-np.log(np.maximum.outer(side, side)) for side in (quantiles, 1 - quantiles))
    trend = np.outer(_NORMAL_SCORES, _NORMAL_SCORES)
    return tuning.local_size**2 * local + tuning.tail_size**2 * tails + tuning.trend_size**2 * trend


@kernel
def _run_dual_ascent(
    examples: _Examples, covariance: Floats, duals: Floats, shares: Floats
) -> Floats:
    """Return the most probable effects, of shape (n_features, n_bins), by dual coordinate ascent.

    It starts from the `duals`, of shape (n_rows,), and updates them in place. `shares` holds each
    feature's share of the prior variance. An intercept with a prior variance of one is fitted too,
    but not returned.
    """
    bins, labels, weights, priors = examples
    effects = np.zeros((len(shares), len(covariance)))
    intercept = 0.0
    for i in range(len(bins)):
        _add_row_effects(effects, bins[i], covariance, shares, duals[i])
        intercept += duals[i]
    for _ in range(_MAX_PASSES):
        longest_step = 0.0
        for i in range(len(bins)):
            log_odds = priors[i]
            variance = 1.0
            for j in range(len(shares)):
                log_odds += effects[j, bins[i, j]]
                variance += shares[j] * covariance[bins[i, j], bins[i, j]]
            p = 1 / (1 + np.exp(-log_odds - intercept))
            gradient = weights[i] * (labels[i] - p) - duals[i]
            # This is Newton's step. The bound keeps it short where the logistic curve is flat.
            step = gradient / (1 + weights[i] * variance * max(p - p * p, 0.1))
            _add_row_effects(effects, bins[i], covariance, shares, step)
            duals[i] += step
            intercept += step
            longest_step = max(longest_step, abs(step) * variance)
        if longest_step < _TOLERANCE:
            break
    return effects


@helper
def _add_row_effects(
    effects: Floats, row_bins: Ints, covariance: Floats, shares: Floats, dual: float
) -> None:
    """Add to the `effects` what one row with this `dual` variable contributes to them."""
    for j in range(len(shares)):
        size = dual * shares[j]
        own_bin = row_bins[j]
        for b in range(len(covariance)):
            effects[j, b] += size * covariance[own_bin, b]


@kernel
def _find_bins(features: Floats, edges: Floats) -> Ints:
    """Return the bin of each of the `features`, of shape (n_rows, n_features)."""
    bins = np.empty(features.shape, np.int64)
    for i in range(len(features)):
        for j in range(len(edges)):
            # With so few edges, comparing a value with all of them is quicker than a bisection.
            value = features[i, j]
            n_below = 0
            for b in range(edges.shape[1]):
                n_below += edges[j, b] < value
            bins[i, j] = n_below
    return bins


@kernel
def _sum_effects(bins: Ints, effects: Floats) -> Floats:
    """Return the sum of the effects of each row's `bins`, of shape (n_rows,)."""
    sums = np.zeros(len(bins))
    for i in range(len(bins)):
        for j in range(len(effects)):
            sums[i] += effects[j, bins[i, j]]
    return sums


def build_features(model: Model, batch: Batch) -> Floats:
    """Return the law's points and the categories' codes, of shape (n_rows, n_features)."""
    points = model.law.scale_rows(batch.rows)
    return model.encoding.add_codes(points, batch.cells) if model.encoding else points


def build_reference(model: Model) -> Floats:
    """Return a sample of each feature's training values, of shape (n_reference_rows, n_features).

    The points and the codes in one row of the result may come from different training rows.
    """
    points = model.law.points[spread_positions(len(model.law.points), _REFERENCE_ROWS)]
    if model.encoding is None:
        return points
    examples = model.encoding.examples
    at = np.arange(len(points)) * len(examples) // len(points)
    return model.encoding.add_codes(points, examples[at])
