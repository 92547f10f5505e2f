"""From a model's scores to those that follow the labels.

Two things are learnt. The odd labelled rows are precedents, whose label passes to rows with the
same cause. And an additive model learns which values make an outlier, and shifts each row's rarity.
Strong evidence from it adds a flag. Only a precedent takes one away. With a numeric contamination,
the added flags have a budget, and go to the likeliest rows.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._causes import UNKNOWN, LabelEffects, Model, Precedents
from .._laws import Batch, Rarity, Step
from .._runtime import Floats, Ints, Workers
from .additive import AdditiveModel, build_features, build_reference
from .labelled import LabelledRows
from .tuning import TUNING, Tuning

_CELLS_AT_ONCE, _PAIRS_AT_ONCE, _MIN_ROWS_AT_ONCE = 2**16, 2**24, 256
# An infinite score has this rarity.
_MAX_RARITY = 700.0
# This is the mean rarity of the training rows.
_USUAL_RARITY = 1.0
# Labels may add this share of the contamination. That leaves room for chance below twice as much.
_ADDED_SHARE = 0.5
# However often the labels contradict the model, this share of its flags is safe from the budget.
_MIN_SAFE_SHARE = 0.1


class Budget(NamedTuple):
    """The share of rows that the user wants to read, and a sample of the training rows."""

    contamination: float
    sample: Batch


class _Shift(NamedTuple):
    """What the labels make of some rows. The arrays have the shape (n_rows,)."""

    # These are rarities: the model's own, those once fine rows are excused, and the final ones.
    before: Floats
    excused: Floats
    after: Floats
    threshold: float
    # This marks the rows that have a flag and no excuse, or that follow an outlier.
    is_held: np.ndarray
    # These are those, and the rows that the additive model raises far enough.
    deserves_flag: np.ndarray


@dataclass(frozen=True, eq=False)
class Feedback:
    """All that a model has learnt from labels."""

    labelled: LabelledRows
    rarity: Rarity
    precedents: Precedents
    additive: AdditiveModel
    # The additive model flags a row if it raises its rarity this far beyond the threshold's.
    flag_margin: float
    # To keep within the budget, a flag goes only to a row that ends above the first rarity, or to
    # a held one that began above the second.
    budget_rarity: float
    safe_rarity: float
    tuning: Tuning

    @classmethod
    def fit(
        cls,
        model: Model,
        training_scores: Floats,
        labelled: LabelledRows,
        batch: Batch,
        budget: Budget | None,
    ) -> "Feedback":
        """Return what the `labelled` rows teach. The `batch` has their `sorted_rows`."""
        rarity, tuning = Rarity.fit(training_scores), TUNING
        labels = labelled.labels[labelled.sorted_rows]
        rarities, threshold = _rarities(rarity, batch.scores, model.threshold)
        is_flagged = batch.scores > model.threshold

        is_odd = is_flagged | (rarities > tuning.odd_rarity)
        precedents = Precedents.fit(model, batch.take(is_odd), labels[is_odd])

        even = max(tuning.even_rarity, threshold)
        priors = tuning.prior_slope * (np.append(rarities, _USUAL_RARITY) - even)
        features = build_reference(model), build_features(model, batch)
        additive = AdditiveModel.fit(*features, labels, priors[:-1], priors[-1], tuning)

        # That rows which stand out are outliers says nothing about those which do not.
        telling = labels[~is_flagged] if model.is_auto else labels
        margin = tuning.flag_margin if telling.any() else np.inf
        feedback = cls(labelled, rarity, precedents, additive, margin, -np.inf, -np.inf, tuning)
        if budget is None:
            return feedback
        return feedback._keep_to_budget(model, budget, float(np.mean(is_flagged == labels)))

    def score(self, model: Model, batch: Batch) -> Floats:
        """Return the scores that follow the labels. They go by way of their rarities."""
        own = self.labelled.look_up_labels(batch.cells)
        shift = self._shift_rarities(model, batch, own)
        is_safe = (own == 1) | shift.is_held & (shift.before > self.safe_rarity)
        is_flagged = is_safe | shift.deserves_flag & (shift.after > self.budget_rarity)
        # A row that the budget leaves out is ranked by the labels alone.
        unshifted = np.where(shift.deserves_flag, 0, shift.excused)
        after = np.where(
            is_flagged,
            above(shift.after, shift.threshold),
            below(shift.after, shift.threshold, unshifted, self.tuning),
        )

        is_same = (after == shift.before) | np.isnan(batch.scores) & ~is_flagged
        scores = np.where(is_same, batch.scores, self.rarity.scores_at(after))
        # Rounding errors and ties must not carry a row across the threshold.
        least, most = np.nextafter(model.threshold, np.inf), model.threshold
        return np.where(is_flagged, np.fmax(scores, least), np.minimum(scores, most))

    def spread_labels(self, model: Model, batch: Batch) -> Ints:
        """Return each row's own label, or that of the rows with its cause, or UNKNOWN."""
        labels = self.labelled.look_up_labels(batch.cells)
        rarities, _ = _rarities(self.rarity, batch.scores, model.threshold)
        is_odd = (batch.scores > model.threshold) | (rarities > self.tuning.odd_rarity)
        rows = np.flatnonzero(is_odd & (labels == UNKNOWN))
        step = max(_CELLS_AT_ONCE // batch.cells.shape[1], _MIN_ROWS_AT_ONCE)
        for start in range(0, len(rows), step):
            some = rows[start : start + step]
            labels[some] = self.precedents.spread_labels(model, batch.take(some))
        return labels

    def find_effects(self, model: Model, batch: Batch, scores: Floats) -> LabelEffects:
        """Return what the labels did to a `batch` that has not met them, to give these `scores`."""
        columns = self.additive.find_likest_features(build_features(model, batch))
        if model.encoding:
            columns = np.array(model.encoding.list_coded_columns())[columns]
        return LabelEffects(
            is_labelled=self.labelled.look_up_labels(batch.cells) == 1,
            is_raised=(scores > model.threshold) & ~(batch.scores > model.threshold),
            resembling_columns=columns,
            are_excused=self.precedents.mark_excused_cells(model, batch),
        )

    def _shift_rarities(self, model: Model, batch: Batch, own: Ints) -> _Shift:
        """Return what the precedents and the additive model make of rows with `own` labels."""
        tuning, was_flagged = self.tuning, batch.scores > model.threshold
        before, threshold = _rarities(self.rarity, batch.scores, model.threshold)

        # A row has its own label, or that of the precedents which it follows, or none.
        # A row without a flag has nothing to gain from fine precedents.
        may_gain_flag = (before > tuning.odd_rarity) & self.precedents.labels.any()
        is_open = (own == UNKNOWN) & (was_flagged | may_gain_flag)
        labels = own.copy()
        labels[is_open] = self.precedents.find_labels(model, batch.take(is_open))
        is_excused = was_flagged & (labels == 0)
        is_held = was_flagged & ~is_excused | (labels == 1)

        excused = np.where(is_excused, squeezed(before, min(threshold, tuning.odd_rarity)), before)
        log_odds = self.additive.log_odds(build_features(model, batch))
        top = max(threshold + tuning.flag_margin, self.rarity.highest)
        after = shifted(excused, log_odds, threshold * is_held, top, tuning)
        deserves_flag = is_held | (own != 0) & (after > threshold + self.flag_margin)
        return _Shift(before, excused, after, threshold, is_held, deserves_flag)

    def _keep_to_budget(self, model: Model, budget: Budget, agreement: float) -> "Feedback":
        """Return the feedback with limits that few enough of the sample's rows would pass.

        `agreement` is the share of the labels that the model had right. That share of its own
        flags is safe, from the top. The others compete with the rows that the labels raise.
        """
        n_rows = len(budget.sample.scores)
        # The sample stands for new rows, which have no labels of their own.
        shift = self._shift_rarities(model, budget.sample, np.full(n_rows, UNKNOWN))
        safe_rarity = shift.threshold - float(np.log(max(agreement, _MIN_SAFE_SHARE)))
        is_safe = shift.is_held & (shift.before > safe_rarity)
        candidates = np.sort(shift.after[shift.deserves_flag & ~is_safe])[::-1]

        n_flagged = np.sum(budget.sample.scores > model.threshold)
        n_allowed = n_flagged + int(_ADDED_SHARE * budget.contamination * n_rows) - is_safe.sum()
        if len(candidates) <= n_allowed:
            return self
        return replace(self, budget_rarity=float(candidates[n_allowed]), safe_rarity=safe_rarity)


@dataclass(frozen=True, eq=False)
class LabelStep(Step):
    """The last step to a score, which makes a `model` follow its `feedback`."""

    feedback: Feedback
    model: Model

    def apply(self, batch: Batch, workers: Workers) -> Batch:
        scores, alone = np.empty(len(batch.scores)), self.model._replace(workers=Workers(1))

        def score_part(part: slice) -> None:
            scores[part] = self.feedback.score(alone, batch.take(part))

        n_columns, n_labels = batch.cells.shape[1], len(self.feedback.labelled.labels)
        step = max(min(_CELLS_AT_ONCE // n_columns, _PAIRS_AT_ONCE // n_labels), _MIN_ROWS_AT_ONCE)
        workers.run(score_part, len(scores), step, "following the labels")
        return batch._replace(scores=scores)


def _rarities(rarity: Rarity, scores: Floats, threshold: float) -> tuple[Floats, float]:
    """Those of the scores and of the threshold. They are finite, and a NaN score's is zero."""
    both = np.nan_to_num(rarity.of(np.append(scores, threshold))).clip(-_MAX_RARITY, _MAX_RARITY)
    return both[:-1], float(both[-1])


def shifted(
    rarities: Floats, log_odds: Floats, floors: Floats, top: float, tuning: Tuning
) -> Floats:
    """Raised by the `log_odds`, or lowered by a share of the way to their `floors`.

    Beyond the `top`, each step of rarity would multiply the score, so there a raise counts less.
    """
    shifts = log_odds / tuning.prior_slope
    down, up = np.maximum(-shifts, 0), np.maximum(shifts - tuning.min_raise, 0)
    moved = rarities - np.maximum(rarities - floors, 0) * down / (down + tuning.halving_shift) + up
    tops = np.maximum(rarities, top)
    return np.minimum(moved, tops + np.log1p(np.maximum(moved - tops, 0)))


def above(rarities: Floats, threshold: float) -> Floats:
    """Those that do not pass the `threshold` are put just above it."""
    return np.where(rarities > threshold, rarities, threshold + squeezed(rarities, 1.0))


def below(rarities: Floats, threshold: float, unshifted: Floats, tuning: Tuning) -> Floats:
    """Those that were raised to the `threshold` or beyond are put just below it."""
    share = tuning.crowded_share
    crowded = (1 - share) * threshold + share * squeezed(rarities, threshold)
    return np.minimum(rarities, np.maximum(crowded, unshifted))


def squeezed(rarities: Floats, limit: float) -> Floats:
    """All below the `limit`. Small ones hardly change."""
    return rarities / (1 + np.maximum(rarities, 0) / max(limit, np.finfo(float).eps))
