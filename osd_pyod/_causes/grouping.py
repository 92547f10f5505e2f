"""Put odd rows into groups, so that calling a group's first rows fine excuses all of it."""

import numpy as np

from .._runtime import Floats, Ints, helper, kernel
from .matching import ANY_SIZE, BLAME, FINE, KIND, STRENGTH, WORD, follows, have_same_kind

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
