"""Whether a row is odd for the same cause as a precedent, and within its limits."""

import numpy as np

from .._runtime import Floats, Ints, helper, kernel
from .causes import Causes, Model
from .tuning import Tuning

# Kernels get the causes in one array, with these fields. A limit is a size times its factor.
KIND, WORD, STRENGTH, SIZE, BLAME, ESSENCE, WAIVER, FACTOR = range(8)
# A precedent has one of the two labels. The third value asks for the same cause at any size.
FINE, OUTLIER, ANY_SIZE = range(3)


def stack_causes(causes: Causes, factors: Floats | float) -> Floats:
    """Return the causes as an array of shape (n_rows, n_slots, n_fields)."""
    values = causes.kinds, causes.words, causes.strengths, causes.sizes
    marks = causes.are_blamed, causes.are_essential, causes.are_waived
    return np.stack(np.broadcast_arrays(*values, *marks, factors), axis=2)


def compute_reaches(causes: Causes, tuning: Tuning) -> Floats:
    """Return how many times its own size each slot would excuse, if its row were called fine."""
    most = np.where(causes.are_blamed, tuning.max_reach, tuning.max_faint_reach)
    return np.minimum(np.maximum(causes.sizes, tuning.min_reach), most)


def get_max_disproportion(model: Model, tuning: Tuning) -> float:
    # An encoder checks the proportions itself, by the relations between the columns.
    return np.inf if model.encoding else tuning.max_disproportion


@helper
def follows(
    rows: Floats,
    i: int,
    first: int,
    precedents: Floats,
    k: int,
    label: int,
    max_disproportion: float,
) -> bool:
    """Whether each shows the other's cause, in the same way and at least faintly.

    Row `i` must not lie beyond the limit of a fine precedent, nor short of an outlier's. What both
    are blamed for must be in the same proportions, within a factor of `max_disproportion`.
    """
    # One of the row's blamed slots is tried `first`, which rules out most precedents at once.
    if not _agrees(rows, i, precedents, k, first, label):
        return False
    low, high = np.inf, 0.0
    for slot in range(rows.shape[1]):
        is_needed = precedents[k, slot, ESSENCE] > rows[i, slot, WAIVER]
        if (rows[i, slot, BLAME] or is_needed) and not _agrees(rows, i, precedents, k, slot, label):
            return False
        if rows[i, slot, BLAME] and precedents[k, slot, BLAME]:
            ratio = rows[i, slot, SIZE] / precedents[k, slot, SIZE]
            low, high = min(low, ratio), max(high, ratio)
    return not high > max_disproportion * low


@helper
def have_same_kind(rows: Floats, i: int, others: Floats, k: int, slot: int) -> bool:
    return (
        rows[i, slot, KIND] == others[k, slot, KIND]
        and rows[i, slot, WORD] == others[k, slot, WORD]
    )


@helper
def _agrees(rows: Floats, i: int, precedents: Floats, k: int, slot: int, label: int) -> bool:
    a, b = rows[i, slot, STRENGTH], precedents[k, slot, STRENGTH]
    size, limit = rows[i, slot, SIZE], precedents[k, slot, SIZE] * precedents[k, slot, FACTOR]
    return (
        have_same_kind(rows, i, precedents, k, slot)
        and 2 * min(a, b) >= min(1.0, max(a, b))
        and (label == ANY_SIZE or (size >= limit if label == OUTLIER else size <= limit))
    )


# A group's first so many rows are its leaders. Any other row of it follows one of those.
_N_LEADERS = 3
# Two faults of a row are about as strong if the weaker has this share of the other's strength.
_MIN_TIE_SHARE = 0.8
NO_LEAD = _NONE = -1


def number_groups(causes: Floats, leads: Ints, max_disproportion: float) -> Ints:
    """Return the number of each row's group, given the stacked `causes`.

    `leads` has each row's main slot. The rows with NO_LEAD make one group.
    """
    return _number_groups(causes, leads, _tag_faults(causes), max_disproportion)


def _tag_faults(causes: Floats) -> Ints:
    """Return a number for each slot, kind and word that a row shows clearly, and -1 for others."""
    strengths = causes[..., STRENGTH]
    least = strengths.max(axis=1, keepdims=True, initial=0).clip(max=1) / 2
    rows, slots = np.nonzero((strengths >= least) | (causes[..., BLAME] > 0))
    kinds, words = causes[rows, slots, KIND], causes[rows, slots, WORD]
    # A complex number sorts far quicker than a row of three.
    faults = slots + kinds / 16 + 1j * words
    tags = np.full(strengths.shape, _NONE)
    tags[rows, slots] = np.unique(faults, return_inverse=True)[1]
    return tags


@kernel
def _number_groups(causes: Floats, leads: Ints, tags: Ints, max_disproportion: float) -> Ints:
    """Return each row's group. A row meets only the leaders that share its rarest tag."""
    n_rows, n_slots = tags.shape
    numbers = np.zeros(n_rows, np.int64)
    # Each group has a size and a first row.
    sizes = np.zeros(n_rows, np.int64)
    firsts = np.zeros(n_rows, np.int64)
    # Each tag has a linked list of its leaders, with a length, a head and a tail.
    n_tags = tags.max() + 1 if tags.size else 0
    lengths = np.zeros(n_tags, np.int64)
    heads = np.zeros(n_tags, np.int64)
    tails = np.zeros(n_tags, np.int64)
    nexts = np.zeros((n_rows, n_slots), np.int64)

    n_groups = 0
    causeless = _NONE
    for i in range(n_rows):
        number = causeless
        if leads[i] != NO_LEAD:
            number = _NONE
            slot = _find_rarest_slot(causes, i, leads[i], tags, lengths)
            k = heads[tags[i, slot]]
            for _ in range(lengths[tags[i, slot]]):
                # A new leader will get a label of its own, so it may be of any size.
                label = ANY_SIZE if sizes[numbers[k]] < _N_LEADERS else FINE
                if follows(causes, i, slot, causes, k, label, max_disproportion) and _is_told_alike(
                    causes, leads, i, firsts[numbers[k]]
                ):
                    number = numbers[k]
                    break
                k = nexts[k, slot]
        if number == _NONE:
            number = n_groups
            firsts[number] = i
            n_groups += 1
        numbers[i] = number
        sizes[number] += 1

        if leads[i] == NO_LEAD:
            causeless = number
        elif sizes[number] <= _N_LEADERS:
            _list_leader(i, tags, lengths, heads, tails, nexts)
    return numbers


@helper
def _find_rarest_slot(causes: Floats, i: int, lead: int, tags: Ints, lengths: Ints) -> int:
    """Return the blamed slot of row `i` whose tag has the fewest leaders."""
    rarest = lead
    for slot in range(tags.shape[1]):
        if causes[i, slot, BLAME] and lengths[tags[i, slot]] < lengths[tags[i, rarest]]:
            rarest = slot
    return rarest


@helper
def _is_told_alike(causes: Floats, leads: Ints, i: int, first: int) -> bool:
    """Whether row `i` shows the main fault of a group's `first` row, and one explains the other."""
    own, theirs = leads[i], leads[first]
    if not (have_same_kind(causes, i, causes, first, theirs) and causes[i, theirs, STRENGTH] > 0):
        return False
    return _rivals_lead(causes, i, theirs, own) or (
        have_same_kind(causes, i, causes, first, own) and _rivals_lead(causes, first, own, theirs)
    )


@helper
def _rivals_lead(causes: Floats, i: int, slot: int, lead: int) -> bool:
    """Whether a `slot` of row `i` is strong, or nearly as strong as its `lead`."""
    return causes[i, slot, STRENGTH] >= min(1.0, _MIN_TIE_SHARE * causes[i, lead, STRENGTH])


@helper
def _list_leader(i: int, tags: Ints, lengths: Ints, heads: Ints, tails: Ints, nexts: Ints) -> None:
    """Append row `i` to the list of each of its tags."""
    for slot in range(tags.shape[1]):
        tag = tags[i, slot]
        if tag == _NONE:
            continue
        if lengths[tag]:
            nexts[tails[tag], slot] = i
        else:
            heads[tag] = i
        tails[tag] = i
        lengths[tag] += 1
