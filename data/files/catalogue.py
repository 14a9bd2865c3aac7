"""Public data by name, pinned by commit and SHA-256, read from a mirror or downloaded once into the cache."""

from __future__ import annotations

import hashlib
import os
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from .._errors import InputError
from .._names import suggestion
from . import download as _download

HOST = "https://raw.githubusercontent.com"


@dataclass(frozen=True)
class Pin:
    """One file: its path inside the cache or mirror, its checksum, and its place on GitHub if it has one."""

    file: str
    sha256: str
    repository: str | None = None
    commit: str | None = None
    path: str | None = None

    @property
    def url(self) -> str | None:
        return f"{HOST}/{self.repository}/{self.commit}/{self.path}" if self.repository else None


@dataclass(frozen=True)
class Entry:
    """A named data set. `location` is the file or folder to read, inside the cache or mirror."""

    name: str
    about: str
    credit: str
    location: str
    pins: tuple[Pin, ...]

    @property
    def downloadable(self) -> bool:
        return all(pin.url for pin in self.pins)


def _load() -> dict[str, Entry]:
    listed = tomllib.loads(Path(__file__).with_name("catalogue.toml").read_text(encoding="utf-8"))
    pins = {file: Pin(file, **fields) for file, fields in listed["pins"].items()}
    entries = {}
    for name, entry in listed["entries"].items():
        entry_pins = tuple(pins[file] for file in entry["files"])
        entries[name] = Entry(name, entry["about"], entry["credit"], entry["location"], entry_pins)
    return entries


CATALOGUE: Mapping[str, Entry] = _load()


def cache_root() -> Path:
    """Where epiband keeps downloads and compiled models: `EPIBAND_CACHE`, or the user's cache folder."""
    if chosen := os.environ.get("EPIBAND_CACHE"):
        return Path(chosen).expanduser()
    import platformdirs

    return platformdirs.user_cache_path("epiband")


def mirror_root() -> Path | None:
    chosen = os.environ.get("EPIBAND_DATA")
    return Path(chosen).expanduser() if chosen else None


def download_root() -> Path:
    return cache_root() / "data"


def at_hand(name: str) -> bool:
    """Whether `fetch` would succeed without the network."""
    root = mirror_root() or download_root()
    return all(_intact(root, pin) for pin in _entry(name).pins)


def fetch(name: str, *, download: bool = True) -> Path:
    """The file or folder of a catalogue entry. With `EPIBAND_DATA` set, only that mirror is read."""
    entry = _entry(name)
    mirror = mirror_root()
    root = mirror or download_root()
    lacking = [pin for pin in entry.pins if not _intact(root, pin)]
    if not lacking:
        return root / entry.location
    if mirror:
        problem = f"The mirror that EPIBAND_DATA names has no intact copy of {name}. Unset it to download, or:"
        raise InputError(_by_hand(problem, root, lacking))
    if not entry.downloadable:
        problem = f"{name} has no pinned download. Point EPIBAND_DATA at a mirror that holds it, or:"
        raise InputError(_by_hand(problem, root, lacking))
    if not download:
        raise InputError(_by_hand(f"{name} is not downloaded. Run `epiband data get {name}`, or:", root, lacking))
    for done, pin in enumerate(lacking):
        if reason := _download.download(str(pin.url), pin.sha256, root / pin.file):
            problem = f"Could not download {Path(pin.file).name} ({reason}). Try again when online, or:"
            raise InputError(_by_hand(problem, root, lacking[done:]))
    return root / entry.location


def _entry(name: str) -> Entry:
    if name not in CATALOGUE:
        raise InputError(f'The catalogue has no "{name}". {suggestion(name, CATALOGUE)}')
    return CATALOGUE[name]


def _intact(root: Path, pin: Pin) -> bool:
    try:
        with (root / pin.file).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest() == pin.sha256
    except OSError:
        return False


def _by_hand(problem: str, root: Path, pins: list[Pin]) -> str:
    lines = [problem]
    for pin in pins:
        source = pin.url or f"the file with SHA-256 {pin.sha256}"
        lines.append(f"  get {source}")
        lines.append(f"  save it as {root / pin.file}")
    return "\n".join(lines)
