import numpy as np
import pandas as pd
import pytest
from generated.messy import PLANTED, TABLES
from matplotlib.colors import to_rgba
from numpy.testing import assert_allclose
from pyod.models.copod import COPOD
from pyod.models.ecod import ECOD
from pyod.models.knn import KNN
from sklearn.exceptions import NotFittedError

from osd_pyod import OSD, OSDWrapped, compare
from osd_pyod.detectors import Lightness
from osd_pyod.plot import plot_blocks, plot_comparison, plot_explosion, plot_row_move

plt = pytest.importorskip("matplotlib.pyplot")

NAMES = ["cost_$ in $_", "_hidden", r"$\broken{$", "plain"]


@pytest.fixture(autouse=True)
def _render_and_close():
    yield
    for number in plt.get_fignums():
        plt.figure(number).canvas.draw()  # fails if a name is parsed as mathematics
    plt.close("all")


def test_two_columns_are_drawn_as_they_are(X, method):
    df = pd.DataFrame(X[:, :2], columns=NAMES[:2])
    clf = OSDWrapped(KNN(), method=method).fit(df)
    _, given = plt.subplots(1, 2)
    before, after = plot_explosion(clf, df, color="score", ax=given)
    assert [before, after] == list(given)
    assert [after.get_xlabel(), after.get_ylabel()] == NAMES[:2]
    for panel, rows in (before, X[:, :2]), (after, clf.osd_.transform(df)):
        assert_allclose(np.sort(panel.collections[0].get_offsets(), axis=0), np.sort(rows, axis=0))
    assert len(after.lines) == 10


@pytest.mark.parametrize("shape", [(1, 1), (50, 1), (2, 5), (50, 30), (20_000, 3)])
@pytest.mark.parametrize("spread", [0, 1])
def test_any_shape(rng, shape, spread):
    X = rng.normal(0, spread, size=shape)
    _, after = plot_explosion(OSD().fit(X), X)
    assert len(after.collections[0].get_offsets()) == min(len(X), 5000)


def test_the_core_stays_readable_when_a_row_flies_far(rng):
    X = rng.normal(size=(300, 2))
    _, after = plot_explosion(OSD().fit(X), np.r_[X, [[1e4, 0]]])
    left, right = (after.transData + after.transAxes.inverted()).transform([[-2, 0], [2, 0]])[:, 0]
    assert right - left > 0.1
    assert after.get_xlim()[1] > 1e4


def test_blocks(X):
    osd = OSD(method="paper").fit(X)
    edges, masses = plot_blocks(osd)
    assert edges.lines[0].get_ydata().sum() == 5 * len(X)
    assert edges.lines[1].get_xdata()[0] == osd.cut_distance_
    assert np.dot(*masses.containers[0].markerline.get_data()) == len(X)


@pytest.mark.parametrize(
    "pick", [lambda df: df.iloc[0], lambda df: df[:1], lambda df: df.values[0]]
)
def test_the_odd_column_tops_a_rows_move(rng, pick):
    df = pd.DataFrame(rng.normal(size=(300, 4)), columns=NAMES)
    df.iloc[0] = [0, 0, -9, 0]
    ax = plot_row_move(OSDWrapped(KNN()).fit(df), pick(df), max_columns=3)
    assert len(ax.patches) == 3
    assert ax.get_yticklabels()[-1].get_text() == f"{NAMES[2]} = -9"
    assert ax.patches[-1].get_facecolor() == to_rgba("tab:blue")


def test_the_bars_are_the_explanation(X, method):
    for model in OSD(method=method).fit(X), Lightness().fit(X):
        widths = [bar.get_width() for bar in plot_row_move(model, X[-1]).patches]
        assert_allclose(widths, np.sort(model.explain(X[-1:])[0]))


@pytest.mark.parametrize("table", ["several sentinels", "one hot categories", "many columns"])
def test_the_planted_column_tops_the_bars_in_a_messy_table(rng, table):
    X = TABLES[table](rng)
    osd = OSD().fit(X)
    for row in X[:PLANTED]:
        odd = np.abs(np.where(np.isin(row, [0, 1]), 50, row) - 50).argmax()
        ax = plot_row_move(osd, row, max_columns=2)
        assert ax.get_yticklabels()[-1].get_text().startswith(f"x{odd} =")
        assert (ax.get_title() == "Why the row flies") == (osd.transform([row]) != row).any()


def test_a_row_in_a_tight_group_is_compared_with_heavy_rows(rng, method):
    X = np.r_[rng.normal([0, 0, 9, 0], 0.01, (15, 4)), rng.normal(size=(400, 4))]
    ax = plot_row_move(OSD(method=method).fit(X), X[0])
    *others, odd = (abs(bar.get_width()) for bar in ax.patches)
    assert ax.get_yticklabels()[-1].get_text().startswith("x2 =")
    assert odd > 4 * max(others)


def test_the_plots_say_when_rows_are_at_rest(X):
    osd = OSD().fit(X)
    heavy = X[np.argsort(osd.lightness(X))[:20]]
    assert plot_row_move(osd, heavy[0]).get_title() == "The row is at rest"
    _, after = plot_explosion(osd, np.r_[heavy, X[-3:]])
    assert after.get_title() == "After: 20 of 23 rows at rest"
    assert len(after.lines) == 3


@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
@pytest.mark.parametrize("kind", [ECOD, COPOD])
def test_explain_outlier_blames_the_odd_column_alone(rng, kind):
    X = rng.normal(size=(500, 5))
    X[0] = [0.4, -0.3, 9, 0.2, -0.5]
    expected, clf = kind().fit(X).O[0], OSDWrapped(kind()).fit(X)
    X[:] = 0  # the model has its own copy
    clf.explain_outlier(0, feature_names=list("abcde"))
    drawn = plt.gca().collections[0].get_offsets()[:, 1]
    assert_allclose(drawn, expected)
    assert drawn[2] > 3 * np.delete(drawn, 2).max()
    assert plt.gca().get_title().endswith("(Outlier)")


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda osd, X: plot_blocks(osd), ValueError, "method='paper'"),
        (lambda osd, X: plot_blocks(OSD()), NotFittedError, "fit"),
        (lambda osd, X: plot_blocks(KNN()), TypeError, "OSD, OSDWrapped or Lightness"),
        (lambda osd, X: plot_explosion(osd, X, color="score"), ValueError, "for an OSDWrapped"),
        (lambda osd, X: plot_explosion(osd, X, ax=plt.gca()), ValueError, "2 axes"),
        (lambda osd, X: plot_row_move(osd, X), ValueError, "one row"),
        (lambda osd, X: plot_row_move(osd, X[0], max_columns=0), ValueError, "at least 1"),
    ],
)
def test_misuse(X, call, error, message):
    with pytest.raises(error, match=message):
        call(OSD().fit(X), X)


def test_of_many_rows_the_lightest_are_drawn(rng):
    X = np.r_[rng.normal(size=(6000, 2)), [[40, 40]]]
    before, _ = plot_explosion(OSD().fit(X), X)
    assert before.collections[0].get_offsets()[-1].tolist() == [40, 40]


def test_a_comparison_shows_each_group_where_it_ranks(X):
    report = compare(OSDWrapped(KNN(), blend=0.5).fit(X), X)
    ranks, lightness = plot_comparison(report)
    both, only_wrapped, only_plain, neither = (dots.get_offsets() for dots in ranks.collections)
    assert len(only_wrapped) == len(report.only_wrapped) > 0
    assert len(both) + len(only_wrapped) + len(only_plain) + len(neither) == len(X)
    assert only_wrapped[:, 1].max() <= 20 < only_wrapped[:, 0].min()
    assert only_plain[:, 0].max() <= 20 < only_plain[:, 1].min()
    shares = [np.mean(report.lightness < value) for value in report.lightness[report.only_plain]]
    heights = lightness.collections[2].get_offsets()[:, 1]
    assert_allclose(np.sort(heights), 100 * np.sort(shares), atol=0.5)


def test_a_comparison_without_disagreement_and_with_many_rows(rng):
    X = rng.normal(size=(8000, 2))
    clf = OSDWrapped(ECOD(), duration=0).fit(X)
    ranks, _ = plot_comparison(compare(clf, X))
    assert [len(dots.get_offsets()) for dots in ranks.collections] == [800, 0, 0, 4909]
    with pytest.raises(TypeError, match=r"compare\(model, X\)"):
        plot_comparison(clf)


@pytest.mark.parametrize("model", [Lightness(), OSDWrapped(KNN(), duration=0, blend=0.5)], ids=repr)
def test_a_model_that_moves_nothing_shows_its_lightness(X, model):
    lightness = model.fit(X).osd_.lightness(X)
    rows, by_rank = plot_explosion(model, X)
    ranks, heights = by_rank.collections[0].get_offsets().T
    assert heights[ranks.argmin()] == lightness.max()
    assert len(rows.collections[1].get_offsets()) == 10
    titles = [panel.get_title() for panel in (by_rank, plot_row_move(model, X[lightness.argmax()]))]
    assert "rest" not in "".join(titles)
