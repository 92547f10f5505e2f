"""Draw the reference rows, and move any row by its place among them."""

from dataclasses import dataclass

import numpy as np

from ..._runtime import Floats, Ints, Workers, read_only
from ..interface import TrainingRows
from ..limits import check_neighbors, check_reference_rows
from ..scaling import add_shifts
from ..settings import Settings
from ..stepping import Stepping
from .apart import Apart
from .gaps import pool_size
from .lightness import ROWS_PER_NEIGHBOR, Reference, Weighed
from .outward import Outward
from .tuning import TUNING, Tuning
from .view import View, fit_view, from_view, to_view

_SMALL_TABLE = 2**19  # cells and edges


@dataclass(frozen=True, eq=False)
class AutoLaw(Stepping):
    """The `Law` of "auto". Points are in scaled units, with the bomb at zero."""

    tuning: Tuning
    view: View
    reference: Reference
    is_heavy: np.ndarray  # per reference row
    flight: Apart | Outward
    duration: float

    @classmethod
    def fit(cls, table: TrainingRows, settings: Settings, tuning: Tuning = TUNING) -> "AutoLaw":
        size = min(table.n_rows, int(settings.max_samples))
        k = int(settings.n_neighbors or min(tuning.most_neighbors, size // ROWS_PER_NEIGHBOR))
        k = max(1, min(k, size - 1))
        check_reference_rows(size)
        check_neighbors(k, size, "lower max_samples")

        drawn = numbers = settings.draw(table.n_rows, size)
        # Ties go by order, and files are often sorted, so their order must not show through.
        order = settings.generator().permutation(size)
        if settings.flight != "outward":
            numbers = _pool_numbers(drawn, table, settings)
        pool = read_only(table.take(numbers))
        if size == 1:  # a lone row is its own neighbour
            pool, order = read_only(pool[[0, 0]]), order[[0, 0]]
        rows = read_only(pool[numbers.searchsorted(drawn)[order]])

        view = fit_view(rows, *table.bounds, bool(settings.scale), tuning)
        points = to_view(rows, view.half_knots, view.marks, view.half_unit, tuning.widest_gap)
        reference, own = Reference.fit(rows, points, k, tuning, settings.workers)
        flight: Apart | Outward
        if settings.flight == "outward":
            flight = Outward.fit(own, table.bounds, view.half_unit, tuning)
        else:
            repulsion = bool(settings.repulsion)
            flight = Apart.fit(own, pool, table.n_rows, repulsion, tuning, settings.workers)
        is_heavy = own.lightness <= np.quantile(own.lightness, tuning.resting_share)
        law = cls(tuning, view, reference, is_heavy, flight, float(settings.duration))
        if size == table.n_rows > 1 and rows.size + size * k <= _SMALL_TABLE:
            law.__dict__["_small_table"] = pool, order, own  # not saved
        return law

    def move_training(
        self, rows: Floats, workers: Workers, lightness: Floats | None = None
    ) -> Floats:
        """The rows of a small table are all reference rows, and so were weighed by `fit`."""
        known = self.__dict__.get("_small_table")
        if known is None or not np.array_equal(rows, known[0]):
            return self.move(rows, workers, lightness)
        _, order, own = known
        shifts, moved = np.empty(rows.shape), np.empty(rows.shape)
        shifts[order] = self._shifts(own.points, own, own.lightness)
        add_shifts(rows, shifts, self.half_unit, moved)
        if lightness is not None:
            lightness[order] = own.lightness
        return moved

    @property
    def half_unit(self) -> Floats:  # type: ignore[override]
        """Half of the unit of the shifts."""
        return self.flight.half_unit

    @property
    def flight_name(self) -> str:
        return "outward" if isinstance(self.flight, Outward) else "apart"

    @property
    def points(self) -> Floats:
        return self.reference.points

    @property
    def bomb_position(self) -> Floats:
        return self.unscaled(np.zeros((1, len(self.half_unit))))[0]

    @property
    def heavy_points(self) -> Floats:
        return self.points[self.is_heavy]

    def scaled(self, rows: Floats) -> Floats:
        view = self.view
        return to_view(rows, view.half_knots, view.marks, view.half_unit, self.tuning.widest_gap)

    def unscaled(self, points: Floats) -> Floats:
        return from_view(points, self.view.half_knots, self.view.marks, self.view.half_unit)

    @property
    def _rows_per_step(self) -> int:
        return self.reference.searcher.rows_per_step

    def _place(self, rows: Floats) -> tuple[Floats, Weighed, Floats]:
        weighed = self.reference.weigh(rows, self.scaled(rows))
        return weighed.points, weighed, weighed.lightness

    def _shifts(self, points: Floats, found: Weighed, lightness: Floats) -> Floats:
        shifts = self.flight.shifts(found, self.points)
        shifts *= self.duration**2
        return shifts


def _pool_numbers(drawn: Ints, table: TrainingRows, settings: Settings) -> Ints:
    """The numbers of the `drawn` rows, and of enough random others to measure their gaps."""
    lacking = pool_size(table.n_rows, len(table.bounds[0])) - len(drawn)
    return np.union1d(drawn, settings.draw(table.n_rows, lacking)) if lacking > 0 else drawn
