"""The steps that lead from a detector's scores to a model's own.

A model keeps a list of fitted steps, and passes each `Batch` of rows through them in turn. This
file defines a `Step`, and the two steps that blend the scores with the lightness and with an
encoder's surprise. Other steps are in `cutoff.py` and in other folders.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from .._runtime import Floats, Workers, read_only
from .ranks import RankCurve, Rarity


class Batch(NamedTuple):
    """Some rows, and what is known of them so far. Each array has one entry for each row."""

    # These are the caller's values as numbers. Without an encoder they equal the `rows`.
    cells: Floats
    # These have the columns that the law and the detector were fitted on.
    rows: Floats
    # Only a model with an encoder has a surprise. Without one, this array is empty.
    surprise: Floats
    # The lightness is computed only if a step needs it. Otherwise this array is empty.
    lightness: Floats
    scores: Floats

    def take(self, which: slice | np.ndarray) -> "Batch":
        """Return the batch of the rows that `which` selects. Empty arrays stay empty."""
        return Batch(*(read_only(array[which]) if len(array) else array for array in self))


class Step(ABC):
    """One fitted change to a batch's scores. Each row's result depends on that row alone."""

    needs_lightness = False

    @abstractmethod
    def apply(self, batch: Batch, workers: Workers) -> Batch:
        """Return the batch after this step."""


def apply_steps(steps: Iterable[Step], batch: Batch, workers: Workers) -> Batch:
    """Return the batch after each of the `steps` in turn."""
    for step in steps:
        batch = step.apply(batch, workers)
    return batch


def check_blend_weight(value: Any) -> float:
    """Return the `blend` keyword as a float, or raise a ValueError if it is not from 0 to 1."""
    if isinstance(value, Real) and not isinstance(value, bool) and 0 <= float(value) <= 1:
        return float(value)
    raise ValueError(
        "blend must be a number from 0 (the detector's score) to 1 (lightness alone); "
        f"got {value!r}."
    )


@dataclass(frozen=True, eq=False)
class Blend(Step):
    """A step that mixes the detector's scores with the lightness, on the scale of `Rarity`.

    `weight` is the weight of the lightness. `curves` and `half_steps` hold the fields of two
    scales: first that of the detector's scores, and then that of the lightness.
    """

    weight: float
    curves: list[RankCurve]
    half_steps: list[float]

    needs_lightness = True

    @classmethod
    def fit(cls, weight: float, scores: Floats, lightness: Floats) -> "Blend":
        """Return the blend for the training rows' scores and lightness."""
        scales = Rarity.fit(scores), Rarity.fit(lightness)
        return cls(weight, [scale.curve for scale in scales], [scale.half_step for scale in scales])

    def apply(self, batch: Batch, workers: Workers) -> Batch:
        return batch._replace(scores=self.mix(batch.scores, batch.lightness))

    def mix(self, scores: Floats, lightness: Floats) -> Floats:
        """Return the blended scores. At a weight of 1, the detector's `scores` are ignored."""
        score_scale, lightness_scale = map(Rarity, self.curves, self.half_steps)
        lightness_rarity = lightness_scale.compute_rarities(lightness)
        if self.weight == 1:
            return lightness_rarity
        # A NaN score stays NaN here, and causes a warning later.
        with np.errstate(invalid="ignore"):
            return self._join_rarities(score_scale.compute_rarities(scores), lightness_rarity)

    def _join_rarities(self, score_rarity: Floats, lightness_rarity: Floats) -> Floats:
        """Return the weighted soft maximum, so that either rarity can make a row odd."""
        return np.logaddexp(
            np.log1p(-self.weight) + score_rarity, np.log(self.weight) + lightness_rarity
        )


@dataclass(frozen=True, eq=False)
class SurpriseBlend(Step):
    """A step that mixes a model's scores with an encoder's surprise, so that errors rank first.

    A score counts by its rarity among the training scores, which says only that a row is unusual. A
    typo or an impossible value has a greater surprise than any such rarity.
    """

    # These two are the fields of the scores' `Rarity`.
    curve: RankCurve
    half_step: float
    # A surprise counts only as far as it exceeds this, so the scores alone rank ordinary rows.
    ordinary: float
    # This is added to a score's rarity, to put it on the scale of the surprise.
    offset: float

    @classmethod
    def fit(
        cls, scores: Floats, surprise: Floats, ordinary_share: float, handicap: float
    ) -> "SurpriseBlend":
        """Return the blend for the training rows' scores and surprise.

        At the quantile `ordinary_share` of each, a score counts for `handicap` less than a
        surprise.
        """
        ordinary = float(np.quantile(surprise, ordinary_share))
        offset = ordinary + float(np.log1p(-ordinary_share)) - handicap
        rarity = Rarity.fit(scores)
        return cls(rarity.curve, rarity.half_step, ordinary, offset)

    def apply(self, batch: Batch, workers: Workers) -> Batch:
        return batch._replace(scores=self.mix(batch.scores, batch.surprise))

    def mix(self, scores: Floats, surprise: Floats) -> Floats:
        """Return the soft maximum of the scores and the surprise, on the scale of the surprise."""
        with np.errstate(invalid="ignore", divide="ignore"):
            # This is log(exp(surprise) - exp(ordinary)), and -inf for an ordinary surprise.
            excess = surprise + np.log(-np.expm1(np.minimum(self.ordinary - surprise, 0)))
            # The rarity rises only gently beyond the training scores. Otherwise rows that have
            # merely drifted would outrank errors.
            rarity = Rarity(self.curve, self.half_step).compute_rarities(scores, steepness=1.0)
            return np.logaddexp(excess, rarity + self.offset)
