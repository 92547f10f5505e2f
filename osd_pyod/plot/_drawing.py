"""What the plots share: making panels, choosing and projecting rows, and setting up axes."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.decomposition import PCA

from .._model import Motion
from .._runtime import Floats, read_only, spread_positions

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A column's name may hold a dollar sign, which Matplotlib would read as mathematics.
PLAIN_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}
_MAX_POINTS = 5000


def make_panels(ax: "Sequence[Axes] | None", count: int) -> "list[Axes]":
    """Return the caller's axes as a list, or if there are none, `count` axes of a new figure."""
    if ax is not None:
        panels = np.ravel(np.array(ax, dtype=object)).tolist()
        if len(panels) != count:
            raise ValueError(f"ax must hold {count} axes, as from plt.subplots(1, {count}).")
        return panels
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("Plots need Matplotlib: install the extra osd-pyod[plot].") from error
    figure = pyplot.figure(figsize=(2 + 4.5 * count, 4.6), layout="constrained")
    return [figure.add_subplot(1, count, i + 1) for i in range(count)]


def choose_rows_to_draw(oddness: Floats) -> np.ndarray:
    """Return the positions of the rows to draw, by rising `oddness`, so that odd rows lie on top.

    `oddness` has the shape (n_rows,). Of many rows, the oddest are drawn with a sample of
    the rest.
    """
    order = np.argsort(oddness)
    if len(order) <= _MAX_POINTS:
        return order
    n_oddest = _MAX_POINTS // 10
    others = spread_positions(len(order) - n_oddest, _MAX_POINTS - n_oddest)
    return np.r_[order[others], order[-n_oddest:]]


def project_to_plane(
    motion: Motion, rows: Floats, *others: Floats
) -> tuple[list[Floats], list[str]]:
    """Return the `rows` and each array of `others` in two dimensions, and the two axes' names.

    Each array has the shape (n_points, n_columns), and its projection (n_points, 2). The plane is
    chosen by the `rows` alone.
    """
    groups = [rows, *others]
    # A single column is spread vertically at random, or the rows would hide each other.
    if rows.shape[1] == 1:
        heights = np.random.default_rng(0).uniform(-1, 1, len(rows))
        spread = [np.c_[group, heights if len(group) == len(rows) else 0.0] for group in groups]
        return spread, [*motion.columns.names, "(spread at random)"]
    if rows.shape[1] == 2 or len(rows) < 3:
        return [group[:, :2] for group in groups], motion.columns.names[:2]
    scaled_rows, *scaled_others = [motion.law.scale_rows(read_only(group)) for group in groups]
    # PCA divides by the total variance, which is zero for identical rows.
    with np.errstate(invalid="ignore"):
        pca = PCA(2, random_state=0).set_output(transform="default").fit(scaled_rows)
    projected = [pca.transform(points) for points in (scaled_rows, *scaled_others)]
    return projected, ["component 1", "component 2"]


def set_up_axes(panel: "Axes", before: Floats, after: Floats, labels: list[str]) -> None:
    """Scale and label both axes for the points `before` and `after`, of shape (n_points, 2)."""
    all_points = np.r_[before, after]
    for i, axis in enumerate("xy"):
        _set_up_axis(panel, axis, before[:, i], all_points[:, i], labels[i])


def _set_up_axis(panel: "Axes", axis: str, unmoved: Floats, values: Floats, label: str) -> None:
    """Show all `values`, on a scale that is linear over the dense core of the `unmoved` ones.

    Beyond the core the scale is logarithmic, or a few far rows would shrink the core to a dot.
    """
    low, centre, high = np.quantile(unmoved, [0.02, 0.5, 0.98])
    half_width = (high - low) / 2 or 1.0

    def compress(value: Any) -> Any:
        return np.arcsinh((value - centre) / half_width)

    def expand(position: Any) -> Any:
        return centre + half_width * np.sinh(position)

    start = compress(values.min()) - 0.2
    end = compress(values.max()) + 0.2
    # A tick stands in the middle of each seventh of the axis.
    ticks = expand(np.linspace(start, end, 15)[1::2])
    ticks = np.unique(_round_ticks(ticks, centre, half_width))
    getattr(panel, f"set_{axis}scale")("function", functions=(compress, expand))
    # Adding zero turns -0.0 into 0.0.
    getattr(panel, f"set_{axis}ticks")(ticks, [f"{tick + 0.0:.10g}" for tick in ticks])
    getattr(panel, f"set_{axis}lim")(expand(start), expand(end))
    getattr(panel, f"set_{axis}label")(label, **PLAIN_TEXT)


def _round_ticks(ticks: Floats, centre: float, half_width: float) -> Floats:
    """Return each tick rounded to the first digit of its distance from the centre."""
    step = 10.0 ** np.floor(np.log10(np.maximum(np.abs(ticks - centre), half_width)))
    return np.round(ticks / step) * step
