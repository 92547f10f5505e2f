"""Draw explosion.png, the picture in the README: python docs/make_picture.py"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from pyod.models.knn import KNN

from osd_pyod import OSDWrapped

rng = np.random.default_rng(0)
clusters = rng.normal(size=(800, 2)) + rng.choice([-1, 1], size=(800, 1)) * [3, 1]
angles = rng.uniform(0, 2 * np.pi, 15)
strays = np.c_[8 * np.cos(angles), 6 * np.sin(angles)] * rng.uniform(0.9, 1.2, size=(15, 1))
tight_group = rng.normal([-3, 4], 0.04, size=(15, 2))
X = np.r_[clusters, strays, tight_group]
outlier = np.arange(len(X)) >= len(clusters)

plain = KNN(contamination=outlier.mean()).fit(X)
wrapped = OSDWrapped(plain).fit(X)
moved = wrapped.osd_.transform(X)

figure = Figure(figsize=(11, 3.9), layout="constrained")
before, flight, after = figure.subplots(1, 3, sharex=True, sharey=True)
for ax, name, model in (before, "KNN()", plain), (after, "OSDWrapped(KNN())", wrapped):
    flagged = model.labels_ == 1
    ax.scatter(*X[~outlier].T, s=5, color="silver", label="normal")
    ax.scatter(*X[outlier].T, s=9, color="black", label="outlier")
    ax.scatter(*X[flagged].T, s=60, facecolors="none", edgecolors="tab:red", label="flagged")
    ax.scatter(*tight_group.T, s=16, color="tab:orange", label="a tight group of 15 outliers")
    ax.set_title(f"{name} finds {np.sum(flagged & outlier)} of {outlier.sum()}")
flight.plot(*np.stack([X, moved]).transpose(2, 0, 1), color="tab:blue", lw=0.5)
flight.scatter(*moved[~outlier].T, s=5, color="silver")
flight.scatter(*moved[outlier].T, s=9, color="black", zorder=3)
flight.scatter(*moved[-len(tight_group) :].T, s=16, color="tab:orange", zorder=4)
flight.set_title("Light rows fly, heavy rows stay")
for ax in before, flight, after:
    ax.set(xticks=[], yticks=[])
figure.legend(*before.get_legend_handles_labels(), loc="outside lower center", ncols=4)
figure.savefig(Path(__file__).with_name("explosion.png"), dpi=90)
