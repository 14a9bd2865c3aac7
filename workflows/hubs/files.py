"""A submission's file: the names and formats that hubs take, and its bytes."""

from __future__ import annotations

import io
import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
from pydantic import BaseModel

from ...results._internal import PathLike
from .tasks import Round, read_config


class _Admin(BaseModel):
    file_format: list[str] | None = None


def formats_of(hub: PathLike, hub_round: Round) -> Sequence[str] | None:
    """The round's own formats, else those of the `admin.json` beside `tasks.json`. None if neither says."""
    admin = Path(hub).with_name("admin.json")
    if hub_round.file_format or not admin.is_file():
        return hub_round.file_format
    return read_config(_Admin, admin, "Copy the hub's hub-config folder again.").file_format


def name_fault(out: Path, round_id: str) -> str | None:
    """Why a hub would reject the file's name, or the folder that it has in a hub's clone."""
    named = re.fullmatch(rf"{re.escape(round_id)}-([A-Za-z0-9_]+-[A-Za-z0-9_]+)", out.stem)
    if not named:
        return (
            f"A hub will reject the name {out.name}. Rename it as {round_id}-team-model{out.suffix}, with only letters, "
            "digits and _ in the team and the model."
        )
    folder = out.resolve().parent
    if folder.parent.name == "model-output" and folder.name != named[1]:
        return f"A hub will reject {out.name} in the folder {folder.name}. Move it to model-output/{named[1]}."
    return None


def csv_bytes(table: pd.DataFrame) -> bytes:
    return table.to_csv(index=False, float_format="%.12g", lineterminator="\n", na_rep="NA").encode()


def parquet_bytes(table: pd.DataFrame, ids_are_text: bool) -> bytes:
    """In the types that hubs' tools expect."""
    dates = {name: pd.to_datetime(table[name]).dt.date for name in table if str(name).endswith("_date")}
    typed = table.assign(**dates).astype({"horizon": "int32", "output_type_id": "string" if ids_are_text else float})
    buffer = io.BytesIO()
    typed.to_parquet(buffer, index=False)
    return buffer.getvalue()
