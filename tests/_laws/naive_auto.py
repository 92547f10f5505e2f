"""The default method, slow and obvious. docs/method.md gives the same recipe in words."""

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.stats import kendalltau, norm

SAME = 1e-3


def once_per_row(method):
    """Cache a method's result for each row, which keeps the tests quick."""

    def remembering(self, row):
        known, key = vars(self).setdefault("known", {}), (method, row.tobytes())
        if key not in known:
            known[key] = method(self, row)
        return known[key]

    return remembering


def unit(v):
    return v / (np.linalg.norm(v) + SAME)


def nearest(row, points, k, same=SAME):
    """The k nearest points and their distances, skipping one point that is the row itself."""
    distances = np.linalg.norm(points - row, axis=1)
    order = np.argsort(distances, kind="stable")
    order = order[int(distances.min() <= same) :][:k]
    return order, distances[order]


def find_original_rows(X):
    _, first, which, counts = np.unique(X, True, True, True, axis=0)
    is_even = len(counts) >= 30 and counts.var() < counts.mean() / 2
    return [
        i for i, row in enumerate(which.ravel()) if i in first or (counts[row] > 4 and not is_even)
    ]


def has_runs(values, numbers):
    def unshared(values):
        values, quarters = np.floor(values / SAME + 0.5), 4 * np.arange(len(values)) // len(values)
        return np.mean(
            [v not in values[quarters != q] for v, q in zip(values, quarters, strict=True)]
        )

    return unshared(values[np.argsort(numbers)]) > 1.5 * unshared(values) + 0.01


def measure_relatedness(Z, numbers, n_rows):
    steps = [abs(numbers[nearest(z, Z, 1)[0][0]] - at) for z, at in zip(Z, numbers, strict=True)]
    is_sorted = any(abs(kendalltau(column, numbers).statistic) > 0.8 for column in Z.T)
    return 0 if is_sorted else np.clip((np.mean(np.array(steps) <= n_rows / 40) - 0.3) / 0.5, 0, 1)


class NaiveColumn:
    """The scaling of one column. Calling it returns a value in scaled units."""

    def __init__(self, values):
        n = len(values)
        top = norm.isf(0.5 / len(values))
        ranks = (n * norm.cdf(np.linspace(-top, top, 33)) + 1e-6).astype(int)
        knots = np.unique(np.sort(values)[ranks])
        scores = [norm.ppf((np.sum(values < v) + np.sum(values <= v)) / 2 / n) for v in knots]
        self.unit = np.quantile(np.diff(knots) / np.diff(scores), 0.75, method="lower")
        self.knots = knots
        self.median = np.sort(values)[ranks[16]]
        rises = 0.7 * np.minimum(np.diff(knots) / self.unit, 10) + 0.3 * np.diff(scores)
        self.marks = np.cumsum([0, *rises])
        steps = np.diff(np.unique(values))
        is_grid = len(steps) >= 5 and np.allclose(steps / min(steps), np.rint(steps / min(steps)))
        self.step = min(steps) if is_grid and min(steps) <= 0.6 * self.unit else None
        self.marks -= np.median([*map(self, values)])

    def __call__(self, x):
        knots = self.knots
        marks = self.marks
        if self.step and knots[0] < x < knots[-1]:
            x = self.median + self.step * np.rint((x - self.median) / self.step)
        if not knots[0] < x < knots[-1]:
            return np.interp(x, knots, marks) + (x - np.clip(x, knots[0], knots[-1])) / self.unit
        at = np.searchsorted(knots, x, "right")
        inner, outer = (at - 1, at) if x >= self.median else (at, at - 1)
        crossed, left = np.abs(x - knots[[inner, outer]]) / self.unit
        if crossed + left <= 10:
            return np.interp(x, knots, marks)
        if left < 5:
            crossed = 10 - left
        elif crossed > 4:
            crossed = 5 - 1 / (1 + np.log1p(crossed - 4))
        return marks[inner] + crossed / 10 * (marks[outer] - marks[inner])


def fit_mapping(scores, value_at):
    """A function from a score to ``value_at(its share of higher scores)``."""
    scores = np.sort(np.round(scores, 9))
    levels = np.unique(scores[-np.geomspace(1, len(scores), 96).round().astype(int)])
    shares = [np.mean(scores > level) + np.mean(scores == level) / 2 for level in levels]
    lead = levels[-1] - np.quantile(scores, 0.5, method="higher")
    if lead:
        levels = [*levels, levels[-1] + lead]
        shares = [*shares, shares[-1] / 16]
    values = [*map(value_at, shares)]
    return lambda score: np.interp(np.round(score, 9), levels, values)


class NaiveLightness:
    """The lightness of a row, with every row of the `table` as a reference row.

    `drawn` is their order, and the first `n_in_blocks` make up the blocks. X holds the reference
    rows, Z the same in scaled units, and B those in the blocks. x and z are one row of each kind.
    """

    def __init__(self, table, drawn, k, n_in_blocks=None):
        numbers = drawn[find_original_rows(table[drawn])]
        X = table[numbers]
        self.table = table
        self.X = X
        self.k = k
        self.n_near = int(np.ceil(k / 3))
        self.columns = [NaiveColumn(column) for column in X.T]
        self.Z = Z = np.array([self.scaled(x) for x in X])
        distances = np.array([nearest(z, Z, self.n_near)[1] for z in Z])
        self.mean_distances = distances.mean(axis=1)
        self.closest = distances[:, 0]
        self.B = B = Z[:n_in_blocks]
        neighbors, distances = map(np.array, zip(*(nearest(z, B, k) for z in Z), strict=True))
        self.smoothing = 0.6 * distances[:, -1].mean()
        kth_distances = distances[: len(B), -1]

        self.cuts = np.full(len(B), np.inf)
        edges = np.full((len(B), len(B)), np.inf)
        for i, near in enumerate(neighbors[: len(B)]):
            edges[i, near] = np.maximum(kth_distances[i], kth_distances[near])
        for cut in np.unique(kth_distances)[::-1]:
            _, blocks = connected_components(edges <= cut, directed=False)
            self.cuts[np.bincount(blocks)[blocks] >= 0.05 * len(B)] = cut
        self.is_unconnected = np.isinf(self.cuts)
        for i in np.flatnonzero(self.is_unconnected):
            self.cuts[i] = max(kth_distances[i], nearest(B[i], B[~self.is_unconnected], 1)[1][0])

        self.usual = np.mean([self.cell_scores(z) for z in Z], axis=0)
        is_steady = [not has_runs(column, numbers) for column in Z.T]
        self.cell_weights = np.array([is_steady, [0.5] * len(is_steady), is_steady])
        self.related = measure_relatedness(Z, numbers, len(table))
        components = [self.components(z) for z in Z]
        self.medians = np.median(components, axis=0)
        self.spreads = np.std(components, axis=0) + 1e-3
        self.own = np.array([self(x) for x in X])

    @once_per_row
    def scaled(self, x):
        return np.array([column(value) for column, value in zip(self.columns, x, strict=True)])

    @once_per_row
    def others(self, z):
        return self.Z[nearest(z, self.Z, len(self.Z))[0]]

    @once_per_row
    def cell_scores(self, z):
        """Each cell's three scores among the other rows, in float32."""
        others = self.others(z)
        not_above = others <= z + SAME
        not_below = others > z - SAME
        ties = (not_above & not_below).sum(axis=0)
        tails = np.minimum(not_above.sum(axis=0), not_below.sum(axis=0))
        gaps = np.abs(np.float32(others) - np.float32(z)).min(axis=0).clip(SAME)
        return np.float32([1 / (ties + 0.5), 1 / (tails + 0.5), gaps]).astype(float)

    @once_per_row
    def components(self, z):
        neighbors, distances = nearest(z, self.B, self.k)
        cut = max(distances[-1], self.cuts[neighbors].min())
        near, distances = nearest(z, self.Z, self.n_near)
        contrast = (distances.mean() + self.smoothing) / (
            self.mean_distances[near].mean() + self.smoothing
        )
        value = np.sum((self.cell_scores(z) / self.usual * self.cell_weights) ** 2)
        return np.log([cut + self.smoothing, contrast, distances[0] + self.smoothing, value])

    @once_per_row
    def __call__(self, x):
        cut, *others = (self.components(self.scaled(x)) - self.medians) / self.spreads
        weights = [0.9 * (1 - self.related), 1.2 * (1 - self.related), 1.3]
        return np.logaddexp(0, np.logaddexp(3 * cut, np.dot(weights, others)))


class NaiveApart:
    def __init__(self, lightness, repulsion, duration):
        self.duration = duration
        self.lightness = lightness
        self.repulsion = repulsion
        X = lightness.X
        isolations = [nearest(x, lightness.table, 5)[1][-1] for x in X]
        self.length = fit_mapping(
            lightness.own,
            lambda share: 1.3 * max(np.quantile(isolations, 1 - share) - np.median(isolations), 0),
        )
        self.checked_from = np.quantile(lightness.own, 0.97)
        self.crowded = 0.5 * np.median(lightness.mean_distances[lightness.closest > SAME])

    def shift(self, x):
        lightness = self.lightness
        Z = self.lightness.Z
        X = self.lightness.X
        z = lightness.scaled(x)
        w = lightness(x)
        near, distances = nearest(z, Z, lightness.n_near)
        crowding = max(0, 1 - distances.mean() / self.crowded) * (distances[0] > SAME)
        boost = 1 + 20 * crowding * self.repulsion
        push = 2 * (z - Z[near].mean(axis=0)) / (distances.mean() + SAME)
        mirrored = push - 2 * min(push @ unit(z), 0) * unit(z)
        push = push + (boost - 1) * mirrored
        shift = boost * self.length(w) * unit(unit(z) + self.repulsion * push)
        before, after = (nearest(at, X, 3)[1][-1] for at in (x, x + self.duration**2 * shift))
        return shift * (w < self.checked_from or after >= before)


class NaiveOutward:
    def __init__(self, lightness):
        self.lightness = lightness
        X = lightness.X
        edge = round((len(X) - 1) * 0.1)
        ordered = np.sort(X, axis=0)
        self.low, self.median, self.high = ordered[[edge, (len(X) - 1) // 2, -1 - edge]]
        self.units = np.array([c.unit for c in lightness.columns])
        self.own_bins = self.bins(X)
        scores = np.transpose([self.scores(x) for x in X])
        self.curves = [fit_mapping(score, lambda share: share**-0.5) for score in scores]
        self.excess = fit_mapping([*map(self.total, X)], lambda share: max(np.log(0.5 / share), 0))

    def bins(self, x):
        X = self.lightness.X
        return np.floor((x - X.min(axis=0)) / np.ptp(X, axis=0) * (10 - 1.3 * SAME) + SAME)

    @once_per_row
    def scores(self, x):
        lightness = self.lightness
        z = self.lightness.scaled(x)
        tails = np.log(lightness.cell_scores(z)[1]).sum()
        others = np.sum(self.bins(x) == self.own_bins, axis=0) - (
            len(lightness.others(z)) < len(lightness.Z)
        )
        bins = -np.log(others.clip(0) / len(lightness.Z) + 0.02).sum()
        return lightness(x), tails, bins

    def total(self, x):
        curves = [curve(value) for curve, value in zip(self.curves, self.scores(x), strict=True)]
        return np.dot([2, 1, 2], curves)

    @once_per_row
    def shift(self, x):
        excess = self.excess(self.total(x))
        up = x > self.median - SAME * self.units
        least = 0.35 * excess * np.where(up, self.high - self.median, self.median - self.low)
        length = np.maximum(least - np.abs(x - self.median), 0) + 0.2 * excess * self.units
        return np.where(up, length, -length)
