"""Downloading one file, with progress, a checksum and a few tries."""

from __future__ import annotations

import time
from pathlib import Path
from typing import Any

from .._progress import Progress
from .writable import check_writable

# Seconds to wait before each further try, and for a server that has gone quiet.
PAUSES, PATIENCE = (1, 4), 30
_progress = Progress(shown=True)


def silence_downloads() -> None:
    """Downloads start wherever data are first named, so their progress is switched off for the whole process."""
    global _progress
    _progress = Progress(shown=False)


def download(url: str, sha256: str, target: Path) -> str | None:
    """Put the file at `target`, whole and checked. Returns why that failed, if it did."""
    import pooch
    import requests

    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        check_writable(target.parent)
    except OSError as error:
        return f"{target.parent} cannot be written: {error.strerror}"
    pooch.get_logger().setLevel("WARNING")
    for pause in (*PAUSES, None):
        try:
            pooch.retrieve(url, f"sha256:{sha256}", fname=target.name, path=target.parent, downloader=_stream)
            return None
        except requests.HTTPError as error:
            status = 500 if error.response is None else error.response.status_code
            reason = f"HTTP {status}"
            if status < 500 and status not in (408, 429):
                break  # The server has refused, and would again.
        except OSError as error:
            reason = type(error).__name__
        except ValueError:
            reason = "its SHA-256 is not the pinned one"
        if pause is not None:
            _progress.say(f"Downloading {target.name} failed ({reason}). Trying again in {pause} s.")
            time.sleep(pause)
    return reason


def _stream(url: str, path: str, _: Any) -> None:
    import requests

    with requests.get(url, stream=True, timeout=PATIENCE) as response, open(path, "wb") as file:
        response.raise_for_status()
        size = int(response.headers.get("content-length", 0)) // 1000
        text = f"Downloading {url.rpartition('/')[2]}"
        if size > 0:
            text += f" ({size:,} kB)"
        with _progress.stage(text, size or None) as advance:
            for chunk in response.iter_content(1 << 16):
                file.write(chunk)
                advance(response.raw.tell() / 1000)
