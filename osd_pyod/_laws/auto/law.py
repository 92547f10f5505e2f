"""Fit the default method on the reference rows, and weigh and move any row by them."""

from dataclasses import dataclass

import numpy as np

from ..._runtime import Floats, Ints, read_only
from ..law import Law, LawFit, TrainingRows
from ..settings import Settings, check_neighbors, check_reference_rows
from .apart import Apart, choose_pool_size
from .dependence import find_original_rows
from .index import ROWS_PER_NEIGHBOR, TIES, NeighborIndex
from .lightness import LightnessModel, Weighed
from .outward import Outward
from .scaler import ColumnScaler
from .tuning import TUNING, Tuning


@dataclass(frozen=True, eq=False)
class AutoLaw(Law):
    """The `Law` of "auto". Points are in scaled units, with the bomb at zero.

    `model` turns what the `index` finds into a lightness. `is_heavy` is true for all reference rows
    but the lightest few. `flight` is None if the duration is zero.
    """

    scaler: ColumnScaler
    index: NeighborIndex
    model: LightnessModel
    is_heavy: np.ndarray
    flight_name: str
    flight: Apart | Outward | None
    duration: float

    def weigh(self, rows: Floats) -> Weighed:
        """Return the rows with their lightness, and with what the flights need to know.

        The rows are scaled, and their neighbours and cell scores are looked up. These give four
        components: cut, contrast, distance and value. The lightness is their soft maximum.
        """
        points = self.scaler.transform(rows)
        neighborhoods = self.index.look_up(points)
        components = self.model.compute_components(neighborhoods)
        lightness = self.model.combine_components(components)
        return Weighed(rows, points, neighborhoods, lightness)

    def fly(self, weighed: Weighed) -> tuple[Floats, Floats]:
        """Return the flight's shifts times the square of the duration, and their half units."""
        # `move` does not call this method if the duration is zero.
        assert self.flight is not None
        shifts = self.flight.compute_shifts(weighed, self.points)
        shifts *= self.duration**2
        return shifts, self.flight.half_unit

    @classmethod
    def fit(cls, table: TrainingRows, settings: Settings, tuning: Tuning = TUNING) -> LawFit:
        """Draw the reference rows, and fit on them each step of `weigh`, and then the flight."""
        flight_name = "outward" if settings.flight == "outward" else "apart"
        duration = settings.duration
        needs_pool = bool(duration) and flight_name == "apart"
        numbers, rows, pool = _draw_reference(table, settings, tuning, needs_pool)
        sorted_columns = np.sort(np.ascontiguousarray(rows.T))

        low, high = table.bounds
        scaler = ColumnScaler.fit(sorted_columns, low, high, bool(settings.scale), tuning)
        points = scaler.transform(rows)
        k = _choose_n_neighbors(len(rows), settings, tuning)
        index = NeighborIndex.build(points, k, tuning)
        neighborhoods = index.look_up_own(settings.workers)
        model, lightness = LightnessModel.fit(
            index, neighborhoods, numbers, table.n_rows, tuning, settings.workers
        )
        reference = Weighed(rows, points, neighborhoods, lightness)

        flight: Apart | Outward | None = None
        if duration and flight_name == "outward":
            flight = Outward.fit(reference, sorted_columns, table.bounds, scaler.half_unit, tuning)
        elif duration:
            flight = Apart.fit(reference, pool, table.n_rows, settings, tuning)
        is_heavy = lightness <= np.quantile(lightness, 1 - tuning.heavy_share)
        law = cls(scaler, index, model, is_heavy, flight_name, flight, float(duration))
        return LawFit(law, numbers, reference)

    def scale_rows(self, rows: Floats) -> Floats:
        return self.scaler.transform(rows)

    def unscale_points(self, points: Floats) -> Floats:
        return self.scaler.inverse_transform(points)

    @property
    def points(self) -> Floats:  # type: ignore[override]
        return self.index.points

    @property
    def heavy_points(self) -> Floats:
        return self.points[self.is_heavy]

    @property
    def usual_ties(self) -> Floats:
        # The weight of the ties is the inverse of their mean score, and so about their number.
        return self.model.cell_weights[TIES]

    @property
    def rows_per_step(self) -> int:
        return self.index.rows_per_step


def _draw_reference(
    table: TrainingRows, settings: Settings, tuning: Tuning, needs_pool: bool
) -> tuple[Ints, Floats, Floats]:
    """Return the reference rows' numbers in the table, those rows, and a pool of rows.

    The pool includes the reference rows. With `needs_pool`, it may be a larger sample, in which the
    flight "apart" measures isolation.
    """
    size = min(table.n_rows, int(settings.max_samples))
    check_reference_rows(size)
    check_neighbors(_choose_n_neighbors(size, settings, tuning), size, "lower max_samples")
    pool_size = max(size, choose_pool_size(table)) if needs_pool else size
    drawn = settings.draw(table.n_rows, pool_size)
    ascending = np.sort(drawn)
    pool = read_only(table.take(ascending))
    # Ties between neighbours go to the earlier row, and files are often sorted. So the reference
    # rows keep the random order in which they were drawn.
    numbers = drawn[:size]
    rows = pool[ascending.searchsorted(drawn[:size])]
    kept = find_original_rows(rows)
    # A single row is repeated, so that it has a neighbour.
    if len(kept) == 1:
        kept = kept.repeat(2)
    if len(kept) != size:
        rows = rows[kept]
    return numbers[kept], read_only(rows), pool


def _choose_n_neighbors(size: int, settings: Settings, tuning: Tuning) -> int:
    """Return k for `size` reference rows: the caller's or the default, and at most size - 1."""
    k = int(settings.n_neighbors or min(tuning.most_neighbors, size // ROWS_PER_NEIGHBOR))
    return max(1, min(k, size - 1))
