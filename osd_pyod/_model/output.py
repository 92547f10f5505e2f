"""Results with a number for each cell, in the container that `set_output` asks for."""

from functools import partial
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.base import BaseEstimator
from sklearn.preprocessing import FunctionTransformer

from .._rows import Columns, Table
from .._runtime import Floats
from .intake import Intake
from .motion import Motion


def explained(intake: Intake, motion: Motion, X: Any, container: str) -> Any:
    """`explain` for any model, with the result in this `container`."""
    table, job = suited_to(container, intake.table(X)), partial(_unsigned_blame, intake, motion)
    blame = table.map(job, lambda: np.empty((0, intake.columns.count)), None)
    return _framed(blame, X, intake.columns, container)


def _unsigned_blame(intake: Intake, motion: Motion, cells: Floats) -> tuple[Floats, None]:
    blame = intake.blame(motion, cells)
    return np.abs(blame, out=blame), None


def _framed(values: Any, X: Any, columns: Columns, container: str) -> Any:
    """A number for each cell of `X`, in this `container`."""
    if container == "default":
        return values
    # scikit-learn frames only what a transformer returns. It takes the index from X.
    names = columns.labels if columns.named else [f"x{j}" for j in range(columns.count)]
    framer = FunctionTransformer(lambda _: values, feature_names_out=lambda *_: names)
    return framer.set_output(transform=container).transform(X)


def output_of(model: BaseEstimator) -> str:
    """The container that `set_output`, or else scikit-learn's configuration, asks for."""
    chosen = getattr(model, "_sklearn_output_config", {})
    return chosen.get("transform", get_config()["transform_output"])


def suited_to(container: str, table: Table) -> Table:
    """The `table`, unless all its lazy rows would be computed into one frame."""
    if container != "default":
        table.whole(
            ValueError(
                f"set_output, or scikit-learn's transform_output, asks for a {container} "
                "frame, which would load all of this Dask input into memory. Call "
                "set_output(transform='default') for a lazy array, or pass X.compute()."
            )
        )
    return table
