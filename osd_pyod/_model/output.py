"""Results with a number for each cell, in the container that `set_output` asks for."""

from functools import partial
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.base import BaseEstimator
from sklearn.preprocessing import FunctionTransformer

from .._rows import FittedColumns, Table
from .._runtime import Floats
from .intake import Intake
from .motion import Motion


def explain_cells(intake: Intake, motion: Motion, X: Any, container: str) -> Any:
    """Return what any model's `explain` gives, of shape (n_rows, n_columns), in a `container`."""
    table = check_container(container, intake.read_table(X))
    job = partial(_measure_blame, intake, motion)
    blame = table.map(job, lambda: np.empty((0, intake.columns.count)), None)
    return _put_in_container(blame, X, intake.columns, container)


def _measure_blame(intake: Intake, motion: Motion, cells: Floats) -> tuple[Floats, None]:
    """Return the size of each cell's blame, and None in place of a drift check's tally."""
    blame = intake.blame(motion, cells)
    return np.abs(blame, out=blame), None


def _put_in_container(values: Any, X: Any, columns: FittedColumns, container: str) -> Any:
    """Return the `values`, one for each cell of `X`, as an array or as a data frame."""
    if container == "default":
        return values
    # scikit-learn builds a frame only from a transformer's output, and takes its index from X.
    names = columns.labels if columns.named else [f"x{j}" for j in range(columns.count)]
    framer = FunctionTransformer(lambda _: values, feature_names_out=lambda *_: names)
    return framer.set_output(transform=container).transform(X)


def get_container(model: BaseEstimator) -> str:
    """Return the container that `set_output`, or else scikit-learn's configuration, asks for."""
    chosen = getattr(model, "_sklearn_output_config", {})
    return chosen.get("transform", get_config()["transform_output"])


def check_container(container: str, table: Table) -> Table:
    """Return the `table`, or raise an error if its lazy rows would all be put into one frame."""
    if container != "default":
        table.get_all_rows(
            ValueError(
                f"set_output, or scikit-learn's transform_output, asks for a {container} "
                "frame, which would load all of this Dask input into memory. Call "
                "set_output(transform='default') for a lazy array, or pass X.compute()."
            )
        )
    return table
