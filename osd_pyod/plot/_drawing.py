"""The means of the pictures: panels, which rows to draw, and a plane to draw them in."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.decomposition import PCA

from .._model import Motion
from .._runtime import Floats, read_only, scattered

if TYPE_CHECKING:
    from matplotlib.axes import Axes

AS_TYPED: dict[str, Any] = {"parse_math": False, "usetex": False}
_MAX_POINTS = 5000


def make_panels(ax: "Sequence[Axes] | None", count: int) -> "list[Axes]":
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


def rows_to_draw(oddness: Floats) -> np.ndarray:
    """Row numbers by rising `oddness`, so that the odd rows lie on top."""
    order, n_oddest = np.argsort(oddness), _MAX_POINTS // 10
    if len(order) <= _MAX_POINTS:
        return order
    others = scattered(len(order) - n_oddest, _MAX_POINTS - n_oddest)
    return np.r_[order[others], order[-n_oddest:]]


def plane(motion: Motion, rows: Floats, *others: Floats) -> tuple[list[Floats], list[str]]:
    """All these points in two dimensions, and the names of the two."""
    groups = [rows, *others]
    # A single column is spread vertically at random, or the rows would hide each other.
    if rows.shape[1] == 1:
        heights = np.random.default_rng(0).uniform(-1, 1, len(rows))
        spread = [np.c_[g, heights if len(g) == len(rows) else 0.0] for g in groups]
        return spread, [*motion.columns.names, "(spread at random)"]
    if rows.shape[1] == 2 or len(rows) < 3:
        return [group[:, :2] for group in groups], motion.columns.names[:2]
    points = [motion.law.scaled(read_only(group)) for group in groups]
    # PCA divides by the total variance, which is zero for identical rows.
    with np.errstate(invalid="ignore"):
        pca = PCA(2, random_state=0).set_output(transform="default").fit(points[0])
    return [*map(pca.transform, points)], ["component 1", "component 2"]


def frame(panel: "Axes", before: Floats, after: Floats, labels: list[str]) -> None:
    """Show every point, and give the dense core the middle of the panel."""
    everything = np.r_[before, after]
    for i, name in enumerate("xy"):
        low, centre, high = np.quantile(before[:, i], [0.02, 0.5, 0.98])
        core = (high - low) / 2 or 1.0

        def squeeze(value: Any, centre: float = centre, core: float = core) -> Any:
            return np.arcsinh((value - centre) / core)

        def widen(value: Any, centre: float = centre, core: float = core) -> Any:
            return centre + core * np.sinh(value)

        first, last = squeeze(everything[:, i].min()) - 0.2, squeeze(everything[:, i].max()) + 0.2
        ticks = np.unique(_round(widen(np.linspace(first, last, 15)[1::2]), centre, core))
        getattr(panel, f"set_{name}scale")("function", functions=(squeeze, widen))
        getattr(panel, f"set_{name}ticks")(ticks, [f"{tick + 0.0:.10g}" for tick in ticks])
        getattr(panel, f"set_{name}lim")(widen(first), widen(last))
        getattr(panel, f"set_{name}label")(labels[i], **AS_TYPED)


def _round(ticks: Floats, centre: float, core: float) -> Floats:
    """Round each tick to the first digit of its distance from the centre."""
    step = 10.0 ** np.floor(np.log10(np.maximum(np.abs(ticks - centre), core)))
    return np.round(ticks / step) * step
