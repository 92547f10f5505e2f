"""From each saved format to the next. A part of a state is a name and a dictionary of fields."""

from typing import Any

import numpy as np

from .encoder_migration import encoding_from_4, update_encoding_from_5
from .feedback_migration import update_feedback_from_5

_State = dict[str, Any]
_Part = tuple[str, _State]


def _from_1_to_2(state: _State) -> None:
    if "base_detector" in state:
        state["blend"] = 0.0
    if "detector_" in state:
        state["_blend"] = state["_unmoved"] = None
    if "_law" in state and state["_law"][0] == "auto":
        state["_law"] = "auto-1", state["_law"][1]


def _from_2_to_3(state: _State) -> None:
    if "method" in state:
        state["flight"] = "auto"
    if "detector_" in state:
        contamination = None if state["_follows_detector"] else state["contamination_"]
        state["_plain"], state["_spaced_rows"] = (state["detector_"], contamination), None
    if "_law" in state and state["_law"][0] == "auto":
        state["_law"] = "auto-2", state["_law"][1]
    if state.get("_blend") is not None:
        weight, *curves = state["_blend"]
        names = "half_levels", "shares", "half_step"
        a, b = (("rarity", dict(zip(names, curve, strict=True))) for curve in curves)
        state["_blend"] = "blend-2", {"weight": weight, "of_score": a, "of_lightness": b}


def _from_3_to_4(state: _State) -> None:
    if "detector_" in state:
        rows = state.pop("_spaced_rows")
        positions = np.linspace(0, len(state["labels_"]) - 1, 32).astype(np.int64)
        state["_some_rows"] = None if rows is None else (positions, rows)
    match state.get("_law"):
        case "auto", law:
            _law_from_3(law)
        case "auto-2", law:
            law["scaler"] = _scaler(law.pop("half_knots"), law.pop("marks"), law.pop("half_unit"))
    if state.get("_blend") is not None:
        blend = state["_blend"][1]
        both = [blend.pop(key)[1] for key in ("of_score", "of_lightness")]
        blend["curves"] = [
            ("curve", {"levels": r["half_levels"], "values": r["shares"]}) for r in both
        ]
        blend["half_steps"] = [rarity["half_step"] for rarity in both]


def _from_4_to_5(state: _State) -> None:
    if "osd_" in state:
        state["_surprise_blend"] = None
    if "dayfirst" in state:
        state["moving"] = state["steady"] = None
    if "_encoding" in state:
        state["_encoding"] = encoding_from_4(state["_encoding"][1])


def _from_5_to_6(state: _State) -> None:
    if "osd_" in state:
        blends = [state.pop(name, None) for name in ("_blend", "_surprise_blend")]
        lift = state.pop("_lift", None)
        law = lift and lift[1].pop("law")
        state["_steps"] = list(filter(None, [*blends, law and ("reweigh", {"law": law}), lift]))
    if "_encoding" in state:
        update_encoding_from_5(state["_encoding"][1])
    if state.get("_feedback") is not None:
        update_feedback_from_5(state["_feedback"][1], state.get("encoder_"))


def _law_from_3(law: _State) -> None:
    """It is today's law under other names, with numbers that switch off what it lacked."""
    tuning, view, model = (law.pop(key)[1] for key in ("tuning", "view", "reference"))
    law["scaler"] = _scaler(
        view["half_knots"], view["marks"], view["half_unit"], view["widest_gap"]
    )
    law["index"] = "index", model.pop("surveyor")[1] | {"same": 0.0}
    _rename(model, spacings="mean_distances", soft="smoothing", sign_weights="cell_weights")
    _rename(model, middles="medians", gains="weights")
    law["model"] = "lightness", model
    match law["flight"]:
        case "apart", flight:
            _rename(flight, crowded="tight", wary="landing_threshold")
            flight["tree"] = "tree", flight.pop("places")[1] | {"same": 0.0}
            flight["length"], repels = ("curve", flight.pop("lengths")[1]), flight["repulsion"]
            flight.update(repulsion=tuning["push"] * repels, burst=tuning["burst"] * repels)
            flight.update(landing_k=tuning["company"], landing=1.0)
        case "outward", flight:
            flight["bin_scores"] = np.array([flight.pop("bin_surprises")] * 2)
            scores = "lightness", "ties", "tails", "bins"
            flight["curves"] = [("curve", flight.pop(f"of_{score}")[1]) for score in scores]
            flight["excess"] = "curve", flight["excess"][1]


def _scaler(knots: np.ndarray, marks: np.ndarray, unit: np.ndarray, widest: float = 10.0) -> _Part:
    """With scale=False, formats 2 and 3 had one knot for a column. It stands for all 33."""
    knots, marks = (np.repeat(some, 33 // some.shape[1], axis=1) for some in (knots, marks))
    columns = {"half_knots": knots, "marks": marks, "half_unit": unit, "half_steps": 0 * unit}
    return "scaler", columns | {"widest_interval": widest, "squeezed": 0.0}


def _rename(fields: _State, **new_names: str) -> None:
    fields.update({new: fields.pop(old) for old, new in new_names.items()})


MIGRATIONS = _from_1_to_2, _from_2_to_3, _from_3_to_4, _from_4_to_5, _from_5_to_6
