"""A row's whole cause: the suspect groups that it is in, and what a finder blames beside those."""

from dataclasses import fields, replace

import numpy as np

from .._laws import Batch
from .._tables import FaultKind, Subject, Variable
from .causes import NO_COLUMN, CauseFinder, Causes, Model
from .cells import CellCauses
from .leads import LeadScale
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
