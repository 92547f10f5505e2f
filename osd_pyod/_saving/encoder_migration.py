"""Update a saved encoding from format 4 to 5, and from 5 to 6.

What the older format lacked gets numbers that switch it off, so the encoder's output stays the
same. A *part* is a pair of a name and a dictionary of fields; see `format`.
"""

from typing import Any

import numpy as np

_Fields = dict[str, Any]
_Part = tuple[str, _Fields]


def get_fields(part: _Part) -> _Fields:
    """Return a part's dictionary of fields. A change to it changes the part."""
    _, fields = part
    return fields


def build_encoding_from_4(old: _Fields) -> _Part:
    """Return the encoding of format 5 for the fields of one of format 4."""
    n_columns = len(old["readers"])
    checks = get_fields(old["checks"])
    for _, vocabulary in filter(None, old["vocabularies"]):
        vocabulary["is_moving"] = vocabulary.pop("is_running")
    schema = {
        "readers": old["readers"],
        "vocabularies": old["vocabularies"],
        "placeholders": [None] * n_columns,
        "watched": [],
        "zoned": [],
    }
    features = get_fields(old["layout"]) | {
        "usual_residual": 2.5,
        "min_surprise": 0.0,
        "summed": _list_summed_surprises(checks),
    }
    return "encoding", {
        "schema": ("schema", schema),
        "checks": _build_checks(checks),
        "features": ("features", features),
        "examples": old["examples"],
        "ordinary_surprise": old["ordinary"],
        "keeps_varying": np.zeros(n_columns, bool),
        "keeps_filled": np.zeros(n_columns, bool),
    }


def update_encoding_from_5(encoding: _Fields) -> None:
    """Put the checks in a list, and give them the numbers with which format 5 sized a fault."""
    checks = get_fields(encoding["checks"])
    names = "numbers", "categories", "date_parts", "relations", "keys"
    numbers, categories, date_parts, relations, keys = map(checks.pop, names)
    relation_check = {
        "relations": relations,
        "is_adrift": get_fields(numbers).pop("is_adrift"),
        "usual_residual": 2.5,
    }
    checks["members"] = [numbers, categories, date_parts, ("relation check", relation_check), keys]

    get_fields(numbers)["negative_size"] = 5.0
    examples = encoding["examples"][:, get_fields(date_parts)["columns"]]
    highest = np.where(np.isfinite(examples), examples, 1).max(axis=0, initial=1)
    get_fields(date_parts)["highest"] = highest
    n_keys = len(get_fields(keys)["keys"])
    get_fields(keys)["is_exact"] = np.zeros(n_keys, bool)

    n_columns = len(encoding["keeps_filled"])
    encoding.update(groups=[], longest_runs=np.zeros((n_columns, 2), np.int64))
    schema = get_fields(encoding["schema"])
    schema.update(anchors=np.zeros(n_columns), tolerances=np.zeros(n_columns))


def _list_summed_surprises(checks: _Fields) -> np.ndarray:
    """Return the positions that format 4's surprises have in format 5.

    They come in format 4's order, so that their sum is rounded as it was.
    """
    n_numbers = len(checks["number_variables"])
    n_categories = len(checks["category_variables"])
    # Each variable's own surprise comes first, and the surprises of the relations follow.
    first_relation = n_numbers + n_categories + len(checks["usual_gaps"])
    numbers = np.arange(n_numbers, dtype=np.int64)
    categories = np.arange(n_numbers, n_numbers + n_categories, dtype=np.int64)
    return np.concatenate(
        [numbers, first_relation + numbers, categories, first_relation + categories]
    )


def _build_checks(old: _Fields) -> _Part:
    """Return the checks of format 5.

    In format 4, a column's usual gaps counted only in the relations. Each such column gets a
    category for whether it is filled, whose own surprise is always zero.
    """
    numbers = old["number_variables"]
    categories = old["category_variables"]
    for _, variable in numbers + categories:
        del variable["year"]
    gap_variables = [
        ("variable", get_fields(numbers[k]) | {"aspect": "filled"}) for k in old["usual_gaps"]
    ]
    is_value = np.array([variable["aspect"] == "value" for _, variable in numbers], bool)
    category_checks = [get_fields(check) for check in old["categories"]]
    relations = old["relations"]
    if relations:
        relations = _build_relations(get_fields(relations), len(categories))
    return "checks", {
        "variables": ("variables", {"numbers": numbers, "categories": categories + gap_variables}),
        "numbers": _build_numbers(get_fields(old["numbers"]), is_value),
        "categories": _build_categories(category_checks, len(gap_variables)),
        "date_parts": _build_empty_date_parts(),
        "relations": relations,
        "keys": _build_empty_keys(),
        "later_tolerance": 2.0,
    }


def _build_numbers(old: _Fields, is_value: np.ndarray) -> _Part:
    """Return the check of numbers. `is_value` has the shape (n_variables,).

    It marks the variables that are a column's own value. Only these report a gap or an unreadable
    cell, so that a column with several variables reports it once.
    """
    gaps, unreadable, minus = old["events"]
    return "numbers", {
        "medians": old["middles"],
        "units": old["units"],
        "steps": np.full(len(is_value), np.nan),
        "extremes": old["extremes"],
        "is_moving": old["runs_on"],
        "is_adrift": old["is_time"],
        "floors": old["floors"],
        "below": _build_tails(get_fields(old["below"])),
        "above": _build_tails(get_fields(old["above"])),
        "far_discount": 0.0,
        "gap_surprises": gaps * is_value,
        "unreadable_surprises": unreadable * is_value,
        "minus_surprises": minus,
        "strays": [],
    }


def _build_categories(old: list[_Fields], n_gap_variables: int) -> _Part:
    """Return one check of all categories. Format 4 had a check for each."""
    # A check has a surprise for each of its words, and for three special codes.
    silent = {"surprises": np.zeros(4), "is_new": np.zeros(4, bool), "is_running": False}
    checks = old + [silent] * n_gap_variables
    return "categories", {
        "n_words": np.array([len(check["surprises"]) - 3 for check in checks], np.int64),
        "is_moving": np.array([check["is_running"] for check in checks], bool),
        "surprises": np.concatenate([np.empty(0), *(check["surprises"] for check in checks)]),
        "is_too_new": np.concatenate([np.empty(0, bool), *(check["is_new"] for check in checks)]),
    }


def _build_relations(old: _Fields, n_categories: int) -> _Part:
    one_hot = get_fields(old["flags"])
    variables = one_hot["owners"]
    codes = one_hot["places"]
    # The variables after the categories say whether a cell is filled. In format 4 a gap had the
    # code 0 and a filled cell had 1, and in format 5 it is the other way round.
    codes = np.where(variables < n_categories, codes, 1 - codes)
    tails = _build_tails(get_fields(old["misfits"]))
    shortfalls = {"block_inverses": old["solvers"], "usual": np.zeros(len(codes)), "tails": tails}
    kept = "members", "plain", "logarithmic", "prefers_logs", "sizes", "tightness"
    return "relations", {name: old[name] for name in kept} | {
        "one_hot": ("one-hot", {"variables": variables, "codes": codes}),
        "below": _build_tails(get_fields(old["below"])),
        "above": _build_tails(get_fields(old["above"])),
        "shortfalls": ("shortfalls", shortfalls),
    }


def _build_tails(old: _Fields) -> _Part:
    """Return the tails with a shape for each, which in format 4 was a constant."""
    return "tails", old | {"shapes": np.full(len(old["scales"]), 0.15)}


def _build_empty_date_parts() -> _Part:
    return "date parts", {
        **dict.fromkeys(["columns", "dates"], np.empty(0, np.int64)),
        **dict.fromkeys(["mismatch_surprises", "gap_surprises"], np.empty(0)),
        "starts": np.zeros(1, np.int64),
        "spellings": np.empty((0, 5), np.int64),
    }


def _build_empty_keys() -> _Part:
    return "keys", {
        **dict.fromkeys(["keys", "dependents"], np.empty(0, np.int64)),
        **dict.fromkeys(["floors", "group_keys", "group_values", "dissent_surprises"], np.empty(0)),
        "tails": _build_tails(
            {"knots": np.empty((0, 3)), "levels": np.empty((0, 3)), "scales": np.empty(0)}
        ),
        "starts": np.zeros(1, np.int64),
    }
