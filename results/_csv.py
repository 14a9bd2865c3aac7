"""Our own CSV files."""

from pathlib import Path

import pandas as pd


def table_bytes(frame: pd.DataFrame) -> bytes:
    return frame.to_csv(index=False, float_format="%.10g", lineterminator="\n").encode()


def read_table(path: Path) -> pd.DataFrame:
    """A series called `NA` or `null` stays text: only a blank is missing."""
    return pd.read_csv(path, keep_default_na=False, na_values=[""])
