"""The labels of a model of format 5 in the fields of format 6, so that it scores as it did."""

from typing import Any

import numpy as np

from .._causes import NO_COLUMN, TUNING, Scopes
from .._tables import Subject, Variable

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
