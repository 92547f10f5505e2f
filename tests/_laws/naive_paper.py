"""The paper's method, slow and obvious, with no shortcut for duplicates."""

import numpy as np


def nearest(queries, rows, k, first_copy, skip_self=False):
    """Each query's k nearest rows and their distances. Ties go to the row seen first."""
    distances = np.sqrt(((queries[:, None] - rows) ** 2).cumsum(axis=2)[..., -1])
    if skip_self:
        np.fill_diagonal(distances, np.inf)
    order = np.array([np.lexsort((first_copy, line))[:k] for line in distances])
    return order, np.take_along_axis(distances, order, axis=1)


def components(n, edges):
    label = np.arange(n)
    for a, b in edges:
        label[label == max(label[a], label[b])] = min(label[a], label[b])
    return np.unique(label, return_inverse=True)[1]


def inverse_square(v):
    return v / (v @ v) if v @ v > 1e-24 else np.zeros_like(v)


class NaivePaper:
    def __init__(self, X, k, cut, duration=1.0, repulsion=True, literal=False):
        self.k = k
        self.duration = duration
        self.repulsion = repulsion
        self.literal = literal
        self.low = X.min(axis=0)
        self.span = np.ptp(X, axis=0)
        self.Z = Z = (X - self.low) / self.span
        self.first = np.array([np.flatnonzero((row == Z).all(axis=1))[0] for row in Z])

        before, lengths = nearest(Z, Z, k, self.first, skip_self=True)
        self.cut = 0.0 if cut is None else np.quantile(lengths, cut)
        edges = [(g, before[g, n]) for g, n in np.argwhere(lengths <= self.cut)]
        self.blocks = components(len(Z), edges)
        self.masses = np.bincount(self.blocks)

        particles = np.array([Z[self.blocks == b].mean(axis=0) for b in range(len(self.masses))])
        self.bomb = particles.mean(axis=0)
        self.G = lengths[:, -1].mean()
        self.shifts = np.array([*map(self.flight, particles, self.masses)])
        self.exploded = Z + self.shifts[self.blocks]

        if repulsion:
            after, _ = nearest(self.exploded, self.exploded, k, self.first, skip_self=True)
            forces = np.zeros_like(particles)
            for g, block in enumerate(self.blocks):
                forces[block] += self.push(self.exploded[g], block, before[g], after[g])
            self.shifts += np.array([*map(self.square, forces)]) / self.masses[:, None] ** 2
        self.moved = X + self.shifts[self.blocks] * self.span

    def square(self, force):
        return force**2 if self.literal else np.linalg.norm(force) * force

    def flight(self, particle, mass):
        force = self.G * inverse_square(particle - self.bomb)
        return self.square(force) * self.duration**2 / mass**2

    def push(self, row, block, before, after):
        invalid = [p for p in after if p not in before and self.blocks[p] != block]
        sign = -1 if self.literal else 1
        return sum((inverse_square(sign * (row - self.exploded[p])) for p in invalid), 0 * row)

    def move(self, x):
        z = (x - self.low) / self.span
        (before,), (lengths,) = nearest(z[None], self.Z, self.k, self.first)
        if lengths[0] <= self.cut:
            return x + self.shifts[self.blocks[before[0]]] * self.span
        shift = self.flight(z, 1)
        if self.repulsion:
            (after,), _ = nearest((z + shift)[None], self.exploded, self.k, self.first)
            shift = shift + self.square(self.push(z + shift, -1, before, after))
        return x + shift * self.span
