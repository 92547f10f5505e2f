"""Draw the reference rows, and move any row by its place among them."""

from dataclasses import dataclass

import numpy as np

from ..._runtime import Floats, read_only
from ..law import Fit, Law, Moved, TrainingRows
from ..limits import check_neighbors, check_reference_rows
from ..scaling import add_shifts
from ..settings import Settings
from .apart import Apart
from .dependence import originals
from .isolation import pool_size
from .lightness import ROWS_PER_NEIGHBOR, Reference, Weighed
from .outward import Outward
from .scaler import ColumnScaler, fit_scaler
from .tuning import TUNING, Tuning

_SMALL_TABLE = 2**19  # cells and edges


@dataclass(frozen=True, eq=False)
class AutoLaw(Law):
    """The `Law` of "auto". Points are in scaled units, with the bomb at zero."""

    tuning: Tuning
    scaler: ColumnScaler
    reference: Reference
    is_heavy: np.ndarray  # per reference row. All are but the lightest few
    flight_name: str
    flight: Apart | Outward | None  # None if the duration is zero
    duration: float

    @classmethod
    def fit(cls, table: TrainingRows, settings: Settings, tuning: Tuning = TUNING) -> Fit:
        size = min(table.n_rows, int(settings.max_samples))
        check_reference_rows(size)
        check_neighbors(_n_neighbors(size, settings, tuning), size, "lower max_samples")
        name, duration = "outward" if settings.flight == "outward" else "apart", settings.duration

        needs_pool = duration and name == "apart"
        drawn = settings.draw(table.n_rows, max(size, pool_size(table) if needs_pool else 0))
        numbers = np.sort(drawn)
        pool = read_only(table.take(numbers))
        # Ties go by order, and files are often sorted, so the reference keeps the drawn order.
        order = numbers.searchsorted(drawn[:size])
        rows = pool[order]
        if len(kept := originals(rows)) < max(size, 2):
            order = order[kept if len(kept) > 1 else [0, 0]]  # a lone row is its own neighbour
            rows = pool[order]
        rows, k = read_only(rows), _n_neighbors(len(order), settings, tuning)

        scaler = fit_scaler(rows, *table.bounds, bool(settings.scale), tuning)
        reference, own = Reference.fit(
            rows, scaler.scaled(rows), numbers[order], table.n_rows, k, tuning, settings.workers
        )
        flight: Apart | Outward | None = None
        if duration and name == "outward":
            flight = Outward.fit(own, table.bounds, scaler.half_unit, tuning)
        elif duration:
            flight = Apart.fit(own, pool, table.n_rows, settings, tuning)
        is_heavy = own.lightness <= np.quantile(own.lightness, 1 - tuning.heavy_share)
        law = cls(tuning, scaler, reference, is_heavy, name, flight, float(duration))
        if not (len(rows) == table.n_rows > 2 and rows.size + size * k <= _SMALL_TABLE):
            return Fit(law)

        # The rows of a small table are all reference rows, and so have been weighed.
        moved, back = np.empty(rows.shape), np.argsort(order)
        add_shifts(rows, *law.fly(own), moved)
        return Fit(law, (pool, Moved(moved[back], own.lightness[back])))

    @property
    def points(self) -> Floats:  # type: ignore[override]
        return self.reference.index.points

    @property
    def heavy_points(self) -> Floats:
        return self.points[self.is_heavy]

    def scaled(self, rows: Floats) -> Floats:
        return self.scaler.scaled(rows)

    def unscaled(self, points: Floats) -> Floats:
        return self.scaler.unscaled(points)

    @property
    def rows_per_step(self) -> int:
        return self.reference.index.rows_per_step

    def weigh(self, rows: Floats) -> Weighed:
        return self.reference.weigh(rows, self.scaled(rows))

    def fly(self, weighed: Weighed) -> tuple[Floats, Floats]:
        if self.flight is None:
            return np.zeros(weighed.rows.shape), self.scaler.half_unit
        cells = self.flight.shifts(weighed, self.points, self.tuning)
        cells *= self.duration**2
        return cells, self.flight.half_unit


def _n_neighbors(size: int, settings: Settings, tuning: Tuning) -> int:
    k = int(settings.n_neighbors or min(tuning.most_neighbors, size // ROWS_PER_NEIGHBOR))
    return max(1, min(k, size - 1))
