"""Our own CSV files."""

from pathlib import Path

import pandas as pd

from ...data._internal import csv_text


def table_bytes(frame: pd.DataFrame) -> bytes:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    named = [column for column in ("location", "region", "name", "scenario", "message") if column in frame]
    frame = frame.assign(**{column: frame[column].map(csv_text, na_action="ignore") for column in named})
    return frame.to_csv(index=False, float_format="%.10g", lineterminator="\n").encode()


def read_table(path: Path) -> pd.DataFrame:
    """A series called `NA` or `null` stays text: only a blank is missing."""
    return pd.read_csv(path, keep_default_na=False, na_values=[""])
