"""Draw the reference rows, and move any row by its place among them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._kernel import Floats, Ints, read_only
from .._scaling import add_shifts, half_ranges, to_scaled, varies
from .._search import nearest, transposed
from .._settings import Settings
from .._table import Table
from .._workers import Workers
from .blocks import settle, weigh
from .explosion import calibrate, directions, flight_lengths
from .repulsion import repulsions
from .scatter import add_scatter, draw_waves, find_nests, scatter_strengths

_MOST_NEIGHBORS = 30
_ROWS_PER_STEP = 1024  # few enough that a step's temporary arrays stay in the processor's cache


@dataclass(frozen=True, eq=False)
class AutoLaw:
    """The `Law` of "auto". Lengths and positions are in scaled units, with the bomb at zero."""

    origin: Floats
    half_unit: Floats
    n_neighbors: int
    duration: float
    repulsion: bool
    radius: float  # the reference rows' root mean square distance from the bomb
    points: Floats  # from here, the fields of `Blocks`
    reaches: Floats
    cuts: Floats
    tails: Floats
    floor: Floats
    levels: Floats  # from here, the fields of `Calibration`
    ranks: Floats
    typical: float
    contrast: float
    waves: Floats
    nests: Floats

    @classmethod
    def fit(cls, table: Table, settings: Settings) -> "AutoLaw":
        sample = table.take(settings.draw(table.n_rows, int(settings.max_samples)))
        # Ties go by order, and files are often sorted, so their order must not show through.
        rng = settings.generator()
        sample = rng.permutation(sample)
        if len(sample) == 1:  # a lone row is its own neighbour
            sample = np.repeat(sample, 2, axis=0)
        varying, half_unit = varies(table.low, table.high), half_ranges(table.low, table.high)
        if not settings.scale:
            half_unit[:] = half_unit[varying].max() if varying.any() else 0.5
        origin = 2 * np.median(sample / 2, axis=0)
        reference = to_scaled(read_only(sample), origin, half_unit)
        radius = float(np.sqrt(np.mean(np.sum(reference**2, axis=1)))) or 1.0

        k = int(settings.n_neighbors or max(1, min(_MOST_NEIGHBORS, len(sample) // 5)))
        (k, blocks, lightness), light = settle(reference, k)
        return cls(
            origin,
            half_unit,
            k,
            float(settings.duration),
            bool(settings.repulsion),
            radius,
            *blocks,
            *calibrate(lightness, radius),
            draw_waves(rng, varying, radius),
            find_nests(reference[light], lightness[light]),
        )

    @property
    def bomb_position(self) -> Floats:
        return self.origin

    def move(self, rows: Floats, workers: Workers) -> Floats:
        moved = np.empty(rows.shape)

        def move_part(part: slice) -> None:
            add_shifts(rows[part], self._shifts(rows[part]), self.half_unit, moved[part])

        workers.run(move_part, len(rows), _ROWS_PER_STEP, "moving")
        return moved

    move_training = move

    def lightness(self, rows: Floats, workers: Workers) -> Floats:
        lightness = np.empty(len(rows))

        def weigh_part(part: slice) -> None:
            lightness[part] = self._place(rows[part])[2]

        workers.run(weigh_part, len(rows), _ROWS_PER_STEP, "weighing")
        return lightness

    def _place(self, rows: Floats) -> tuple[Floats, Ints, Floats]:
        """The rows in scaled units, their neighbours, and their lightness."""
        scaled = to_scaled(rows, self.origin, self.half_unit)
        neighbors = nearest(scaled, self._columns, self.n_neighbors)
        blocks = self.points, self.reaches, self.cuts, self.tails, self.floor
        return scaled, neighbors, weigh(scaled, neighbors, *blocks)

    def _shifts(self, rows: Floats) -> Floats:
        scaled, neighbors, lightness = self._place(rows)
        lengths = flight_lengths(lightness, self.levels, self.ranks, self.typical, self.contrast)
        if self.repulsion:
            pushes = repulsions(scaled, neighbors, self.points, self.radius)
        else:
            pushes = np.zeros(scaled.shape)
        add_scatter(scaled, scatter_strengths(scaled, lightness, self.nests), self.waves, pushes)
        shifts = directions(scaled, pushes)
        shifts *= (self.duration**2 * self.radius * lengths)[:, None]
        return shifts

    @cached_property
    def _columns(self) -> np.ndarray:
        return transposed(self.points)
