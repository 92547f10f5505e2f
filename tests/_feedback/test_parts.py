"""The kernels of `learn` beside slow and obvious references."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize
from scipy.special import expit, ndtr
from scipy.stats import percentileofscore

from osd_pyod._causes import precedents
from osd_pyod._feedback import TUNING, additive
from osd_pyod._laws import Rarity


def test_a_bin_is_that_of_the_mean_rank(rng):
    reference = np.c_[rng.normal(size=512), rng.poisson(1, 512), np.zeros(512)]
    values = np.r_[reference, 3 * rng.normal(size=(50, 3))]
    shares = np.transpose([*map(percentileofscore, reference.T, values.T, ["mean"] * 3)]) / 100
    scores = additive._NORMAL_SCORES
    expected = ndtr((scores[1:] + scores[:-1]) / 2).searchsorted(shares)
    assert_array_equal(additive._find_bins(values, additive._compute_edges(reference)), expected)


def test_the_ascent_finds_the_most_probable_effects(rng):
    bins, shares = rng.integers(41, size=(40, 3)), np.array([0.5, 0.3, 0.2])
    labels, weights, priors = bins[:, 0] > 25, rng.uniform(0.1, 1, 40), rng.normal(-1, 1, 40)
    covariance = additive._build_covariance(TUNING)
    gram = covariance[bins[:, None], bins] @ shares
    factor = np.linalg.cholesky(1 + gram + 1e-9 * np.eye(40))

    def loss(white):
        log_odds = priors + factor @ white
        return weights @ (np.logaddexp(0, log_odds) - labels * log_odds) + white @ white / 2

    duals = weights * (labels - expit(priors + factor @ minimize(loss, np.zeros(40)).x))
    examples = additive._Examples(bins, labels.astype(float), weights, priors)
    effects = additive._run_dual_ascent(examples, covariance, np.zeros(40), shares)
    assert_allclose(additive._sum_effects(bins, effects), gram @ duals, atol=0.05)


@pytest.mark.parametrize("max_disproportion", [2.0, np.inf])
def test_a_row_gets_the_votes_of_the_precedents_that_it_follows(rng, max_disproportion):
    def draw_stacked_causes(n_rows):
        shape = n_rows, 3
        kinds, words = rng.choice([-1, 1], (2, *shape), p=[0.1, 0.9])
        strengths = rng.exponential(1, shape)
        sizes = rng.lognormal(size=shape)
        blamed, essential, waived = rng.random((3, *shape)) < 0.5
        factors = rng.uniform(0.5, 5, shape)
        fields = kinds, words, strengths, sizes, blamed, essential, waived, factors
        return np.stack(fields, axis=2)

    rows = draw_stacked_causes(60)
    theirs = draw_stacked_causes(30)
    labels = rng.integers(2, size=30)
    values = rng.normal(size=(60, 2))
    bounds = rng.normal([-2, 2], size=(30, 2, 2))
    expected = np.zeros((60, 2), int)
    for i, k in product(range(60), range(30)):
        kinds, words, a, sizes, blamed, _, waived, _ = rows[i].T
        their_kinds, their_words, b, limits, also, essential, _, factors = theirs[k].T
        needed = essential * (1 - waived)
        is_within = sizes >= limits * factors if labels[k] else sizes <= limits * factors
        agrees = (
            (kinds == their_kinds)
            & (words == their_words)
            & is_within
            & (2 * np.fmin(a, b) >= np.fmax(a, b).clip(max=1))
        )
        ratios = (sizes / limits)[blamed * also > 0]
        is_alike = not len(ratios) or ratios.max() <= max_disproportion * ratios.min()
        has_cause = blamed.any() and agrees[blamed + needed > 0].all() and is_alike
        is_in_scope = (bounds[k, :, 0] <= values[i]).all() and (values[i] <= bounds[k, :, 1]).all()
        expected[i, labels[k]] += has_cause and is_in_scope
    assert expected.sum(axis=0).min() > 2
    arguments = rows, values, theirs, bounds, labels, max_disproportion
    assert_array_equal(precedents._count_followed_precedents(*arguments, 30, 30), expected)
    assert_array_equal(precedents._count_followed_precedents(*arguments, 1, 30), expected > 0)


@pytest.mark.parametrize("decimals", [0, 9])
def test_scores_come_back_from_their_rarities(rng, decimals):
    rarity, scores = Rarity.fit(rng.normal(size=3000).round(decimals)), np.linspace(-50, 50, 999)
    assert_allclose(rarity.invert_rarities(rarity.compute_rarities(scores)), scores, atol=1e-9)
