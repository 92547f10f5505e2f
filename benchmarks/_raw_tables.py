"""A generated table with text, dates and gaps, and the preparation that most users write."""

import numpy as np
import pandas as pd
from sklearn.compose import ColumnTransformer
from sklearn.impute import SimpleImputer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler


def generate_mixed_table(n_rows: int, n_columns: int) -> pd.DataFrame:
    """An id, a time, and then three related numbers with gaps for each category."""
    rng = np.random.default_rng(0)
    causes = rng.normal(size=(n_rows, 4))
    seconds = np.cumsum(rng.integers(1, 200, n_rows))
    columns = {"id": np.arange(n_rows), "time": pd.to_datetime(1.7e9 + seconds, unit="s")}
    for j in range(n_columns - 2):
        values = causes @ rng.normal(0, 0.5, 4) + rng.normal(0, 0.3, n_rows)
        if j % 4 == 3:
            levels = np.digitize(values, np.linspace(-2, 2, 2 * j))
            columns[f"category {j}"] = np.array([f"level {k}" for k in range(2 * j + 1)])[levels]
        else:
            is_gap = rng.random(n_rows) < 0.02 * (j % 4 == 0)
            columns[f"number {j}"] = np.where(is_gap, np.nan, np.exp(values) if j % 2 else values)
    return pd.DataFrame(columns)


def build_usual_preparation(table: pd.DataFrame) -> ColumnTransformer:
    """Standard scores with medians and flags for gaps, and one-hot codes for repeated words."""
    numbers = table.select_dtypes(["number", "bool"]).columns
    others = table.drop(columns=numbers).select_dtypes(exclude="datetime")
    words = others.columns[others.nunique() <= len(table) / 10]
    scale = make_pipeline(StandardScaler(), SimpleImputer(strategy="median", add_indicator=True))
    code = OneHotEncoder(
        handle_unknown="infrequent_if_exist", max_categories=30, sparse_output=False
    )
    return ColumnTransformer([("numbers", scale, list(numbers)), ("words", code, list(words))])
