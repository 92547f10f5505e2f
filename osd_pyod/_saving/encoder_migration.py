"""An encoder of an earlier format as that of the next, with numbers that switch off what it lacked.

A part of a state is a name and a dictionary of fields.
"""

from typing import Any

import numpy as np

_Fields = dict[str, Any]
_Part = tuple[str, _Fields]


def encoding_from_4(old: _Fields) -> _Part:
    n_columns, checks = len(old["readers"]), old["checks"][1]
    for vocabulary in filter(None, old["vocabularies"]):
        vocabulary[1]["is_moving"] = vocabulary[1].pop("is_running")
    schema = {
        "readers": old["readers"],
        "vocabularies": old["vocabularies"],
        "placeholders": [None] * n_columns,
        "watched": [],
        "zoned": [],
    }
    features = old["layout"][1] | {
        "usual_residual": 2.5,
        "min_surprise": 0.0,
        "summed": _summed(checks),
    }
    return "encoding", {
        "schema": ("schema", schema),
        "checks": _checks(checks),
        "features": ("features", features),
        "examples": old["examples"],
        "ordinary_surprise": old["ordinary"],
        "keeps_varying": np.zeros(n_columns, bool),
        "keeps_filled": np.zeros(n_columns, bool),
    }


def update_encoding_from_5(encoding: _Fields) -> None:
    """Put the checks in a list, and give them the numbers with which format 5 sized a fault."""
    checks = encoding["checks"][1]
    names = "numbers", "categories", "date_parts", "relations", "keys"
    numbers, categories, date_parts, relations, keys = map(checks.pop, names)
    numbers[1]["negative_size"] = 5.0
    parts = encoding["examples"][:, date_parts[1]["columns"]]
    date_parts[1]["highest"] = np.where(np.isfinite(parts), parts, 1).max(axis=0, initial=1)
    is_adrift = numbers[1].pop("is_adrift")
    related = {"relations": relations, "is_adrift": is_adrift, "usual_residual": 2.5}
    keys[1]["is_exact"] = np.zeros(len(keys[1]["keys"]), bool)
    width = len(encoding["keeps_filled"])
    encoding.update(groups=[], longest_runs=np.zeros((width, 2), np.int64))
    encoding["schema"][1].update(anchors=np.zeros(width), tolerances=np.zeros(width))
    checks["members"] = [numbers, categories, date_parts, ("relation check", related), keys]


def _summed(checks: _Fields) -> np.ndarray:
    """Where format 4's surprises stand now, in its order, so that their sum rounds as it did."""
    n_numbers, n_categories = len(checks["number_variables"]), len(checks["category_variables"])
    n_alone = n_numbers + n_categories + len(checks["usual_gaps"])
    numbers, categories = np.split(np.arange(n_numbers + n_categories, dtype=np.int64), [n_numbers])
    return np.concatenate([numbers, n_alone + numbers, categories, n_alone + categories])


def _checks(old: _Fields) -> _Part:
    """Usual gaps took part in the relations alone. They become variables that do not count."""
    numbers, categories = old["number_variables"], old["category_variables"]
    for _, variable in numbers + categories:
        del variable["year"]
    filled = [("variable", numbers[k][1] | {"aspect": "filled"}) for k in old["usual_gaps"]]
    is_own = np.array([variable["aspect"] == "value" for _, variable in numbers], bool)
    return "checks", {
        "variables": ("variables", {"numbers": numbers, "categories": categories + filled}),
        "numbers": _numbers(old["numbers"][1], is_own),
        "categories": _categories([fields for _, fields in old["categories"]], len(filled)),
        "date_parts": _no_date_parts(),
        "relations": old["relations"] and _relations(old["relations"][1], len(categories)),
        "keys": _no_keys(),
        "later_tolerance": 2.0,
    }


def _numbers(old: _Fields, is_own: np.ndarray) -> _Part:
    gaps, unreadable, minus = old["events"]
    return "numbers", {
        "medians": old["middles"],
        "units": old["units"],
        "steps": np.full(len(is_own), np.nan),
        "extremes": old["extremes"],
        "is_moving": old["runs_on"],
        "is_adrift": old["is_time"],
        "floors": old["floors"],
        "below": _tails(old["below"][1]),
        "above": _tails(old["above"][1]),
        "far_discount": 0.0,
        "gap_surprises": gaps * is_own,
        "unreadable_surprises": unreadable * is_own,
        "minus_surprises": minus,
        "strays": [],
    }


def _categories(old: list[_Fields], n_filled: int) -> _Part:
    silent = {"surprises": np.zeros(4), "is_new": np.zeros(4, bool), "is_running": False}
    every = old + [silent] * n_filled
    return "categories", {
        "n_words": np.array([len(one["surprises"]) - 3 for one in every], np.int64),
        "is_moving": np.array([one["is_running"] for one in every], bool),
        "surprises": np.concatenate([np.empty(0), *(one["surprises"] for one in every)]),
        "is_too_new": np.concatenate([np.empty(0, bool), *(one["is_new"] for one in every)]),
    }


def _relations(old: _Fields, n_categories: int) -> _Part:
    variables, codes = old["flags"][1]["owners"], old["flags"][1]["places"]
    # A gap had the code 0 and a filled cell had 1, which is now the other way round.
    codes = np.where(variables < n_categories, codes, 1 - codes)
    tails = _tails(old["misfits"][1])
    shortfalls = {"block_inverses": old["solvers"], "usual": np.zeros(len(codes)), "tails": tails}
    kept = "members", "plain", "logarithmic", "prefers_logs", "sizes", "tightness"
    return "relations", {name: old[name] for name in kept} | {
        "one_hot": ("one-hot", {"variables": variables, "codes": codes}),
        "below": _tails(old["below"][1]),
        "above": _tails(old["above"][1]),
        "shortfalls": ("shortfalls", shortfalls),
    }


def _tails(old: _Fields) -> _Part:
    return "tails", old | {"shapes": np.full(len(old["scales"]), 0.15)}


def _no_date_parts() -> _Part:
    return "date parts", {
        **dict.fromkeys(["columns", "dates"], np.empty(0, np.int64)),
        **dict.fromkeys(["mismatch_surprises", "gap_surprises"], np.empty(0)),
        "starts": np.zeros(1, np.int64),
        "spellings": np.empty((0, 5), np.int64),
    }


def _no_keys() -> _Part:
    return "keys", {
        **dict.fromkeys(["keys", "dependents"], np.empty(0, np.int64)),
        **dict.fromkeys(["floors", "group_keys", "group_values", "dissent_surprises"], np.empty(0)),
        "tails": _tails(
            {"knots": np.empty((0, 3)), "levels": np.empty((0, 3)), "scales": np.empty(0)}
        ),
        "starts": np.zeros(1, np.int64),
    }
