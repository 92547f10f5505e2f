"""The default method, slow and obvious. docs/method.md gives the same recipe in words."""

import numpy as np
from naive_paper import components


def unit(v):
    return v / np.linalg.norm(v) if np.linalg.norm(v) > 1e-12 else 0 * v


def nearest(row, anchors, k):
    """The k nearest anchors and the distance to the last, skipping one that equals the row."""
    distances = np.linalg.norm(anchors - row, axis=1)
    order = np.argsort(distances, kind="stable")
    order = order[int(distances.min() == 0) :][:k]
    return order, distances[order[-1]]


class NaiveBlocks:
    def __init__(self, anchors, k):
        self.anchors, self.k = anchors, k
        neighbors, reaches = zip(*(nearest(row, anchors, k) for row in anchors), strict=True)
        self.reaches = np.array(reaches)
        self.cuts = np.quantile(reaches, np.linspace(0, 1, 48))
        edges = [(i, j) for i, near in enumerate(neighbors) for j in near]
        self.masses = []
        for cut in self.cuts * (1 + 1e-9):
            kept = [(i, j) for i, j in edges if max(reaches[i], reaches[j]) <= cut]
            blocks = components(len(anchors), kept)
            self.masses.append(np.bincount(blocks)[blocks])

    def lightness(self, row):
        near, reach = nearest(row, self.anchors, self.k)
        edges = np.maximum(reach, self.reaches[near])
        steps = np.diff(np.maximum(self.cuts, edges.min()))
        weights = np.exp(-(np.array(self.masses[:-1]) - 1) / (0.05 * len(self.anchors)))
        tail = min(steps @ weights[:, j] for j in near[edges <= edges.min() * (1 + 1e-9)])
        remoteness = np.linalg.norm(row) / np.linalg.norm(self.anchors, axis=1).mean()
        return max(edges.min() + tail, self.reaches.mean() * min(0.65 * remoteness, 1.5))


class NaiveAuto:
    """Every row is a reference row. `waves` is the one random thing left, so it is given."""

    def __init__(self, X, k, waves, duration=1.0, repulsion=True):
        self.waves, self.duration, self.repulsion = waves, duration, repulsion
        self.bomb, self.span = np.median(X, axis=0), np.ptp(X, axis=0)
        Z = (X - self.bomb) / self.span
        self.radius = np.sqrt((Z**2).sum(axis=1).mean())

        def weigh(keep):
            self.blocks = NaiveBlocks(Z[keep], k)
            return np.array([self.blocks.lightness(z) for z in Z])

        first = weigh(np.full(len(Z), True))
        keep = first <= np.quantile(first, 5 / 6, method="higher") * (1 + 1e-9)
        self.w = weigh(keep | (weigh(keep) > 1.1 * first))
        light = zip(Z[~keep], self.w[~keep], strict=True)
        self.nests = np.array([z for z, w in light if nearest(z, Z[~keep], 5)[1] < 0.12 * w])

    def length(self, w):
        levels = np.unique(self.w.round(12))
        ranks = [(np.sum(self.w < v - 1e-11) + np.sum(self.w < v + 1e-11) - 1) / 2 for v in levels]
        rank = np.interp(w, [*levels, 2 * levels[-1]], [*ranks, len(self.w) - 1]) / (
            len(self.w) - 1
        )
        low, high = np.maximum(np.quantile(self.w, [0.1, 0.9]), 0.1 * self.w.mean())
        force = (w / self.w.mean()) ** np.sqrt(0.8 / (np.log(high / low) + 0.05)) + 0.2
        force = 1 / (1 / force + 1 / 20)
        return 0.55 * self.duration**2 * self.radius * force**1.5 / np.sqrt(1.01 - rank)

    def move(self, x):
        z = (x - self.bomb) / self.span
        w = self.blocks.lightness(z)
        neighbors = self.blocks.anchors[nearest(z, self.blocks.anchors, self.blocks.k)[0]]
        axis, frequencies, phases, weights = self.waves
        scatter = weights * (4 * np.abs((z @ axis * frequencies + phases) % 1 - 0.5) - 1)
        gap = nearest(z, self.nests, 1)[1] if len(self.nests) > 1 else np.inf
        scatter *= 0.06 + 3 * max(0, 1 - gap / (0.12 * w))
        heading = unit(self.repulsion * unit(z - neighbors.mean(axis=0)) + 0.3 * unit(z) + scatter)
        heading = unit(heading / np.sqrt(np.abs(heading) + 0.1 / np.sqrt(len(z))))
        return x + self.length(w) * heading * self.span
