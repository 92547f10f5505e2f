"""A row's whole cause: the suspect groups that it is in, and what a finder blames beside those."""

from dataclasses import dataclass, fields, replace

import numpy as np

from .._laws import Batch, blame
from .._runtime import Floats, read_only, scattered
from .._tables import FaultKind, Subject, Variable
from .causes import NO_COLUMN, CauseFinder, Causes, Model
from .cell_causes import CellCauses
from .tuning import Tuning

# No check is as sure as this, so a group is its rows' main fault.
_GROUP_STRENGTH = 1000.0


def fit_finder(model: Model) -> CauseFinder:
    """Return what finds this model's causes: its encoder's checks, or else its law's leads."""
    return CellCauses() if model.encoding else LeadScale.fit(model)


def list_slots(finder: CauseFinder, model: Model) -> list[Subject]:
    """Return what each slot of `find_causes` is about. Each group has one, after the finder's."""
    return finder.list_slots(model) + [Subject(Variable(group.column)) for group in model.groups]


def find_causes(finder: CauseFinder, model: Model, batch: Batch, tuning: Tuning) -> Causes:
    """Return the causes of the rows. The word of a group's slot is that group's position."""
    n_columns = model.encoding.n_columns if model.encoding else batch.cells.shape[1]
    are_blank = np.zeros((len(batch.cells), n_columns), bool)
    if not model.groups:
        return finder.find_causes(model, batch, are_blank, tuning)
    are_members = np.column_stack([group.mark_rows(batch.cells) for group in model.groups])
    columns = np.array([group.column for group in model.groups])
    rows, groups = np.nonzero(are_members)
    are_blank[rows, columns[groups]] = True

    others = finder.find_causes(model, batch, are_blank, tuning)
    is_member = np.asarray(are_members.any(axis=1))
    is_faint = is_member[:, None] & (others.strengths < tuning.min_further_strength)
    others = replace(
        others,
        culprits=np.where(is_faint, NO_COLUMN, others.culprits),
        are_essential=others.are_essential & ~is_faint,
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
        rivals=np.where(is_member, NO_COLUMN, others.rivals),
    )
    names = [field.name for field in fields(Causes) if field.name != "rivals"]
    both = {name: np.hstack([getattr(others, name), getattr(of_groups, name)]) for name in names}
    return replace(of_groups, **both)


_SAMPLE_ROWS, _SEARCHED_ROWS = 512, 64
# A usual value, or a row's usual greatest lead, is exceeded by this share of the heavy rows.
_VALUE_SHARE, _LEAD_SHARE = 0.01, 0.05
_MIN_SCALE = 1e-9


@dataclass(frozen=True, eq=False)
class LeadScale(CauseFinder):
    """What is usual among a law's heavy rows.

    Its scaled units close up wide intervals, and so cannot tell a large value from a far larger
    one. `half_medians` and `half_spreads` can, for they are in the caller's units.
    """

    deviation: float
    usual_lead: float
    half_medians: Floats
    half_spreads: Floats

    @classmethod
    def fit(cls, model: Model) -> "LeadScale":
        law, workers = model.law, model.workers
        heavy = law.heavy_points
        points = heavy[scattered(len(heavy), _SAMPLE_ROWS)]
        rows, deviations = read_only(law.unscaled(points)), points.std(axis=0)
        leads = np.abs(blame(law, workers, read_only(rows[scattered(len(rows), _SEARCHED_ROWS)])))
        low, middle, high = np.quantile(rows / 2, [_VALUE_SHARE, 0.5, 1 - _VALUE_SHARE], axis=0)
        spreads = np.maximum(high - middle, middle - low)
        return cls(
            float(np.median(deviations[deviations > 0])) if deviations.any() else 1.0,
            max(float(np.quantile(leads.max(axis=1), 1 - _LEAD_SHARE)), _MIN_SCALE),
            middle,
            np.where(spreads > 0, spreads, _MIN_SCALE * (1 + np.abs(middle))),
        )

    def list_slots(self, model: Model) -> list[Subject]:
        return [Subject(Variable(j), is_relation=True) for j in range(len(self.half_medians))]

    def find_causes(
        self, model: Model, batch: Batch, are_blank: np.ndarray, tuning: Tuning
    ) -> Causes:
        rows = read_only(np.where(are_blank, 2 * self.half_medians, batch.rows))
        leads = blame(model.law, model.workers, rows) * ~are_blank
        strengths = np.abs(leads) / (tuning.strong_lead * self.deviation)
        with np.errstate(over="ignore"):
            distances = np.abs(rows / 2 - self.half_medians) / self.half_spreads
        sizes = np.maximum(distances, np.abs(leads) / self.usual_lead)
        least = strengths.max(axis=1, keepdims=True).clip(_MIN_SCALE, 1)
        are_blamed = strengths >= least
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
