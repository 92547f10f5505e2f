"""A generated table with text, dates and gaps, and the preparation that most users write."""

import numpy as np
import pandas as pd
from sklearn.compose import ColumnTransformer
from sklearn.impute import SimpleImputer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler


def generate_mixed_table(n_rows: int, n_columns: int) -> pd.DataFrame:
    """Return a table with an id, a time, and related columns, of which every fourth has words.

    The others are numbers. Some of them are skewed, and some have gaps.
    """
    rng = np.random.default_rng(0)
    factors = rng.normal(size=(n_rows, 4))
    seconds = np.cumsum(rng.integers(1, 200, n_rows))
    columns = {"id": np.arange(n_rows), "time": pd.to_datetime(1.7e9 + seconds, unit="s")}
    for j in range(n_columns - 2):
        values = factors @ rng.normal(0, 0.5, 4) + rng.normal(0, 0.3, n_rows)
        if j % 4 == 3:
            levels = np.digitize(values, np.linspace(-2, 2, 2 * j))
            columns[f"category {j}"] = np.array([f"level {k}" for k in range(2 * j + 1)])[levels]
        else:
            gap_share = 0.02 if j % 4 == 0 else 0
            is_gap = rng.random(n_rows) < gap_share
            columns[f"number {j}"] = np.where(is_gap, np.nan, np.exp(values) if j % 2 else values)
    return pd.DataFrame(columns)


def build_usual_preparation(table: pd.DataFrame) -> ColumnTransformer:
    """Return an unfitted transformer that standardises numbers and one-hot encodes words.

    A gap among numbers gets the median and an indicator. Dates and mostly unique words are dropped.
    """
    numbers = table.select_dtypes(["number", "bool"]).columns
    others = table.drop(columns=numbers).select_dtypes(exclude="datetime")
    words = others.columns[others.nunique() <= len(table) / 10]
    scale = make_pipeline(StandardScaler(), SimpleImputer(strategy="median", add_indicator=True))
    code = OneHotEncoder(
        handle_unknown="infrequent_if_exist", max_categories=30, sparse_output=False
    )
    return ColumnTransformer([("numbers", scale, list(numbers)), ("words", code, list(words))])
