"""Pictures of what a fitted model does. They need the extra ``osd-pyod[plot]``.

Start with `plot_explosion`, which draws the rows before and after the move. `plot_row_move`
explains one row, `plot_comparison` draws the result of `compare`, and `plot_blocks` shows the cut
of the paper's method. Each returns Matplotlib axes, which can be changed further.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._comparing import Comparison, compute_percentiles, group_rows_by_flags, rank_descending
from .._laws import PaperLaw
from .._lightness import Lightness
from .._model import Motion, Scoring, TableLike, get_intake, get_motion
from .._report import format_value
from .._runtime import Floats, read_only
from .._tables import read_frame
from .._transformer import OSD
from .._wrapper import OSDWrapped
from ._drawing import PLAIN_TEXT, choose_rows_to_draw, make_panels, project_to_plane, set_up_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["plot_blocks", "plot_comparison", "plot_explosion", "plot_row_move"]

_N_MARKED_ROWS = 10
_ACCENT = "tab:red"
_GROUP_COLORS = "black", _ACCENT, "tab:blue", "silver"
_DOTS: dict[str, Any] = {"s": 10, "vmin": 0, "vmax": 100, "linewidths": 0}
_STAR: dict[str, Any] = {"marker": "*", "s": 180, "c": _ACCENT, "edgecolors": "white"}
_RINGS: dict[str, Any] = {"s": 50, "facecolors": "none", "edgecolors": _ACCENT, "linewidths": 0.8}


def plot_explosion(
    model: OSD | OSDWrapped | Lightness,
    X: TableLike,
    *,
    color: str = "lightness",
    ax: "Sequence[Axes] | None" = None,
) -> "tuple[Axes, Axes]":
    """Draw rows before and after the move, with the bomb and the ten longest flights.

    The second title says how many of the rows are at rest. For a model that moves nothing, the
    first panel marks the ten lightest rows, and the second gives the lightness by rank.

    Wide data is projected on the first two principal components of the scaled rows. Both panels
    share their axes, which are linear over the dense core and logarithmic beyond it. Of more than
    5,000 rows, the 500 lightest are drawn with a sample of the rest.

    Parameters
    ----------
    model : OSD, OSDWrapped or Lightness
        A fitted model.
    X : array-like of shape (n_samples, n_features)
        The rows to draw, in memory.
    color : {"lightness", "score"}, default="lightness"
        What the colours show, as a percentile of the rows that are drawn. "score" needs an
        `OSDWrapped` or a `Lightness`.
    ax : pair of Axes, default=None
        Where to draw. None makes a new figure.

    Returns
    -------
    before, after : Axes
        The left and the right panel.
    """
    motion = _get_motion(model)
    if color != "lightness" and not (color == "score" and isinstance(model, Scoring)):
        raise ValueError(f"color must be 'lightness', or 'score' for an OSDWrapped; got {color!r}.")
    cells = _read_cells(model, X)
    rows = get_intake(model).encode(cells).rows
    moved, lightness = motion.move(rows, weigh=True)
    law = motion.law
    flight_lengths = np.linalg.norm(law.scale_rows(read_only(moved)) - law.scale_rows(rows), axis=1)
    is_at_rest = (moved == rows).all(axis=1)

    drawn = choose_rows_to_draw(lightness)
    if color == "score":
        values = model._build_pipeline().score(read_only(cells[drawn])).batch.scores
    else:
        values = lightness[drawn]
    colors = 100 * np.searchsorted(np.sort(values), values) / len(values)
    (before, after, bomb), labels = project_to_plane(
        motion, read_only(rows[drawn]), moved[drawn], law.bomb_position[None]
    )

    left, right = make_panels(ax, 2)
    dots = left.scatter(before[:, 0], before[:, 1], c=colors, **_DOTS)
    set_up_axes(left, before, after, labels)
    if law.is_still:
        # The rows are drawn by rising lightness, so the lightest come last.
        left.scatter(*before[-_N_MARKED_ROWS:].T, label="lightest rows", **_RINGS)
        left.set_title("The rows")
        left.legend(loc="upper left", fontsize="small")
        right.scatter(rank_descending(lightness)[drawn], lightness[drawn], c=colors, **_DOTS)
        right.set(xscale="log", title="Lightness", xlabel="rank (1 is the lightest row)")
    else:
        right.scatter(after[:, 0], after[:, 1], c=colors, **_DOTS)
        set_up_axes(right, before, after, labels)
        for panel in left, right:
            panel.scatter(*bomb.T, label="bomb", **_STAR)
        longest = np.argsort(flight_lengths[drawn])[-_N_MARKED_ROWS:]
        longest = longest[~is_at_rest[drawn][longest]]
        _draw_flights(left, right, before[longest], after[longest])
        left.set_title("Before")
        right.set_title(f"After: {is_at_rest.sum():,} of {len(rows):,} rows at rest")
    right.figure.colorbar(dots, ax=right, label=f"{color} (percentile of the rows drawn)")
    return left, right


def _draw_flights(left: "Axes", right: "Axes", starts: Floats, ends: Floats) -> None:
    """Ring the `starts` on the left, and join them to the `ends` on the right; both (n, 2)."""
    left.scatter(*starts.T, **_RINGS)
    xs, ys = np.stack([starts.T, ends.T], axis=1)
    lines = right.plot(xs, ys, color=_ACCENT, linewidth=0.7, alpha=0.7)
    if lines:
        lines[0].set_label("longest flights")
    left.legend(*right.get_legend_handles_labels(), loc="upper left", fontsize="small")


def plot_blocks(
    model: OSD | OSDWrapped | Lightness, *, ax: "Sequence[Axes] | None" = None
) -> "tuple[Axes, Axes]":
    """Draw the paper's curve of edge lengths with the cut, and the masses of the blocks.

    A good cut lies at the curve's knee, and leaves a few heavy blocks and many light ones.

    Parameters
    ----------
    model : OSD, OSDWrapped or Lightness
        A model that was fitted with the method "paper" or "literal".
    ax : pair of Axes, default=None
        Where to draw. None makes a new figure.

    Returns
    -------
    edges, masses : Axes
        The panel of the edge lengths, and that of the masses.
    """
    law = _get_motion(model).law
    if not isinstance(law, PaperLaw):
        raise ValueError(
            "method='auto' weighs the blocks at every cut, so it has no cut to draw. Fit with "
            "method='paper', or see the rows' lightness with plot_explosion."
        )
    edges, masses = make_panels(ax, 2)
    middles = (law.edge_bounds[:-1] + law.edge_bounds[1:]) / 2
    edges.plot(middles, law.edge_heights, marker="." if len(middles) < 100 else "")
    edges.axvline(law.cut_distance, color=_ACCENT, label=f"cut at {law.cut_distance:.3g}")
    # On a linear axis, a long tail would hide the knee.
    if law.edge_bounds[-1] > 10 * law.cut_distance > 0:
        edges.set_xscale("symlog", linthresh=2 * law.cut_distance, linscale=2)
    edges.set(title="Edge lengths", xlabel="length (scaled units)", ylabel="edges", xlim=(0, None))
    edges.legend()

    sizes, counts = np.unique(law.masses, return_counts=True)
    masses.stem(sizes, counts, bottom=0.5, basefmt=" ")
    masses.set(xscale="log", yscale="log", xlabel="mass (rows)", ylabel="blocks", ylim=(0.5, None))
    masses.set_title(f"Masses of the {len(law.masses):,} blocks")
    return edges, masses


def plot_row_move(
    model: OSD | OSDWrapped | Lightness,
    row: TableLike,
    *,
    max_columns: int = 15,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the columns in which one row is odd: a first answer to "why was it flagged?".

    The bars are the numbers of `OSD.explain`: red where the row lies above similar rows, and blue
    where below. They are not the flight, which may be in any column. If the model moves rows, the
    title says whether this one is at rest.

    Parameters
    ----------
    model : OSD, OSDWrapped or Lightness
        A fitted model.
    row : array-like of shape (n_features,) or (1, n_features)
        The row to explain. It may also be a pandas Series or a dictionary.
    max_columns : int, default=15
        How many columns to show, the oddest first.
    ax : Axes, default=None
        Where to draw. None makes a new figure.

    Returns
    -------
    ax : Axes
        The panel with the bars.
    """
    motion = _get_motion(model)
    if not isinstance(max_columns, int | np.integer) or max_columns < 1:
        raise ValueError(f"max_columns must be an integer of at least 1; got {max_columns!r}.")
    intake = get_intake(model)
    row = _make_one_row_table(row)
    cells = _read_cells(model, row)
    if len(cells) != 1:
        raise ValueError(f"row must be one row, and has {len(cells)}. Pass X[i] or X.iloc[i].")
    rows = intake.encode(cells).rows
    (blame,) = intake.blame(motion, cells)
    # Bars are drawn from the bottom up, so the oddest column goes last.
    shown = np.argsort(-np.abs(blame), kind="stable")[:max_columns][::-1]

    (panel,) = make_panels(None if ax is None else [ax], 1)
    positions = np.arange(len(shown))
    colors = np.where(blame[shown] > 0, _ACCENT, "tab:blue")
    panel.barh(positions, abs(blame[shown]), color=colors)
    if intake.encoding:
        frame = read_frame(row, intake.columns.labels)
        values = [format_value(frame.value(0, column)) for column in shown]
    else:
        values = [f"{cells[0, column]:.4g}" for column in shown]
    names = intake.columns.names
    ticks = [f"{names[column]} = {value}" for column, value in zip(shown, values, strict=True)]
    panel.set_yticks(positions, ticks, **PLAIN_TEXT)
    if motion.law.is_still:
        panel.set_title("How the row differs from similar rows")
    else:
        is_at_rest = (motion.transform(rows) == rows).all()
        panel.set_title("The row is at rest" if is_at_rest else "Why the row flies")
    panel.set_xlabel("above (red) or below (blue) similar rows, in scaled units")
    return panel


def plot_comparison(
    comparison: Comparison, *, ax: "Sequence[Axes] | None" = None
) -> "tuple[Axes, Axes]":
    """Draw each row's rank with and without OSD, and the lightness of the rows that each flags.

    Rows above the diagonal have risen with OSD. Of a group of more than 5,000 rows, the 500 that
    rank highest are drawn with a sample of the rest.

    Parameters
    ----------
    comparison : Comparison
        The result of `osd_pyod.compare`.
    ax : pair of Axes, default=None
        Where to draw. None makes a new figure.

    Returns
    -------
    ranks, lightness : Axes
        The panel of the ranks, and that of the lightness.
    """
    if not isinstance(comparison, Comparison):
        raise TypeError(
            f"Expected the result of compare(model, X); got {type(comparison).__name__}."
        )
    plain = rank_descending(comparison.plain_scores)
    wrapped = rank_descending(comparison.wrapped_scores)
    lightness = compute_percentiles(comparison.lightness)
    groups = group_rows_by_flags(comparison)
    jitter = np.random.default_rng(0).uniform(-0.3, 0.3, len(plain))

    left, right = make_panels(ax, 2)
    for i, (name, rows) in enumerate(groups.items()):
        drawn = rows[choose_rows_to_draw(-np.minimum(plain, wrapped)[rows])]
        style: dict[str, Any] = {"s": 14, "color": _GROUP_COLORS[i], "linewidths": 0}
        left.scatter(plain[drawn], wrapped[drawn], label=f"{name}: {len(rows):,}", **style)
        right.scatter(i + jitter[drawn], lightness[drawn], **style)
    # The axes run backwards, so that the oddest rows are at the top right.
    ends = 1.3 * len(plain), 0.75
    left.plot(ends, ends, color="gray", linewidth=0.8, zorder=0)
    left.set(xscale="log", yscale="log", xlim=ends, ylim=ends, title="Ranks (1 is the oddest row)")
    left.set(xlabel="plain detector", ylabel="with OSD")
    left.legend(title="flagged by", fontsize="small", loc="best")
    right.set_xticks(range(len(groups)), list(groups))
    right.set(xlim=(-0.5, len(groups) - 0.5), ylim=(-2, 102), title="Lightness")
    right.set(xlabel="flagged by", ylabel="percentile of all rows")
    return left, right


def _get_motion(model: OSD | OSDWrapped | Lightness) -> Motion:
    """Return the model's fitted law with its columns, or raise if it is no fitted model of ours."""
    if not isinstance(model, OSD | Scoring):
        name = type(model).__name__
        raise TypeError(f"model must be a fitted OSD, OSDWrapped or Lightness; got {name}.")
    check_is_fitted(model)
    return get_motion(model if isinstance(model, OSD) else model.osd_)


def _read_cells(model: OSD | OSDWrapped | Lightness, X: Any) -> Floats:
    """Return the cells of `X` as numbers, of shape (n_rows, n_columns). Refuse Dask input."""
    refusal = TypeError("Plots take rows in memory. Pass a computed sample of the Dask input.")
    return get_intake(model).read_table(X).get_all_rows(refusal)


def _make_one_row_table(row: Any) -> Any:
    """Return a single row as a table with one row. Return any table as it is."""
    if isinstance(row, dict):
        holds_columns = all(np.ndim(value) > 0 for value in row.values())
        return row if holds_columns else [row]
    if len(np.shape(row)) != 1:
        return row
    # A Series becomes a frame of one row, so that it keeps its column names.
    return row.to_frame().T if hasattr(row, "iloc") else [list(row)]
