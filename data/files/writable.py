"""Whether a folder can be written to."""

from __future__ import annotations

import uuid
from pathlib import Path


def check_writable(folder: Path, size: int = 0) -> None:
    """Raise OSError unless a file of `size` bytes can be made in `folder`.

    `tempfile` cannot be asked: on Windows it takes a refusal for a clash of names, and tries two billion others
    (CPython issue 66305).
    """
    probe = folder / f".{uuid.uuid4().hex}.probe"
    file = probe.open("xb")
    try:
        with file:
            file.write(bytes(size))
    finally:
        probe.unlink()
