"""Draw the reference rows, and weigh and move any row by its place among them."""

from dataclasses import dataclass

import numpy as np

from ..._runtime import Floats, Ints, read_only
from ..law import Fit, Law, TrainingRows
from ..settings import Settings, check_neighbors, check_reference_rows
from .apart import Apart, choose_pool_size
from .dependence import find_original_rows
from .index import ROWS_PER_NEIGHBOR, NeighborIndex
from .lightness import LightnessModel, Weighed
from .outward import Outward
from .scaler import ColumnScaler
from .tuning import TUNING, Tuning


@dataclass(frozen=True, eq=False)
class AutoLaw(Law):
    """The `Law` of "auto". Points are in scaled units, with the bomb at zero.

    `is_heavy` is true for all reference rows but the lightest few. `flight` is None if the duration
    is zero.
    """

    scaler: ColumnScaler
    index: NeighborIndex
    model: LightnessModel
    is_heavy: np.ndarray
    flight_name: str
    flight: Apart | Outward | None
    duration: float

    def weigh(self, rows: Floats) -> Weighed:
        """From rows to lightness."""
        points = self.scaler.transform(rows)  # scaled units
        found = self.index.look_up(points)  # neighbours and cell scores
        components = self.model.compute_components(found)  # cut, contrast, distance and value
        lightness = self.model.combine_components(components)  # their soft maximum
        return Weighed(rows, points, found, lightness)

    def fly(self, weighed: Weighed) -> tuple[Floats, Floats]:
        # `move` does not call this method if the duration is zero.
        assert self.flight is not None
        shifts = self.flight.compute_shifts(weighed, self.points)
        shifts *= self.duration**2
        return shifts, self.flight.half_unit

    @classmethod
    def fit(cls, table: TrainingRows, settings: Settings, tuning: Tuning = TUNING) -> Fit:
        """Learn each step of `weigh` from the reference rows, and then the flight."""
        name, duration = "outward" if settings.flight == "outward" else "apart", settings.duration
        numbers, rows, pool = _draw_reference(
            table, settings, tuning, bool(duration) and name == "apart"
        )
        columns = np.sort(np.ascontiguousarray(rows.T))

        scaler = ColumnScaler.fit(columns, *table.bounds, bool(settings.scale), tuning)
        points = scaler.transform(rows)
        index = NeighborIndex.build(
            points, _choose_n_neighbors(len(rows), settings, tuning), tuning
        )
        found = index.look_up_own(settings.workers)
        model, lightness = LightnessModel.fit(
            index, found, numbers, table.n_rows, tuning, settings.workers
        )
        own = Weighed(rows, points, found, lightness)

        flight: Apart | Outward | None = None
        if duration and name == "outward":
            flight = Outward.fit(own, columns, table.bounds, scaler.half_unit, tuning)
        elif duration:
            flight = Apart.fit(own, pool, table.n_rows, settings, tuning)
        is_heavy = lightness <= np.quantile(lightness, 1 - tuning.heavy_share)
        law = cls(scaler, index, model, is_heavy, name, flight, float(duration))
        return Fit(law, numbers, own)

    def scaled(self, rows: Floats) -> Floats:
        return self.scaler.transform(rows)

    def unscaled(self, points: Floats) -> Floats:
        return self.scaler.inverse_transform(points)

    @property
    def points(self) -> Floats:  # type: ignore[override]
        return self.index.points

    @property
    def heavy_points(self) -> Floats:
        return self.points[self.is_heavy]

    @property
    def usual_ties(self) -> Floats:
        return self.model.cell_weights[0]

    @property
    def rows_per_step(self) -> int:
        return self.index.rows_per_step


def _draw_reference(
    table: TrainingRows, settings: Settings, tuning: Tuning, needs_pool: bool
) -> tuple[Ints, Floats, Floats]:
    """The reference rows' numbers in the table, those rows, and a pool that holds them."""
    size = min(table.n_rows, int(settings.max_samples))
    check_reference_rows(size)
    check_neighbors(_choose_n_neighbors(size, settings, tuning), size, "lower max_samples")
    drawn = settings.draw(table.n_rows, max(size, choose_pool_size(table) if needs_pool else 0))
    ascending = np.sort(drawn)
    pool = read_only(table.take(ascending))
    # Ties go by order, and files are often sorted, so the reference keeps the drawn order.
    numbers, rows = drawn[:size], pool[ascending.searchsorted(drawn[:size])]
    kept = find_original_rows(rows)
    # A single row is repeated, so that it has a neighbour.
    if len(kept) == 1:
        kept = kept.repeat(2)
    return numbers[kept], read_only(rows if len(kept) == size else rows[kept]), pool


def _choose_n_neighbors(size: int, settings: Settings, tuning: Tuning) -> int:
    k = int(settings.n_neighbors or min(tuning.most_neighbors, size // ROWS_PER_NEIGHBOR))
    return max(1, min(k, size - 1))
