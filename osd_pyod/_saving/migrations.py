"""Update a pickled model's state from each format to the next, so that it scores as it did.

A *state* is the dictionary of a model's attributes, and a *part* in it is a pair of a name and a
dictionary of fields; see `format`. Each step changes the state in place.

Every public class runs every step, so a step tells them apart by their keys. "base_detector" marks
a wrapper, and "detector_" a fitted one. "osd_" marks a fitted wrapper or `Lightness`, and "_law" a
fitted `OSD`. "dayfirst" marks an encoder, and "_encoding" a fitted one.
"""

from typing import Any

import numpy as np

from .._causes import NO_COLUMN, TUNING, Scopes
from .._tables import Subject, Variable
from .encoder_migration import build_encoding_from_4, get_fields, update_encoding_from_5

_State = dict[str, Any]
_Fields = dict[str, Any]
_Part = tuple[str, _Fields]

# Format 5 kept these numbers in the feedback's tuning, and format 6 keeps them in the causes'.
_MOVED_TUNING_FIELDS = (
    "surprise_margin",
    "strong_lead",
    "min_reach",
    "max_reach",
    "min_followed_share",
    "max_disproportion",
)


def _migrate_1_to_2(state: _State) -> None:
    """Switch off the blend, which format 2 added, and keep format 1's own law."""
    if "base_detector" in state:
        state["blend"] = 0.0
    if "detector_" in state:
        state["_blend"] = state["_unmoved"] = None
    if "_law" in state and _get_name(state["_law"]) == "auto":
        state["_law"] = "auto-1", get_fields(state["_law"])


def _migrate_2_to_3(state: _State) -> None:
    """Add the keyword `flight` and what `compare` needs, and keep format 2's law and blend."""
    if "method" in state:
        state["flight"] = "auto"
    if "detector_" in state:
        contamination = None if state["_follows_detector"] else state["contamination_"]
        state["_plain"] = state["detector_"], contamination
        state["_spaced_rows"] = None
    if "_law" in state and _get_name(state["_law"]) == "auto":
        state["_law"] = "auto-2", get_fields(state["_law"])
    if state.get("_blend") is not None:
        state["_blend"] = _build_blend_from_2(*state["_blend"])


def _migrate_3_to_4(state: _State) -> None:
    """Give the remembered rows their positions, and the law and the blend their new fields."""
    if "detector_" in state:
        rows = state.pop("_spaced_rows")
        # Format 3 remembered 32 training rows at equal steps.
        positions = np.linspace(0, len(state["labels_"]) - 1, 32).astype(np.int64)
        state["_some_rows"] = None if rows is None else (positions, rows)
    match state.get("_law"):
        case "auto", law:
            _update_law_from_3(law)
        case "auto-2", law:
            law["scaler"] = _build_scaler(
                law.pop("half_knots"), law.pop("marks"), law.pop("half_unit")
            )
    if state.get("_blend") is not None:
        _update_blend_from_3(get_fields(state["_blend"]))


def _migrate_4_to_5(state: _State) -> None:
    """Switch off the blend of surprise, and update the encoder's keywords and its encoding."""
    if "osd_" in state:
        state["_surprise_blend"] = None
    if "dayfirst" in state:
        state["moving"] = state["steady"] = None
    if "_encoding" in state:
        state["_encoding"] = build_encoding_from_4(get_fields(state["_encoding"]))


def _migrate_5_to_6(state: _State) -> None:
    """Gather the steps after the detector in one list, and update the encoding and the labels."""
    if "osd_" in state:
        state["_steps"] = _pop_steps_from_5(state)
    if "_encoding" in state:
        update_encoding_from_5(get_fields(state["_encoding"]))
    if state.get("_feedback") is not None:
        _update_feedback_from_5(get_fields(state["_feedback"]), state.get("encoder_"))


def _build_blend_from_2(weight: float, of_score: tuple, of_lightness: tuple) -> _Part:
    """Return the blend as a part. Format 2 saved it and its two curves as plain tuples."""
    names = "half_levels", "shares", "half_step"
    return "blend-2", {
        "weight": weight,
        "of_score": ("rarity", dict(zip(names, of_score, strict=True))),
        "of_lightness": ("rarity", dict(zip(names, of_lightness, strict=True))),
    }


def _update_blend_from_3(blend: _Fields) -> None:
    """Turn the blend's two "rarity" parts into a list of curves and a list of half steps."""
    rarities = [get_fields(blend.pop(key)) for key in ("of_score", "of_lightness")]
    blend["curves"] = [
        ("curve", {"levels": rarity["half_levels"], "values": rarity["shares"]})
        for rarity in rarities
    ]
    blend["half_steps"] = [rarity["half_step"] for rarity in rarities]


def _update_law_from_3(law: _Fields) -> None:
    """Rename the law's fields, and add numbers that switch off what format 3 lacked."""
    tuning = get_fields(law.pop("tuning"))
    view = get_fields(law.pop("view"))
    model = get_fields(law.pop("reference"))
    law["scaler"] = _build_scaler(
        view["half_knots"], view["marks"], view["half_unit"], view["widest_gap"]
    )
    law["index"] = "index", get_fields(model.pop("surveyor")) | {"same": 0.0}
    _rename_fields(model, spacings="mean_distances", soft="smoothing", sign_weights="cell_weights")
    _rename_fields(model, middles="medians", gains="weights")
    law["model"] = "lightness", model
    match law["flight"]:
        case "apart", flight:
            _update_apart_flight_from_3(flight, tuning)
        case "outward", flight:
            _update_outward_flight_from_3(flight)


def _update_apart_flight_from_3(flight: _Fields, tuning: _Fields) -> None:
    _rename_fields(flight, crowded="tight", wary="landing_threshold")
    flight["tree"] = "tree", get_fields(flight.pop("places")) | {"same": 0.0}
    flight["length"] = "curve", get_fields(flight.pop("lengths"))
    # Format 3 saved whether rows repel each other, and took the strengths from its tuning.
    repels = flight["repulsion"]
    flight.update(repulsion=tuning["push"] * repels, burst=tuning["burst"] * repels)
    flight.update(landing_k=tuning["company"], landing=1.0)


def _update_outward_flight_from_3(flight: _Fields) -> None:
    flight["bin_scores"] = np.array([flight.pop("bin_surprises")] * 2)
    keys = "of_lightness", "of_ties", "of_tails", "of_bins"
    flight["curves"] = [("curve", get_fields(flight.pop(key))) for key in keys]
    flight["excess"] = "curve", get_fields(flight["excess"])


def _build_scaler(
    half_knots: np.ndarray, marks: np.ndarray, half_unit: np.ndarray, widest_interval: float = 10.0
) -> _Part:
    """Return format 4's scaler, whose knots and marks have the shape (n_columns, 33).

    With scale=False, formats 2 and 3 saved only one knot for each column, which is repeated.
    """
    return "scaler", {
        "half_knots": np.repeat(half_knots, 33 // half_knots.shape[1], axis=1),
        "marks": np.repeat(marks, 33 // marks.shape[1], axis=1),
        "half_unit": half_unit,
        "half_steps": 0 * half_unit,
        "widest_interval": widest_interval,
        "squeezed": 0.0,
    }


def _pop_steps_from_5(state: _State) -> list[_Part]:
    """Remove the blends and the lift from the state, and return them in the order of their use."""
    steps = [state.pop("_blend", None), state.pop("_surprise_blend", None)]
    if lift := state.pop("_lift", None):
        # A lift could hold a second law, which is now a step of its own before it.
        if law := get_fields(lift).pop("law"):
            steps.append(("reweigh", {"law": law}))
        steps.append(lift)
    return [step for step in steps if step]


def _update_feedback_from_5(feedback: _Fields, encoder: Any) -> None:
    """Update what `learn` has kept. Numbers that were constants in format 5 become fields."""
    tuning = get_fields(feedback["tuning"])
    tuning["crowded_share"] = 0.05
    feedback["budget_rarity"] = feedback["safe_rarity"] = -np.inf
    labelled = get_fields(feedback["labelled"])
    labelled["values"] = np.full(len(labelled["labels"]), None)

    # Today's tuning fills in the other numbers, which the finders of format 5 never read.
    cause_tuning = vars(TUNING) | {name: tuning.pop(name) for name in _MOVED_TUNING_FIELDS}
    cause_tuning |= {"max_faint_reach": 2.0, "min_majority": 3, "max_votes": 32}
    precedents = get_fields(feedback["precedents"])
    precedents["tuning"] = "cause tuning", cause_tuning
    precedents["scopes"] = "scopes", vars(Scopes.unlimited(len(precedents["labels"])))
    precedents["finder"] = precedents.pop("lead_scale") or ("cell causes-5", {})
    _update_causes_from_5(get_fields(precedents["causes"]), encoder)


def _update_causes_from_5(causes: _Fields, encoder: Any) -> None:
    """Give each blamed slot its column. `encoder` is None for a model of plain numbers."""
    n_rows, n_slots = causes["kinds"].shape
    if encoder is None:
        subjects = [Subject(Variable(column)) for column in range(n_slots)]
        categories = []
    else:
        subjects = encoder._encoding.subjects
        categories = encoder._encoding.checks.variables.categories
    is_word = np.array([subject.variable in categories for subject in subjects])
    _split_kinds_from_words(causes, is_word)
    columns = [subject.variable.column for subject in subjects]
    causes["culprits"] = np.where(causes.pop("are_blamed"), columns, NO_COLUMN)
    causes["are_waived"] = np.zeros((n_rows, n_slots), bool)
    causes["rivals"] = np.full(n_rows, NO_COLUMN)


def _split_kinds_from_words(causes: _Fields, is_word: np.ndarray) -> None:
    """Split the old kinds into a `FaultKind` and a word's code. `is_word` has an entry per slot.

    Format 5 saved one float for both: a sign, a word's code, or for an event such as a gap, a
    number that ends in .5.
    """
    old = causes["kinds"]
    # The events 0.5 to 4.5 are now the kinds 2 to 6, and a word is the kind 7.
    is_event = (old > 0) & (old % 1 == 0.5)
    causes["kinds"] = np.select([is_event, is_word], [old + 1.5, 7], old).astype(np.int64)
    causes["words"] = np.where(is_word & ~is_event, old, 0.0)


def _get_name(part: _Part) -> str:
    name, _ = part
    return name


def _rename_fields(fields: _Fields, **new_names: str) -> None:
    fields.update({new: fields.pop(old) for old, new in new_names.items()})


MIGRATIONS = _migrate_1_to_2, _migrate_2_to_3, _migrate_3_to_4, _migrate_4_to_5, _migrate_5_to_6
