"""Find the causes of any model's rows, with `find_causes`.

A row's suspect groups are blamed first. A `CauseFinder` then looks at its other cells. That is
`CellCauses` for a model with an encoder, and `LeadScale` for one on plain numbers.
"""

from dataclasses import dataclass, replace

import numpy as np

from .._laws import Batch, compute_cell_blame
from .._runtime import Floats, Ints, read_only, spread_positions
from .._tables import FaultKind, Subject, Variable
from .causes import NO_COLUMN, SLOT_FIELDS, CauseFinder, Causes, Model
from .cell_causes import CellCauses
from .tuning import Tuning

# This is meant to exceed the strength of any check, so that a group is its rows' main fault.
_GROUP_STRENGTH = 1000.0

# The usual values are taken from this many heavy rows, and the usual lead from this many of those.
_SAMPLE_ROWS = 512
_SEARCHED_ROWS = 64
# This share of the heavy rows lies beyond the usual values on each side.
_VALUE_SHARE = 0.01
# This share of the heavy rows has a cell with more than the usual lead.
_LEAD_SHARE = 0.05
_MIN_SCALE = 1e-9


def fit_finder(model: Model) -> CauseFinder:
    """Return the finder that suits this model."""
    return CellCauses() if model.encoding else LeadScale.fit(model)


def list_slots(finder: CauseFinder, model: Model) -> list[Subject]:
    """Return what each slot of `find_causes` is about: the finder's, then one per suspect group."""
    return finder.list_slots(model) + [Subject(Variable(group.column)) for group in model.groups]


def find_causes(finder: CauseFinder, model: Model, batch: Batch, tuning: Tuning) -> Causes:
    """Return the causes of the rows of the `batch`, including the suspect groups they are in."""
    n_columns = model.encoding.n_columns if model.encoding else batch.cells.shape[1]
    are_blank = np.zeros((len(batch.cells), n_columns), bool)
    if not model.groups:
        return finder.find_causes(model, batch, are_blank, tuning)
    are_members = np.column_stack([group.mark_rows(batch.cells) for group in model.groups])
    columns = np.array([group.column for group in model.groups])
    # A cell that its suspect group explains is hidden from the finder, so it is blamed only once.
    rows, groups = np.nonzero(are_members)
    are_blank[rows, columns[groups]] = True
    causes = finder.find_causes(model, batch, are_blank, tuning)
    return _add_group_slots(causes, are_members, columns, tuning)


def _add_group_slots(
    causes: Causes, are_members: np.ndarray, columns: Ints, tuning: Tuning
) -> Causes:
    """Return the `causes` with one more slot for each suspect group.

    `are_members` has the shape (n_rows, n_groups), and the groups' `columns` (n_groups,).
    """
    # A finder blames every row's oddest cell, however faint. A group's member needs no such cause.
    is_member = np.asarray(are_members.any(axis=1))
    is_faint = is_member[:, None] & (causes.strengths < tuning.min_further_strength)
    causes = replace(
        causes,
        culprits=np.where(is_faint, NO_COLUMN, causes.culprits),
        are_essential=causes.are_essential & ~is_faint,
    )
    ones = np.ones(are_members.shape)
    of_groups = Causes(
        kinds=np.full(are_members.shape, int(FaultKind.GROUP)),
        words=ones * np.arange(len(columns)),
        strengths=are_members * _GROUP_STRENGTH,
        sizes=ones,
        culprits=np.where(are_members, columns, NO_COLUMN),
        are_essential=are_members,
        are_waived=np.zeros(are_members.shape, bool),
        rivals=np.where(is_member, NO_COLUMN, causes.rivals),
    )
    joined = {
        name: np.hstack([getattr(causes, name), getattr(of_groups, name)]) for name in SLOT_FIELDS
    }
    return Causes(**joined, rivals=of_groups.rivals)


@dataclass(frozen=True, eq=False)
class LeadScale(CauseFinder):
    """Finds causes in plain numbers, by holding each cell's lead against what is usual.

    A cell's *lead* is its signed difference from the nearest heavy rows, in the law's scaled units.
    """

    # This is the standard deviation of a typical column of the heavy rows, in scaled units.
    deviation: float
    # Few heavy rows have a cell with a greater lead than this.
    usual_lead: float
    # The scaled units shrink wide empty intervals, and so cannot tell a large value from a far
    # larger one. These two can, since they are in the caller's units. They have the shape
    # (n_columns,), and are halved so that no difference overflows.
    half_medians: Floats
    half_spreads: Floats

    @classmethod
    def fit(cls, model: Model) -> "LeadScale":
        """Return the scales of a sample of the model's heavy rows."""
        law = model.law
        heavy = law.heavy_points
        points = heavy[spread_positions(len(heavy), _SAMPLE_ROWS)]
        deviations = points.std(axis=0)

        rows = read_only(law.unscale_points(points))
        searched = read_only(rows[spread_positions(len(rows), _SEARCHED_ROWS)])
        greatest_leads = np.abs(compute_cell_blame(law, model.workers, searched)).max(axis=1)

        low, middle, high = np.quantile(rows / 2, [_VALUE_SHARE, 0.5, 1 - _VALUE_SHARE], axis=0)
        spreads = np.maximum(high - middle, middle - low)
        return cls(
            deviation=float(np.median(deviations[deviations > 0])) if deviations.any() else 1.0,
            usual_lead=max(float(np.quantile(greatest_leads, 1 - _LEAD_SHARE)), _MIN_SCALE),
            half_medians=middle,
            half_spreads=np.where(spreads > 0, spreads, _MIN_SCALE * (1 + np.abs(middle))),
        )

    def list_slots(self, model: Model) -> list[Subject]:
        return [Subject(Variable(j), is_relation=True) for j in range(len(self.half_medians))]

    def find_causes(
        self, model: Model, batch: Batch, are_blank: np.ndarray, tuning: Tuning
    ) -> Causes:
        rows = read_only(np.where(are_blank, 2 * self.half_medians, batch.rows))
        leads = compute_cell_blame(model.law, model.workers, rows) * ~are_blank
        strengths = np.abs(leads) / (tuning.strong_lead * self.deviation)
        with np.errstate(over="ignore"):
            distances = np.abs(rows / 2 - self.half_medians) / self.half_spreads
        sizes = np.maximum(distances, np.abs(leads) / self.usual_lead)
        # Every strong cell is blamed. A row that has none is blamed for its strongest cell.
        min_strength = strengths.max(axis=1, keepdims=True).clip(_MIN_SCALE, 1)
        are_blamed = strengths >= min_strength
        return Causes(
            kinds=np.sign(leads).astype(np.int64),
            words=np.zeros(leads.shape),
            strengths=strengths,
            sizes=sizes,
            culprits=np.where(are_blamed, np.arange(rows.shape[1]), NO_COLUMN),
            are_essential=are_blamed,
            are_waived=np.zeros(leads.shape, bool),
            rivals=np.full(len(rows), NO_COLUMN),
        )
