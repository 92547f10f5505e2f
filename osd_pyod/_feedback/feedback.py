"""Turn a model's scores into scores that follow the user's labels.

Two things are learnt. The odd labelled rows are *precedents*, whose label passes to rows with the
same cause. And an additive model learns which values make an outlier, and shifts each row's rarity.
Strong evidence from it adds a flag, but only a precedent takes one away. With a numeric
contamination, the added flags have a budget, and go to the likeliest rows.

All this works on *rarities*, which any detector's scores can be turned into and back. A rarity is
minus the logarithm of the share of the training scores that lie above a score.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._causes import FINE, OUTLIER, UNKNOWN, LabelEffects, Model, Precedents
from .._laws import Batch, Rarity, Step
from .._runtime import Floats, Ints, Workers
from .additive import AdditiveModel, build_features, build_reference
from .labelled import LabelledRows
from .tuning import TUNING, Tuning

# A chunk has about this many cells, and at most about this many pairs of a row and a label.
_CELLS_AT_ONCE = 2**16
_PAIRS_AT_ONCE = 2**24
_MIN_ROWS_AT_ONCE = 256
# An infinite score has this rarity.
_MAX_RARITY = 700.0
# This is the mean rarity of the training rows.
_USUAL_RARITY = 1.0
# Labels may add flags for this share of the contamination. They are counted on a sample, and this
# leaves room for that count's error before the flags would double.
_ADDED_SHARE = 0.5
# However often the labels contradict the model, this share of its flags is safe from the budget.
_MIN_SAFE_SHARE = 0.1


class Budget(NamedTuple):
    """The share of rows that the user wants to read, and a sample of the training rows."""

    contamination: float
    sample: Batch


class _Shift(NamedTuple):
    """What the labels do to the rarities of some rows. The arrays have the shape (n_rows,)."""

    # These are the model's own rarities.
    before: Floats
    # Here the flagged rows that are fine, or follow a fine precedent, have been lowered.
    excused: Floats
    # Here the additive model has shifted all rows too.
    after: Floats
    # This is the rarity of the model's threshold.
    threshold: float
    # A row is held above the threshold if it has a flag and no excuse, or counts as an outlier.
    is_held: np.ndarray
    # This marks the held rows, and those that the additive model raises far enough for a flag.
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
    # To keep within the budget, a flag goes only to a row whose shifted rarity exceeds
    # `budget_rarity`, or to a held row whose own rarity exceeds `safe_rarity`. Both are minus
    # infinity if the budget sets no limit.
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
        """Return what the `labelled` rows teach a model with these `training_scores`.

        The `batch` holds the rows `labelled.sorted_rows`, with the scores that they have without
        labels. Without a `budget`, the labels may add any number of flags.
        """
        rarity = Rarity.fit(training_scores)
        labels = labelled.labels[labelled.sorted_rows]
        rarities, threshold = _compute_rarities(rarity, batch.scores, model.threshold)
        is_flagged = batch.scores > model.threshold

        is_odd = is_flagged | (rarities > TUNING.odd_rarity)
        precedents = Precedents.fit(model, batch.take(is_odd), labels[is_odd])

        even_rarity = max(TUNING.even_rarity, threshold)
        additive = AdditiveModel.fit(
            reference=build_reference(model),
            features=build_features(model, batch),
            labels=labels,
            priors=TUNING.prior_slope * (rarities - even_rarity),
            usual_prior=TUNING.prior_slope * (_USUAL_RARITY - even_rarity),
            tuning=TUNING,
        )

        # Resemblance adds flags only if some row is labelled as an outlier. With "auto" it must
        # have had no flag, since confirming rows that stand out says nothing about the others.
        informative_labels = labels[~is_flagged] if model.is_auto else labels
        feedback = cls(
            labelled=labelled,
            rarity=rarity,
            precedents=precedents,
            additive=additive,
            flag_margin=TUNING.flag_margin if informative_labels.any() else np.inf,
            budget_rarity=-np.inf,
            safe_rarity=-np.inf,
            tuning=TUNING,
        )
        if budget is None:
            return feedback
        agreement = float(np.mean(is_flagged == labels))
        return feedback._keep_to_budget(model, budget, agreement)

    def score(self, model: Model, batch: Batch) -> Floats:
        """Return the scores of the `batch` after the labels, of shape (n_rows,)."""
        own_labels = self.labelled.look_up_labels(batch.cells)
        shift = self._shift_rarities(model, batch, own_labels)
        is_safe = (own_labels == OUTLIER) | (shift.is_held & (shift.before > self.safe_rarity))
        is_flagged = is_safe | (shift.deserves_flag & (shift.after > self.budget_rarity))
        # A row that the budget leaves out is ranked by its shifted rarity, and not by its old one.
        unshifted = np.where(shift.deserves_flag, 0, shift.excused)
        rarities = np.where(
            is_flagged,
            _move_above(shift.after, shift.threshold),
            _move_below(shift.after, shift.threshold, unshifted, self.tuning),
        )

        keeps_score = (rarities == shift.before) | (np.isnan(batch.scores) & ~is_flagged)
        scores = np.where(keeps_score, batch.scores, self.rarity.invert_rarities(rarities))
        # Rounding errors and ties must not carry a row across the threshold.
        lowest_flagged = np.nextafter(model.threshold, np.inf)
        return np.where(
            is_flagged, np.fmax(scores, lowest_flagged), np.minimum(scores, model.threshold)
        )

    def spread_labels(self, model: Model, batch: Batch) -> Ints:
        """Return each row's own label, or that of the precedents with its cause, or UNKNOWN."""
        labels = self.labelled.look_up_labels(batch.cells)
        rarities, _ = _compute_rarities(self.rarity, batch.scores, model.threshold)
        is_odd = (batch.scores > model.threshold) | (rarities > self.tuning.odd_rarity)
        rows = np.flatnonzero(is_odd & (labels == UNKNOWN))
        step = max(_CELLS_AT_ONCE // batch.cells.shape[1], _MIN_ROWS_AT_ONCE)
        for start in range(0, len(rows), step):
            chunk = rows[start : start + step]
            labels[chunk] = self.precedents.spread_labels(model, batch.take(chunk))
        return labels

    def find_effects(self, model: Model, batch: Batch, scores: Floats) -> LabelEffects:
        """Return what the labels did to some rows, for a report.

        The `batch` has the rows' scores without the labels, and `scores` are those with them.
        """
        columns = self.additive.find_strongest_features(build_features(model, batch))
        if model.encoding:
            columns = np.array(model.encoding.list_coded_columns())[columns]
        return LabelEffects(
            is_labelled=self.labelled.look_up_labels(batch.cells) == OUTLIER,
            is_raised=(scores > model.threshold) & ~(batch.scores > model.threshold),
            resembling_columns=columns,
            are_excused=self.precedents.mark_excused_cells(model, batch),
        )

    def _shift_rarities(self, model: Model, batch: Batch, own_labels: Ints) -> _Shift:
        """Return what the precedents and the additive model do to rows with these `own_labels`."""
        tuning = self.tuning
        was_flagged = batch.scores > model.threshold
        before, threshold = _compute_rarities(self.rarity, batch.scores, model.threshold)

        # Only a row whose flag could change asks the precedents. For a row without a flag, that
        # means that it is odd, and that some precedent is an outlier.
        may_gain_flag = (before > tuning.odd_rarity) & self.precedents.labels.any()
        asks_precedents = (own_labels == UNKNOWN) & (was_flagged | may_gain_flag)
        labels = own_labels.copy()
        labels[asks_precedents] = self.precedents.find_labels(model, batch.take(asks_precedents))
        is_excused = was_flagged & (labels == FINE)
        is_held = (was_flagged & ~is_excused) | (labels == OUTLIER)
        lowered = _compress_below(before, min(threshold, tuning.odd_rarity))
        excused = np.where(is_excused, lowered, before)

        log_odds = self.additive.predict_log_odds(build_features(model, batch))
        floors = threshold * is_held
        soft_cap = max(threshold + tuning.flag_margin, self.rarity.highest)
        after = _apply_log_odds(excused, log_odds, floors, soft_cap, tuning)
        has_strong_evidence = (own_labels != FINE) & (after > threshold + self.flag_margin)
        return _Shift(before, excused, after, threshold, is_held, is_held | has_strong_evidence)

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
        n_added = int(_ADDED_SHARE * budget.contamination * n_rows)
        n_allowed = n_flagged + n_added - is_safe.sum()
        if len(candidates) <= n_allowed:
            return self
        return replace(self, budget_rarity=float(candidates[n_allowed]), safe_rarity=safe_rarity)


@dataclass(frozen=True, eq=False)
class LabelStep(Step):
    """The last step to a score, which makes a `model` follow its `feedback`."""

    feedback: Feedback
    model: Model

    def apply(self, batch: Batch, workers: Workers) -> Batch:
        scores = np.empty(len(batch.scores))
        # The parts may run on several threads already, so they must not start more.
        serial_model = self.model._replace(workers=Workers(1))

        def score_part(part: slice) -> None:
            scores[part] = self.feedback.score(serial_model, batch.take(part))

        n_columns = batch.cells.shape[1]
        n_labels = len(self.feedback.labelled.labels)
        step = max(min(_CELLS_AT_ONCE // n_columns, _PAIRS_AT_ONCE // n_labels), _MIN_ROWS_AT_ONCE)
        workers.run(score_part, len(scores), step, "following the labels")
        return batch._replace(scores=scores)


def _compute_rarities(rarity: Rarity, scores: Floats, threshold: float) -> tuple[Floats, float]:
    """Return the finite rarities of the `scores` and of the `threshold`. A NaN score gets zero."""
    both = np.nan_to_num(rarity.compute_rarities(np.append(scores, threshold))).clip(
        -_MAX_RARITY, _MAX_RARITY
    )
    return both[:-1], float(both[-1])


# The functions below take and return arrays of shape (n_rows,). They compress rarities and never
# clip them, so that rows which are treated alike keep their order.


def _apply_log_odds(
    rarities: Floats, log_odds: Floats, floors: Floats, soft_cap: float, tuning: Tuning
) -> Floats:
    """Return the `rarities` raised by positive `log_odds`, and lowered by negative ones.

    A rarity is lowered by a share of the way to its floor, and so never passes it. Beyond the
    `soft_cap` each unit of rarity would multiply the score, so a raise is logarithmic there.
    """
    shifts = log_odds / tuning.prior_slope
    down = np.maximum(-shifts, 0)
    up = np.maximum(shifts - tuning.min_raise, 0)
    drops = np.maximum(rarities - floors, 0) * down / (down + tuning.halving_shift)
    moved = rarities - drops + up
    caps = np.maximum(rarities, soft_cap)
    return np.minimum(moved, caps + np.log1p(np.maximum(moved - caps, 0)))


def _move_above(rarities: Floats, threshold: float) -> Floats:
    """Return the `rarities`, with those that do not exceed the `threshold` put just above it."""
    return np.where(rarities > threshold, rarities, threshold + _compress_below(rarities, 1.0))


def _move_below(rarities: Floats, threshold: float, unshifted: Floats, tuning: Tuning) -> Floats:
    """Return the `rarities`, with those near or beyond the `threshold` packed just below it.

    The packing takes no row below its `unshifted` rarity.
    """
    share = tuning.crowded_share
    packed = (1 - share) * threshold + share * _compress_below(rarities, threshold)
    return np.minimum(rarities, np.maximum(packed, unshifted))


def _compress_below(rarities: Floats, limit: float) -> Floats:
    """Return the `rarities` mapped smoothly to values below the `limit`. Small ones hardly move."""
    return rarities / (1 + np.maximum(rarities, 0) / max(limit, np.finfo(float).eps))
