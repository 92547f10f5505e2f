"""The threshold for ``contamination="auto"``."""

from .._laws import Law, Lift, SurpriseBlend, lightness_cutoff, surprise_cutoff
from .._pyod import Calibration, calibrate_at
from .._runtime import Floats
from .._tables import TUNING


def auto_threshold(
    scores: Floats, lightness: Floats, blend: SurpriseBlend | None, law: Law | None = None
) -> tuple[Calibration, Lift | None]:
    """Given the training rows' scores, and their lightness by the model's own law or by `law`."""
    if blend:
        threshold = surprise_cutoff(scores, blend.ordinary, TUNING.ordinary_share)
        lift = Lift.beside_surprise(threshold, lightness, law)
    elif scores is lightness:
        return calibrate_at(lightness_cutoff(lightness), scores), None
    else:
        lift = Lift.fit(scores, lightness, law)
    return calibrate_at(lift.threshold, lift.apply(scores, lightness)), lift
