"""The default method, slow and obvious. docs/method.md gives the same recipe in words."""

import numpy as np
from naive_paper import components
from scipy.stats import norm

SAME = 1e-3


def unit(v):
    return v / (np.linalg.norm(v) + SAME)


def nearest(row, anchors, k):
    """The k nearest anchors and their distances, skipping one anchor that is the row itself."""
    distances = np.linalg.norm(anchors - row, axis=1)
    order = np.argsort(distances, kind="stable")
    order = order[int(distances.min() <= SAME) :][:k]
    return order, distances[order]


class NaiveColumn:
    def __init__(self, values):
        n, top = len(values), norm.isf(0.5 / len(values))
        ranks = (n * norm.cdf(np.linspace(-top, top, 33)) + 1e-6).astype(int)
        knots = np.unique(np.sort(values)[ranks])
        scores = [norm.ppf((np.sum(values < v) + np.sum(values <= v)) / 2 / n) for v in knots]
        self.unit = np.quantile(np.diff(knots) / np.diff(scores), 0.75, method="lower")
        self.xs, self.ys = [knots[0]], [0]
        for low, high, step in zip(knots[:-1], knots[1:], np.diff(scores), strict=True):
            width = (high - low) / self.unit
            rise, start = 0.7 * min(width, 10) + 0.3 * step, self.ys[-1]
            if width > 10:
                self.xs += [low + 5 * self.unit, high - 5 * self.unit]
                self.ys += [start + rise / 2] * 2
            self.xs.append(high)
            self.ys.append(start + rise)
        self.ys -= np.median(self(values))

    def __call__(self, x):
        return (
            np.interp(x, self.xs, self.ys) + (x - np.clip(x, self.xs[0], self.xs[-1])) / self.unit
        )


def matched(scores, value_at):
    """A function from a score to ``value_at(its share of higher scores)``."""
    scores = np.sort(np.round(scores, 9))
    levels = np.unique(scores[-np.geomspace(1, len(scores), 96).round().astype(int)])
    shares = [np.mean(scores > level) + np.mean(scores == level) / 2 for level in levels]
    lead = levels[-1] - np.quantile(scores, 0.5, method="higher")
    if lead:
        levels, shares = [*levels, levels[-1] + lead], [*shares, shares[-1] / 16]
    return lambda score: np.interp(np.round(score, 9), levels, [*map(value_at, shares)])


class NaiveLightness:
    """Every row is a reference row, and the first `n_in_blocks` make up the blocks."""

    def __init__(self, X, k, n_in_blocks=None):
        self.X, self.k, self.n_near = X, k, int(np.ceil(k / 3))
        self.columns = [NaiveColumn(column) for column in X.T]
        self.Z = Z = np.array([self.view(x) for x in X])
        distances = np.array([nearest(z, Z, self.n_near)[1] for z in Z])
        self.spacings, self.closest = distances.mean(axis=1), distances[:, 0]
        self.B = B = Z[:n_in_blocks]
        neighbors, distances = map(np.array, zip(*(nearest(z, B, k) for z in Z), strict=True))
        self.soft, reaches = 0.6 * distances[:, -1].mean(), distances[: len(B), -1]

        self.cuts = np.full(len(B), np.inf)
        edges = [(i, j) for i, near in enumerate(neighbors[: len(B)]) for j in near]
        for cut in np.sort(reaches)[::-1]:
            blocks = components(len(B), [e for e in edges if max(reaches[list(e)]) <= cut])
            self.cuts[np.bincount(blocks)[blocks] >= 0.05 * len(B)] = cut
        self.stranded = np.isinf(self.cuts)
        for i in np.flatnonzero(self.stranded):
            self.cuts[i] = max(reaches[i], nearest(B[i], B[~self.stranded], 1)[1][0])

        self.usual = np.mean([self.signs(z) for z in Z], axis=0)
        witnesses = [self.witnesses(z) for z in Z]
        self.middles, self.spreads = np.median(witnesses, axis=0), np.std(witnesses, axis=0) + 1e-3
        self.own = np.array([self(x) for x in X])

    def view(self, x):
        return np.array([column(value) for column, value in zip(self.columns, x, strict=True)])

    def others(self, z):
        return self.Z[nearest(z, self.Z, len(self.Z))[0]]

    def signs(self, z):
        """Each cell's three signs among the other rows, in float32."""
        others = self.others(z)
        not_above, not_below = others <= z + SAME, others > z - SAME
        ties = (not_above & not_below).sum(axis=0)
        tails = np.minimum(not_above.sum(axis=0), not_below.sum(axis=0))
        gaps = np.abs(np.float32(others) - np.float32(z)).min(axis=0).clip(SAME)
        return np.float32([1 / (ties + 0.5), 1 / (tails + 0.5), gaps]).astype(float)

    def witnesses(self, z):
        neighbors, distances = nearest(z, self.B, self.k)
        cut = max(distances[-1], self.cuts[neighbors].min())
        near, distances = nearest(z, self.Z, self.n_near)
        contrast = (distances.mean() + self.soft) / (self.spacings[near].mean() + self.soft)
        value = np.sum((self.signs(z) / self.usual * [[1], [0.5], [1]]) ** 2)
        return np.log([cut + self.soft, contrast, distances[0] + self.soft, value])

    def __call__(self, x):
        cut, *others = (self.witnesses(self.view(x)) - self.middles) / self.spreads
        return np.logaddexp(0, np.logaddexp(3 * cut, np.dot([0.9, 1.2, 1.3], others)))


class NaiveApart:
    def __init__(self, lightness, repulsion, duration):
        self.duration = duration
        self.lightness, self.repulsion, X = lightness, repulsion, lightness.X
        gaps = [nearest(x, X, 5)[1][-1] for x in X]
        self.length = matched(
            lightness.own,
            lambda share: 1.3 * max(np.quantile(gaps, 1 - share) - np.median(gaps), 0),
        )
        self.crowded = 0.5 * np.median(lightness.spacings[lightness.closest > SAME])

    def shift(self, x):
        lightness, Z, X = self.lightness, self.lightness.Z, self.lightness.X
        z, w = lightness.view(x), lightness(x)
        near, distances = nearest(z, Z, lightness.n_near)
        crowding = max(0, 1 - distances.mean() / self.crowded) * (distances[0] > SAME)
        boost = 1 + 20 * crowding * self.repulsion
        push = 2 * (z - Z[near].mean(axis=0)) / (distances.mean() + SAME)
        mirrored = push - 2 * min(push @ unit(z), 0) * unit(z)
        push = push + (boost - 1) * mirrored
        shift = boost * self.length(w) * unit(unit(z) + self.repulsion * push)
        is_wary = w >= np.quantile(lightness.own, 0.97)
        before, after = (nearest(at, X, 3)[1][-1] for at in (x, x + self.duration**2 * shift))
        return shift * (not is_wary or after >= before)


class NaiveOutward:
    def __init__(self, lightness):
        self.lightness, X = lightness, lightness.X
        edge, ordered = round((len(X) - 1) * 0.1), np.sort(X, axis=0)
        self.low, self.median, self.high = ordered[[edge, (len(X) - 1) // 2, -1 - edge]]
        self.units, self.own_bins = np.array([c.unit for c in lightness.columns]), self.bins(X)
        opinions = np.transpose([self.opinions(x) for x in X])
        self.votes = [matched(opinion, lambda share: share**-0.5) for opinion in opinions]
        self.excess = matched([*map(self.poll, X)], lambda share: max(np.log(0.5 / share), 0))

    def bins(self, x):
        X = self.lightness.X
        return np.floor((x - X.min(axis=0)) / np.ptp(X, axis=0) * (10 - 1.3 * SAME) + SAME)

    def opinions(self, x):
        lightness, z = self.lightness, self.lightness.view(x)
        tails = np.log(lightness.signs(z)[1]).sum()
        others = np.sum(self.bins(x) == self.own_bins, axis=0) - (
            len(lightness.others(z)) < len(lightness.Z)
        )
        bins = -np.log(others.clip(0) / len(lightness.Z) + 0.02).sum()
        return lightness(x), tails, bins

    def poll(self, x):
        votes = [vote(value) for vote, value in zip(self.votes, self.opinions(x), strict=True)]
        return np.dot([2, 1, 2], votes)

    def shift(self, x):
        excess, up = self.excess(self.poll(x)), x > self.median - SAME * self.units
        least = 0.35 * excess * np.where(up, self.high - self.median, self.median - self.low)
        length = np.maximum(least - np.abs(x - self.median), 0) + 0.2 * excess * self.units
        return np.where(up, length, -length)
