"""Find the distinct rows. Trees degrade on duplicates, so only these are searched."""

import numpy as np

from .._runtime import Floats, Ints, helper, kernel, read_only

# This is 2**64 divided by the golden ratio. Multiplying by it mixes bits well.
_HASH_MULTIPLIER = 0x9E3779B97F4A7C15


def number_rows(rows: Floats) -> tuple[Ints, Ints]:
    """Where each distinct row first appears, and which of them each row is.

    `numpy.unique` sorts the rows, which can take longer than the neighbour search itself.
    """
    bits = read_only(np.ascontiguousarray(rows)).view(np.uint64)
    slots = np.full(2 ** (2 * len(rows)).bit_length(), -1, dtype=np.int64)
    first, which = np.empty((2, len(rows)), dtype=np.int64)
    n_distinct = _number_rows(bits, slots, first, which)
    return first[:n_distinct], which


@kernel
def _number_rows(bits: np.ndarray, slots: Ints, first: Ints, which: Ints) -> int:
    """Number the rows through the hash table `slots`, and return how many are distinct."""
    n_distinct, mask = 0, len(slots) - 1
    for i in range(len(bits)):
        digest = np.uint64(0)
        for c in range(bits.shape[1]):
            cell = _unsigned_zero(bits[i, c])
            digest = (digest ^ cell ^ (cell >> np.uint64(32))) * np.uint64(_HASH_MULTIPLIER)
            digest ^= digest >> np.uint64(32)
        slot = np.int64(digest) & mask
        while slots[slot] >= 0 and not _equal(bits, i, first[slots[slot]]):
            slot = (slot + 1) & mask
        if slots[slot] < 0:
            slots[slot], first[n_distinct] = n_distinct, i
            n_distinct += 1
        which[i] = slots[slot]
    return n_distinct


@kernel
def _equal(bits: np.ndarray, i: int, j: int) -> bool:
    for c in range(bits.shape[1]):
        if _unsigned_zero(bits[i, c]) != _unsigned_zero(bits[j, c]):
            return False
    return True


@helper
def _unsigned_zero(bits: np.uint64) -> np.uint64:
    """The bits of a number, with -0.0 turned into 0.0."""
    return bits if bits << np.uint64(1) else np.uint64(0)
