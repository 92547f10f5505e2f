"""From each saved format to the next. A part of a state is a name and a dictionary of fields."""

from typing import Any

import numpy as np

from .._causes import NO_COLUMN, TUNING, Scopes
from .._tables import Subject, Variable
from .encoder_migration import encoding_from_4, update_encoding_from_5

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


_Fields = dict[str, Any]

_CAUSE_NUMBERS = (
    "surprise_margin",
    "strong_lead",
    "min_reach",
    "max_reach",
    "min_followed_share",
    "max_disproportion",
)


def update_feedback_from_5(feedback: _Fields, encoder: Any) -> None:
    """Give the precedents their own tuning and finder, and the numbers that were constants."""
    tuning, precedents = feedback["tuning"][1], feedback["precedents"][1]
    tuning["crowded_share"] = 0.05
    feedback["budget_rarity"] = feedback["safe_rarity"] = -np.inf
    labelled = feedback["labelled"][1]
    labelled["values"] = np.full(len(labelled["labels"]), None)
    # The finders of format 5 use none of the numbers that are taken from today's tuning.
    of_causes = vars(TUNING) | {name: tuning.pop(name) for name in _CAUSE_NUMBERS}
    of_causes |= {"max_faint_reach": 2.0, "min_majority": 3, "max_votes": 32}
    precedents["tuning"] = "cause tuning", of_causes
    precedents["scopes"] = "scopes", vars(Scopes.unlimited(len(precedents["labels"])))
    precedents["finder"] = precedents.pop("lead_scale") or ("cell causes-5", {})

    causes = precedents["causes"][1]
    if encoder is None:
        subjects, categories = [Subject(Variable(j)) for j in range(causes["kinds"].shape[1])], []
    else:
        subjects = encoder._encoding.subjects
        categories = encoder._encoding.checks.variables.categories
    _split_kinds_from_words(causes, np.array([some.variable in categories for some in subjects]))
    columns = [subject.variable.column for subject in subjects]
    causes["culprits"] = np.where(causes.pop("are_blamed"), columns, NO_COLUMN)
    causes["are_waived"] = np.zeros(causes["kinds"].shape, bool)
    causes["rivals"] = np.full(len(causes["kinds"]), NO_COLUMN)


def _split_kinds_from_words(causes: _Fields, is_word: np.ndarray) -> None:
    """Format 5 had one number for a kind: a sign, a word's code, or a half for an event."""
    old = causes["kinds"]
    # The events 0.5 to 4.5 are now the kinds 2 to 6, and a word is the kind 7.
    is_event = (old > 0) & (old % 1 == 0.5)
    causes["kinds"] = np.select([is_event, is_word], [old + 1.5, 7], old).astype(np.int64)
    causes["words"] = np.where(is_word & ~is_event, old, 0.0)
