"""The causes of the rows of a raw table: the checks that find a cell surprising."""

import numpy as np

from .._runtime import Floats
from .._tables import AllFindings, Checks, Encoding, Numbers, finite
from .causes import Causes
from .tuning import Tuning

# These are the kinds that are no direction. A word's kind is its code, which is none of these.
GAP, UNREADABLE, ZERO, NEGATIVE, MISTIMED = 0.5, 1.5, 2.5, 3.5, 4.5
# Residuals are in multiples of their root mean square, and few are larger than this.
_USUAL_RESIDUAL = 2.5
# A usual value with a minus sign has this size.
_NEGATIVE_SIZE = 5.0


def causes_of_cells(encoding: Encoding, cells: Floats, tuning: Tuning) -> Causes:
    """With the checks of `encoding.checks.columns`.

    One wrong cell breaks every relation that it is in. So the plainest faults are blamed first,
    and the other cells only for what is still surprising without those.
    """
    checks, strong = encoding.checks, encoding.ordinary_surprise + tuning.surprise_margin
    first = _described(encoding, cells, strong)
    is_plain = (first[1] >= 1) & (np.arange(len(checks.columns)) < checks.n_alone)
    is_first = np.where(is_plain.any(axis=1, keepdims=True), is_plain, _top(first[1]))
    are_blank = np.zeros((len(cells), len(encoding.schema.readers)), bool)
    rows, which = np.nonzero(is_first)
    are_blank[rows, checks.columns[which]] = True

    second = _described(encoding, encoding.blanked(cells, are_blank), strong)
    is_own = are_blank[:, checks.columns]
    is_second = ~is_own & (second[1] >= 1)
    # Far from the training rows a relation holds less closely, so there it must be broken further.
    greatest = (first[1] * is_plain).max(axis=1, keepdims=True)
    is_broken = is_own & (first[1] >= np.maximum(greatest / 2, 1))
    kinds, strengths, sizes = np.where(is_second, second, first)
    are_blamed = (is_first | is_broken | is_second) & (strengths > 0)
    is_plain_cell = is_own & is_plain.any(axis=1, keepdims=True)
    are_blamed &= ~_repeats_relation(are_blamed, checks)
    return Causes(kinds, strengths, sizes, are_blamed, are_blamed & (is_plain | ~is_plain_cell))


def _repeats_relation(are_blamed: np.ndarray, checks: Checks) -> np.ndarray:
    """The checks of keys whose cell its row blames too. Only some rows have a key with a group."""
    repeats, n_keys = np.zeros(are_blamed.shape, bool), len(checks.keys.keys)
    repeats[:, len(checks.columns) - n_keys :] = are_blamed[
        :, checks.n_alone + checks.keys.dependents
    ]
    return repeats


def _top(strengths: Floats) -> np.ndarray:
    return np.arange(strengths.shape[1]) == strengths.argmax(axis=1)[:, None]


def _described(encoding: Encoding, cells: Floats, strong: float) -> Floats:
    """The kinds, strengths and sizes, each by row and check."""
    checks = encoding.checks
    found, (values, codes) = checks.run(cells), checks.variables.of(cells)
    is_cycle = [variable.aspect in ("hour", "weekday") for variable in checks.variables.categories]
    words = np.where(np.isnan(codes), GAP, np.where(is_cycle, MISTIMED, codes))
    residuals, sizeless = found.related.residuals, np.ones(words.shape)
    pairs = [
        _of_numbers(checks.numbers, values),
        (words, sizeless),
        _of_parts(
            cells[:, checks.date_parts.columns], encoding.examples[:, checks.date_parts.columns]
        ),
        (np.sign(residuals), np.abs(residuals) / _USUAL_RESIDUAL),
        (words, sizeless),
        _of_keys(checks, found, words),
    ]
    kinds, sizes = (np.hstack(some) for some in zip(*pairs, strict=True))
    return np.array([kinds, found.surprises / strong, sizes])


def _of_numbers(numbers: Numbers, values: Floats) -> tuple[Floats, Floats]:
    """The kinds and sizes of the numbers on their own. A low positive one goes by its ratio."""
    medians, is_positive = numbers.medians, ~np.isnan(numbers.floors)
    high, low = numbers.above.edges, -numbers.below.edges
    with np.errstate(all="ignore"):
        of_ratios = (medians / values - 1) / (medians / np.exp(low) - 1)
        below = np.where(is_positive, of_ratios, (medians - values) / (medians - low))
        sizes = np.abs(np.where(values > medians, (values - medians) / (high - medians), below))
        of_negatives = _NEGATIVE_SIZE * np.maximum(np.abs(values / high), 1)
    events = {
        GAP: np.isnan(values),
        UNREADABLE: np.isinf(values),
        ZERO: is_positive & (values == 0),
        NEGATIVE: (is_positive | (numbers.minus_surprises > 0)) & (values < 0),
    }
    kinds = np.select(list(events.values()), list(events), np.sign(values - medians))
    sizes = np.where(kinds == NEGATIVE, of_negatives, sizes)
    return kinds, np.where(np.isfinite(values) & (kinds != ZERO), np.nan_to_num(sizes), 1)


def _of_parts(values: Floats, examples: Floats) -> tuple[Floats, Floats]:
    """The kinds and sizes of the parts of dates."""
    kinds = np.select([np.isnan(values), np.isinf(values)], [GAP, UNREADABLE], MISTIMED)
    highest = np.fmax.reduce(finite(examples), axis=0, initial=1)
    return kinds, np.fmax(np.abs(finite(values)) / highest, 1)


def _of_keys(checks: Checks, found: AllFindings, words: Floats) -> tuple[Floats, Floats]:
    """The kinds and sizes of the cells beside those with the same key."""
    misses, at = (
        np.nan_to_num(found.keyed.misses),
        checks.keys.dependents - len(checks.variables.numbers),
    )
    kinds, sizes = np.sign(misses), np.abs(misses) / checks.keys.tails.edges
    kinds[:, at >= 0], sizes[:, at >= 0] = words[:, at[at >= 0]], 1
    return kinds, sizes
