"""The detector and the encoder that the options ask for."""

from argparse import Namespace
from difflib import get_close_matches
from traceback import walk_tb
from typing import Any

from .._encoder import TableEncoder
from .._lightness import Lightness
from .._presets import get_preset, list_presets
from .._tables import Frame
from .options import COLUMN_OPTIONS


def build_detector(options: Namespace) -> Any:
    """Return the unfitted detector, which has no encoder yet."""
    name = (options.detector or "Lightness").casefold().removesuffix("+osd")
    if name == "lightness":
        return Lightness(options.contamination, n_jobs=-1)
    presets = {preset.casefold().removesuffix("+osd"): preset for preset in list_presets()}
    if name not in presets:
        known = ", ".join(preset.removesuffix("+OSD") for preset in presets.values())
        raise ValueError(
            f"There is no detector {options.detector!r}. Give --detector one of Lightness, {known}."
        )
    return get_preset(presets[name], contamination=options.contamination, n_jobs=-1)


def build_encoder(
    options: Namespace, names: list[str], train_names: list[str]
) -> tuple[TableEncoder, list[str]]:
    """Return the encoder, and the columns that both files have. Any other has to be dropped."""
    known = list(dict.fromkeys(names + train_names))
    listed = {key: _split_names(key, getattr(options, key) or [], known) for key in COLUMN_OPTIONS}
    common = set(names) & set(train_names)
    if unshared := [name for name in known if name not in common and name not in listed["drop"]]:
        path = options.file if unshared[0] in names else options.train
        others = f", and {len(unshared) - 1} more are in one file only" if unshared[1:] else ""
        raise ValueError(
            f"Only {path} has the column {unshared[0]!r}{others}. Give both files the same "
            "columns, or list the others in --drop."
        )
    if common <= set(listed["drop"]):
        raise ValueError("--drop leaves no column to check. List fewer.")
    keywords = {key: [name for name in given if name in common] for key, given in listed.items()}
    encoder = TableEncoder(decimal=options.decimal, dayfirst=options.dayfirst)
    return encoder.set_params(**keywords), [name for name in names if name in common]


def fit_detector(model: Any, frame: Frame) -> Any:
    """Fit the `model`, and return the drift check's tally of the rows.

    Another library's error gets a cure, since its own words name none.
    """
    try:
        return model._fit_rows(frame, None).tally
    except ValueError as error:
        origin, _ = list(walk_tb(error.__traceback__))[-1]
        if origin.f_globals["__name__"].startswith("osd_pyod."):
            raise
        raise ValueError(
            f"The detector cannot learn from these {frame.n_rows:,} rows ({error}). Give it more "
            "rows, or choose another with --detector."
        ) from error


def _split_names(option: str, values: list[str], known: list[str]) -> list[str]:
    """Return the names in an option's values. Commas part them, unless a column has that name."""
    names = []
    for value in values:
        names += [value] if value in known else [name.strip() for name in value.split(",")]
    for name in names:
        if name not in known:
            nearest = get_close_matches(name, known, n=1, cutoff=0)[0]
            raise ValueError(
                f"--{option} lists {name!r}, and there is no such column. Did you mean {nearest!r}?"
            )
    return names
