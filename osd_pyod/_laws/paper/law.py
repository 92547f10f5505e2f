"""Fit the paper's method by running its three stages, and move new rows by the result."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._runtime import Floats, Ints, warn
from ..law import Law, LawFit, TrainingRows
from ..scaling import LinearUnits, measure_half_ranges, scale_linearly
from ..search import ExactIndex, ExactNeighbors, find_distinct_rows
from ..settings import Settings, check_neighbors
from .stages import (
    build_edge_histogram,
    choose_cut,
    compute_displacements,
    compute_repulsive_forces,
    compute_shock_forces,
    divide_into_blocks,
    find_particles,
    sum_block_repulsions,
)

_DEFAULT_NEIGHBORS = 5
# The user is warned if the neighbour searches are expected to take longer than this.
_SECONDS_TO_WARN_OF = 20
_LAZY_INPUT_MESSAGE = (
    "The paper's method cannot be fitted on Dask input: it searches and keeps every row "
    "in one memory. Use method='auto', or fit on X.compute() or on a sample."
)


class _Weighed(NamedTuple):
    """Rows with their blocks and lightness. A row that joins no block has -1 in `blocks`."""

    rows: Floats
    points: Floats
    blocks: Ints
    lightness: Floats


@dataclass(frozen=True, eq=False)
class PaperLaw(LinearUnits, Law):
    """The `Law` of "paper" and "literal". Lengths and positions are in scaled units.

    `points` holds the distinct training rows, and `counts` says how many rows each stands for.
    `point_blocks` gives the block of each point, and `blocks` that of each training row.
    `edge_heights` and `edge_bounds` are the histogram of edge lengths, and `strength` is the
    paper's G. For each block, `flights` is the displacement by the explosion alone, and `shifts` is
    the whole displacement.
    """

    origin: Floats
    half_unit: Floats
    n_neighbors: int
    duration: float
    repulsion: bool
    literal: bool
    points: Floats
    counts: Ints
    point_blocks: Ints
    blocks: Ints
    masses: Ints
    cut_distance: float
    edge_heights: Floats
    edge_bounds: Floats
    bomb: Floats
    strength: float
    flights: Floats
    shifts: Floats

    @classmethod
    def fit(cls, table: TrainingRows, settings: Settings) -> LawFit:
        """Divide the rows into blocks, explode the blocks, and let them repel each other."""
        workers = settings.workers
        literal = settings.method == "literal"
        rows = table.get_all_rows(ValueError(_LAZY_INPUT_MESSAGE))
        duration = float(settings.duration)
        k = max(1, min(int(settings.n_neighbors or _DEFAULT_NEIGHBORS), table.n_rows - 1))
        check_neighbors(k, len(rows), "use method='auto'")
        low, high = table.bounds
        origin, half_unit = _choose_units(low, high, settings.scale)
        scaled = scale_linearly(rows, origin, half_unit)
        first, which = find_distinct_rows(scaled)
        points = scaled[first]
        counts = np.bincount(which).astype(np.int64)

        # Stage 1 divides the rows into blocks.
        before = _find_training_neighbors(points, counts, k, settings)
        histogram = build_edge_histogram(before.lengths, counts)
        cut = choose_cut(settings.cut, before.lengths, counts, histogram)
        blocks = divide_into_blocks(before, cut)
        masses = np.bincount(blocks, counts).astype(np.int64)

        # Stage 2 is the explosion.
        particles = find_particles(points, counts, blocks, masses)
        bomb = _place_bomb(particles, points, settings)
        strength = float(np.average(before.lengths[:, -1], weights=counts))
        forces = compute_shock_forces(particles, bomb, strength)
        flights = compute_displacements(forces, masses, duration, literal)

        # Stage 3 is the repulsion.
        shifts = flights
        if settings.repulsion:
            exploded = points + flights[blocks]
            after = ExactIndex(exploded, counts).find_own_neighbors(k, workers, "repelling")
            forces = sum_block_repulsions(exploded, counts, blocks, before, after, strength)
            shifts = flights + compute_displacements(forces, masses, 1.0, literal)

        law = cls(
            origin=origin,
            half_unit=half_unit,
            n_neighbors=k,
            duration=duration,
            repulsion=bool(settings.repulsion),
            literal=literal,
            points=points,
            counts=counts,
            point_blocks=blocks,
            blocks=blocks[which],
            masses=masses,
            cut_distance=cut,
            edge_heights=histogram.heights,
            edge_bounds=histogram.bounds,
            bomb=bomb,
            strength=strength,
            flights=flights,
            shifts=shifts,
        )
        weighed = _Weighed(rows, scaled, law.blocks, 1 / masses[law.blocks])
        return LawFit(law, np.arange(len(rows)), weighed)

    @property
    def is_still(self) -> bool:
        return not (self.duration or self.repulsion)

    @property
    def bomb_position(self) -> Floats:
        return self.unscale_points(self.bomb)

    @property
    def heavy_points(self) -> Floats:
        median_mass = np.median(self.masses[self.blocks])
        return self.points[self.masses[self.point_blocks] >= median_mass]

    @property
    def rows_per_step(self) -> int:
        return min(self._index.rows_per_step, 2**20 // self.n_neighbors + 1)

    def weigh(self, rows: Floats) -> _Weighed:
        """Return the rows with their blocks, and their lightness, which is one over the mass.

        A row joins the block of its nearest training row, unless that is beyond the cut. Then it is
        alone, and has a mass of 1.
        """
        scaled = self.scale_rows(rows)
        nearest = self._index.find_neighbors(scaled, 1)
        joins = nearest.lengths[:, 0] <= self.cut_distance
        blocks = np.where(joins, self.point_blocks[nearest.points[:, 0]], -1)
        lightness = np.where(joins, 1 / self.masses[blocks], 1.0)
        return _Weighed(rows, scaled, blocks, lightness)

    def fly(self, weighed: _Weighed) -> tuple[Floats, Floats]:
        """Return the shifts and their half units. A row that joined a block moves with it."""
        shifts = self.shifts[weighed.blocks]
        alone = weighed.blocks < 0
        if alone.any():
            shifts[alone] = self._compute_lone_shifts(weighed.points[alone])
        return shifts, self.half_unit

    def _compute_lone_shifts(self, scaled: Floats) -> Floats:
        """Return each row's shift as a block of mass 1. The training rows do not move again."""
        masses = np.ones(len(scaled), dtype=np.int64)
        forces = compute_shock_forces(scaled, self.bomb, self.strength)
        flights = compute_displacements(forces, masses, self.duration, self.literal)
        if not self.repulsion:
            return flights
        exploded = scaled + flights
        before = self._index.find_neighbors(scaled, self.n_neighbors)
        after = self._exploded_index.find_neighbors(exploded, self.n_neighbors)
        forces = compute_repulsive_forces(
            exploded,
            np.full(len(scaled), -1, dtype=np.int64),
            before.points,
            after.points,
            self._exploded_index.points,
            self.point_blocks,
            self.strength,
        )
        return flights + compute_displacements(forces, masses, 1.0, self.literal)

    # The indexes are not fields: they are built on first use, and never saved.
    @cached_property
    def _index(self) -> ExactIndex:
        return ExactIndex(self.points, self.counts)

    @cached_property
    def _exploded_index(self) -> ExactIndex:
        return ExactIndex(self.points + self.flights[self.point_blocks], self.counts)


def _choose_units(low: Floats, high: Floats, scale: bool) -> tuple[Floats, Floats]:
    """Return each column's origin and half unit: min-max scaling, or else none."""
    if scale:
        return low, measure_half_ranges(low, high)
    return np.zeros_like(low), np.full_like(low, 0.5)


def _place_bomb(particles: Floats, points: Floats, settings: Settings) -> Floats:
    """Return the particles' mean, or a random place in the points' bounding box."""
    if settings.bomb == "random":
        return settings.make_generator().uniform(points.min(axis=0), points.max(axis=0))
    return particles.mean(axis=0)


def _find_training_neighbors(
    points: Floats, counts: Ints, k: int, settings: Settings
) -> ExactNeighbors:
    """Return each point's k neighbours. Warn first if the fit's searches will take long."""
    index = ExactIndex(points, counts)
    n_searches = 2 if settings.repulsion else 1
    seconds = index.estimate_seconds(k) * n_searches / settings.workers.n_threads
    if seconds > _SECONDS_TO_WARN_OF:
        time = f"{seconds:.0f} seconds" if seconds < 120 else f"{seconds / 60:.0f} minutes"
        warn(
            f"The paper's method needs about {time} to search these rows. method='auto' takes "
            "time linear in the rows, and n_jobs=-1 uses every core."
        )
    return index.find_own_neighbors(k, settings.workers, "dividing")
