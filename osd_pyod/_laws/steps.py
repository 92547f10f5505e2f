"""The steps that lead from a detector's scores to a model's own, and the rows that pass them."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from .._runtime import Floats, Workers, read_only
from .ranks import RankCurve, Rarity


class Batch(NamedTuple):
    """Some rows on their way to a score. Every array has an entry for each row."""

    # These are the caller's values as numbers. Without an encoder they equal the `rows`.
    cells: Floats
    # These have the columns that the law and the detector were fitted on.
    rows: Floats
    # Only a model with an encoder has a surprise. Without one, this array is empty.
    surprise: Floats
    # This is empty too, unless a step needs it.
    lightness: Floats
    scores: Floats

    def take(self, which: slice | np.ndarray) -> "Batch":
        """Return some of the rows."""
        return Batch(*(read_only(some[which]) if len(some) else some for some in self))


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


def checked_weight(value: Any) -> float:
    if isinstance(value, Real) and not isinstance(value, bool) and 0 <= float(value) <= 1:
        return float(value)
    raise ValueError(
        "blend must be a number from 0 (the detector's score) to 1 (lightness alone); "
        f"got {value!r}."
    )


@dataclass(frozen=True, eq=False)
class Blend(Step):
    """A fitted mix. `weight` is the lightness's share.

    The lists hold the fields of two `Rarity` scales: the detector's score's, and the lightness's.
    """

    weight: float
    curves: list[RankCurve]
    half_steps: list[float]

    needs_lightness = True

    @classmethod
    def fit(cls, weight: float, scores: Floats, lightness: Floats) -> "Blend":
        both = Rarity.fit(scores), Rarity.fit(lightness)
        return cls(weight, [some.curve for some in both], [some.half_step for some in both])

    def apply(self, batch: Batch, workers: Workers) -> Batch:
        return batch._replace(scores=self.mix(batch.scores, batch.lightness))

    def mix(self, scores: Floats, lightness: Floats) -> Floats:
        """The blended scores. At a weight of 1 the detector's `scores` are not looked at."""
        of_lightness = Rarity(self.curves[1], self.half_steps[1]).of(lightness)
        if self.weight == 1:
            return of_lightness
        # A NaN score stays NaN here, and causes a warning later.
        with np.errstate(invalid="ignore"):
            return self._join_rarities(
                Rarity(self.curves[0], self.half_steps[0]).of(scores), of_lightness
            )

    def _join_rarities(self, of_score: Floats, of_lightness: Floats) -> Floats:
        """A soft maximum: a row is about as odd as the odder of its two rarities says."""
        return np.logaddexp(np.log1p(-self.weight) + of_score, np.log(self.weight) + of_lightness)


@dataclass(frozen=True, eq=False)
class SurpriseBlend(Step):
    """A fitted mix of a model's scores with an encoder's surprise, in which sure errors come first.

    A score counts by its rarity among the training scores, which says that a row is unusual and
    not that it is wrong. A typo or an impossible value has a greater surprise than any such rarity.
    """

    curve: RankCurve
    half_step: float
    # A surprise counts only as far as it exceeds this, so the scores alone rank ordinary rows.
    ordinary: float
    offset: float

    @classmethod
    def fit(
        cls, scores: Floats, surprise: Floats, ordinary_share: float, handicap: float
    ) -> "SurpriseBlend":
        """Where the ordinary rows end, the scores count for `handicap` less than the surprise."""
        ordinary = float(np.quantile(surprise, ordinary_share))
        offset = ordinary + float(np.log1p(-ordinary_share)) - handicap
        rarity = Rarity.fit(scores)
        return cls(rarity.curve, rarity.half_step, ordinary, offset)

    def apply(self, batch: Batch, workers: Workers) -> Batch:
        return batch._replace(scores=self.mix(batch.scores, batch.surprise))

    def mix(self, scores: Floats, surprise: Floats) -> Floats:
        """A soft maximum, on the scale of the surprise."""
        with np.errstate(invalid="ignore", divide="ignore"):
            excess = surprise + np.log(-np.expm1(np.minimum(self.ordinary - surprise, 0)))
            # Beyond the training scores the rarity rises gently, or drifted rows would bury errors.
            rarity = Rarity(self.curve, self.half_step).of(scores, steepness=1.0)
            return np.logaddexp(excess, rarity + self.offset)
