"""Decide whether two rows have the same cause, and put odd rows into groups by that rule.

A row *follows* a precedent, which is a labelled row, if that row's label passes to it. The groups
use the same test, `follows_precedent`, so calling a group's first rows fine excuses all of it.

The kernels take *stacked* causes: one array of shape (n_rows, n_slots, n_fields).
"""

from typing import NamedTuple

import numpy as np

from .._runtime import Floats, Ints, helper, kernel
from .causes import Causes, Model
from .tuning import Tuning

# These index the fields of stacked causes. A precedent's limit is its SIZE times its FACTOR.
KIND, WORD, STRENGTH, SIZE, IS_BLAMED, IS_ESSENTIAL, IS_WAIVED, FACTOR = range(8)
# The first two are the labels. ANY_SIZE stands in for one, to match a cause whatever its size.
FINE, OUTLIER, ANY_SIZE = range(3)
NO_SLOT = -1
_NO_GROUP = -1
_NO_TAG = -1

# This many of a group's first rows are its exemplars. Every later row follows one of those.
_N_EXEMPLARS = 3
# Two faults of a row are about as strong if the weaker has this share of the other's strength.
_MIN_TIE_SHARE = 0.8


def stack_causes(causes: Causes, factors: Floats | float) -> Floats:
    """Return the `causes` and their `factors` as an array of shape (n_rows, n_slots, n_fields)."""
    values = causes.kinds, causes.words, causes.strengths, causes.sizes
    marks = causes.are_blamed, causes.are_essential, causes.are_waived
    return np.stack(np.broadcast_arrays(*values, *marks, factors), axis=2)


def compute_reaches(causes: Causes, tuning: Tuning) -> Floats:
    """Return how many times its own size each slot would excuse, if its row were called fine."""
    max_reaches = np.where(causes.are_blamed, tuning.max_reach, tuning.max_faint_reach)
    return np.minimum(np.maximum(causes.sizes, tuning.min_reach), max_reaches)


def get_max_disproportion(model: Model, tuning: Tuning) -> float:
    """Return the factor by which the proportions of two rows' blamed cells may differ."""
    # An encoder checks the proportions itself, by the relations between the columns.
    return np.inf if model.encoding else tuning.max_disproportion


@helper
def follows_precedent(
    rows: Floats,
    i: int,
    first_slot: int,
    precedents: Floats,
    k: int,
    label: int,
    max_disproportion: float,
) -> bool:
    """Return whether row `i` follows precedent `k`, which has this `label`. Both are stacked.

    They must match in every slot that is blamed in the row or essential in the precedent. The
    slots that are blamed in both must have the same proportions, within `max_disproportion`.
    """
    # `first_slot` is one of the row's blamed slots. Trying it rules out most precedents at once.
    if not _matches_in_slot(rows, i, precedents, k, first_slot, label):
        return False
    min_ratio = np.inf
    max_ratio = 0.0
    for slot in range(rows.shape[1]):
        is_blamed = rows[i, slot, IS_BLAMED] > 0
        # Both fields are 0 or 1, so this says that the slot is essential and not waived.
        is_required = precedents[k, slot, IS_ESSENTIAL] > rows[i, slot, IS_WAIVED]
        if (is_blamed or is_required) and not _matches_in_slot(rows, i, precedents, k, slot, label):
            return False
        if is_blamed and precedents[k, slot, IS_BLAMED]:
            ratio = rows[i, slot, SIZE] / precedents[k, slot, SIZE]
            min_ratio = min(min_ratio, ratio)
            max_ratio = max(max_ratio, ratio)
    # The comparison is negated so that it passes if the product is NaN, as infinity times 0 is.
    return not max_ratio > max_disproportion * min_ratio


@helper
def _matches_in_slot(
    rows: Floats, i: int, precedents: Floats, k: int, slot: int, label: int
) -> bool:
    """Return whether row `i` and precedent `k` show the same fault in a `slot`, at least faintly.

    The row must not lie beyond the limit of a fine precedent, nor short of an outlier's.
    """
    weaker = min(rows[i, slot, STRENGTH], precedents[k, slot, STRENGTH])
    stronger = max(rows[i, slot, STRENGTH], precedents[k, slot, STRENGTH])
    size = rows[i, slot, SIZE]
    limit = precedents[k, slot, SIZE] * precedents[k, slot, FACTOR]
    return (
        _have_same_kind(rows, i, precedents, k, slot)
        and 2 * weaker >= min(1.0, stronger)
        and (label == ANY_SIZE or (size >= limit if label == OUTLIER else size <= limit))
    )


@helper
def _have_same_kind(rows: Floats, i: int, others: Floats, k: int, slot: int) -> bool:
    return (
        rows[i, slot, KIND] == others[k, slot, KIND]
        and rows[i, slot, WORD] == others[k, slot, WORD]
    )


def assign_groups(causes: Floats, main_slots: Ints, max_disproportion: float) -> Ints:
    """Return the number of each row's group, of shape (n_rows,), given the stacked `causes`.

    Each row in turn joins the group of the first exemplar that it follows, or starts a new one.
    `main_slots` has the shape (n_rows,). The rows that have NO_SLOT there make one group.
    """
    return _assign_groups(causes, main_slots, _tag_faults(causes), max_disproportion)


def _tag_faults(causes: Floats) -> Ints:
    """Return a *tag* for each fault that a row shows clearly, of shape (n_rows, n_slots).

    Faults with the same slot, kind and word get the same number. Other slots get _NO_TAG.
    """
    strengths = causes[..., STRENGTH]
    min_strengths = strengths.max(axis=1, keepdims=True, initial=0).clip(max=1) / 2
    rows, slots = np.nonzero((strengths >= min_strengths) | (causes[..., IS_BLAMED] > 0))
    kinds, words = causes[rows, slots, KIND], causes[rows, slots, WORD]
    # The three are packed into one complex number, which sorts far quicker than a row of three.
    faults = slots + kinds / 16 + 1j * words
    _, numbers = np.unique(faults, return_inverse=True)
    tags = np.full(strengths.shape, _NO_TAG)
    tags[rows, slots] = numbers
    return tags


class _ExemplarLists(NamedTuple):
    """For each tag, a linked list of the exemplars that have it."""

    # These have the shape (n_tags,).
    lengths: Ints
    heads: Ints
    tails: Ints
    # This is the exemplar after a row in the list of a slot's tag, of shape (n_rows, n_slots).
    nexts: Ints


@kernel
def _assign_groups(causes: Floats, main_slots: Ints, tags: Ints, max_disproportion: float) -> Ints:
    """Return each row's group, as `assign_groups` does.

    Comparing all pairs would take quadratic time, so a row meets only the exemplars that share
    its rarest tag.
    """
    n_rows, n_slots = tags.shape
    groups = np.zeros(n_rows, np.int64)
    group_sizes = np.zeros(n_rows, np.int64)
    first_rows = np.zeros(n_rows, np.int64)
    n_tags = tags.max() + 1 if tags.size else 0
    lists = _ExemplarLists(
        np.zeros(n_tags, np.int64),
        np.zeros(n_tags, np.int64),
        np.zeros(n_tags, np.int64),
        np.zeros((n_rows, n_slots), np.int64),
    )

    n_groups = 0
    causeless_group = _NO_GROUP
    for i in range(n_rows):
        group = causeless_group
        if main_slots[i] != NO_SLOT:
            group = _NO_GROUP
            slot = _find_rarest_slot(causes, i, main_slots[i], tags, lists.lengths)
            k = lists.heads[tags[i, slot]]
            for _ in range(lists.lengths[tags[i, slot]]):
                # A row that becomes an exemplar will get its own label, so its size is free.
                label = ANY_SIZE if group_sizes[groups[k]] < _N_EXEMPLARS else FINE
                follows = follows_precedent(causes, i, slot, causes, k, label, max_disproportion)
                if follows and _shares_main_fault(causes, main_slots, i, first_rows[groups[k]]):
                    group = groups[k]
                    break
                k = lists.nexts[k, slot]
        if group == _NO_GROUP:
            group = n_groups
            first_rows[group] = i
            n_groups += 1
        groups[i] = group
        group_sizes[group] += 1

        if main_slots[i] == NO_SLOT:
            causeless_group = group
        elif group_sizes[group] <= _N_EXEMPLARS:
            _append_exemplar(lists, i, tags)
    return groups


@helper
def _find_rarest_slot(causes: Floats, i: int, main_slot: int, tags: Ints, lengths: Ints) -> int:
    """Return the blamed slot of row `i` whose tag has the fewest exemplars."""
    rarest = main_slot
    for slot in range(tags.shape[1]):
        if causes[i, slot, IS_BLAMED] and lengths[tags[i, slot]] < lengths[tags[i, rarest]]:
            rarest = slot
    return rarest


@helper
def _shares_main_fault(causes: Floats, main_slots: Ints, i: int, first: int) -> bool:
    """Return whether one sentence would suit both row `i` and the `first` row of a group.

    Row `i` must show the main fault of that row, and one of the two main faults must be prominent
    in both rows.
    """
    own, theirs = main_slots[i], main_slots[first]
    if not (_have_same_kind(causes, i, causes, first, theirs) and causes[i, theirs, STRENGTH] > 0):
        return False
    return _is_prominent(causes, i, theirs, own) or (
        _have_same_kind(causes, i, causes, first, own) and _is_prominent(causes, first, own, theirs)
    )


@helper
def _is_prominent(causes: Floats, i: int, slot: int, main_slot: int) -> bool:
    """Return whether a `slot` of row `i` is strong, or nearly as strong as its `main_slot`."""
    return causes[i, slot, STRENGTH] >= min(1.0, _MIN_TIE_SHARE * causes[i, main_slot, STRENGTH])


@helper
def _append_exemplar(lists: _ExemplarLists, i: int, tags: Ints) -> None:
    """Append row `i` to the list of each of its tags."""
    for slot in range(tags.shape[1]):
        tag = tags[i, slot]
        if tag == _NO_TAG:
            continue
        if lists.lengths[tag]:
            lists.nexts[lists.tails[tag], slot] = i
        else:
            lists.heads[tag] = i
        lists.tails[tag] = i
        lists.lengths[tag] += 1
