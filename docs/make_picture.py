"""Draw explosion.png, the picture in the README: python docs/make_picture.py"""

from pathlib import Path

import numpy as np
from sklearn.datasets import make_blobs

from osd_pyod import OSD
from osd_pyod.plot import plot_explosion

clusters, _ = make_blobs(800, centers=[[-3, -1], [3, 1]], random_state=0)
strays = np.random.default_rng(0).uniform([-8, -6], [8, 6], size=(30, 2))
X = np.r_[clusters, strays]

before, _ = plot_explosion(OSD().fit(X), X)
before.figure.savefig(Path(__file__).with_name("explosion.png"), dpi=90)
