"""Output folders that appear whole or not at all, and never take the place of someone's files."""

from __future__ import annotations

import ctypes
import json
import os
import shutil
import sys
import uuid
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

from ...data import InputError
from ...data._internal import check_writable

PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class FolderKind:
    """A kind of output: `marker` is the JSON file that identifies it, and `files` are the others that it may hold."""

    noun: str
    marker: str
    files: Collection[str]

    def holds(self, folder: Path) -> bool:
        try:
            record = json.loads((folder / self.marker).read_bytes())
        except ValueError:
            return sum((folder / name).exists() for name in self.files) >= 3
        except OSError:
            return False
        return isinstance(record, dict) and "format" in record and "epiband" in record.get("versions", ())

    def check(self, out: PathLike, force: bool) -> Path:
        """Refuse now what `write` would refuse after the work is done."""
        target = Path(out).resolve()
        try:
            if target.exists() and not _is_empty_folder(target):
                if not self.holds(target):
                    raise InputError(
                        f"--out {out} exists and is not a {self.noun}, so it is never replaced. Choose another."
                    )
                if not force:
                    raise InputError(f"--out {out} already holds a {self.noun}. Pass --force to replace it.")
            if Path.cwd().is_relative_to(target):
                raise InputError(
                    f"--out {out} is the current folder or holds it. Name a new folder, such as --out run."
                )
            nearest = next(parent for parent in target.parents if parent.exists())
            check_writable(nearest)
            return target
        except OSError as error:
            raise InputError(f"--out {out} cannot be written: {error.strerror}. Choose another place.") from None

    def write(self, out: PathLike, files: Mapping[str, bytes | Path], force: bool) -> None:
        """Fill a hidden folder, which then takes the place of `out` in one step.

        A path in `files` is copied. Files that someone added to the folder being replaced are kept.
        """
        target = self.check(out, force)
        draft = _beside(target)
        try:
            draft.mkdir(parents=True)
            for name, content in files.items():
                if isinstance(content, Path):
                    _copy(content, draft / name)
                else:
                    _write(draft / name, content)
            if target.exists():
                self._keep_additions(target, draft, files)
            _swap(draft, target)
        except OSError as error:
            raise _unwritten(out, error) from None
        finally:
            shutil.rmtree(draft, ignore_errors=True)

    def _keep_additions(self, target: Path, draft: Path, written: Collection[str]) -> None:
        ours = {self.marker, *self.files, *written}
        for entry in target.iterdir():
            successor = draft / entry.name
            if entry.name not in ours:
                _copy(entry, successor)
            elif entry.is_dir() and successor.is_dir():
                for inner in entry.iterdir():
                    if inner.name not in self.files and not (successor / inner.name).exists():
                        _copy(inner, successor / inner.name)


def replace_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write files into a folder. None replaces an earlier one until all are safely written."""
    drafts = {name: _beside(folder / name) for name in files}
    try:
        for name, content in files.items():
            _write(drafts[name], content)
        for name, draft in drafts.items():
            draft.replace(folder / name)
    except OSError as error:
        raise _unwritten(folder, error) from None
    finally:
        for draft in drafts.values():
            if draft.exists():
                draft.unlink()


def _unwritten(out: PathLike, error: OSError) -> InputError:
    reason = error.strerror or error
    return InputError(
        f"Could not write to {out}: {reason}. What was there is intact; free space or choose another place."
    )


def _is_empty_folder(path: Path) -> bool:
    return path.is_dir() and not any(path.iterdir())


def _beside(target: Path) -> Path:
    return target.with_name(f".{target.name[:100]}.{uuid.uuid4().hex[:8]}.partial")


def _copy(source: Path, target: Path) -> None:
    if source.is_dir() and not source.is_symlink():
        shutil.copytree(source, target, symlinks=True)
    else:
        shutil.copy2(source, target, follow_symlinks=False)


def _write(file: Path, content: bytes) -> None:
    with file.open("wb") as handle:
        handle.write(content)
        handle.flush()
        os.fsync(handle.fileno())


def _swap(draft: Path, target: Path) -> None:
    if not target.exists():
        draft.rename(target)
    elif not _exchange(draft, target):
        # Without an atomic exchange, a kill between these renames leaves the earlier folder whole under this name.
        earlier = target.rename(target.with_name(f"{target.name}.earlier-{uuid.uuid4().hex[:8]}"))
        try:
            draft.rename(target)
        except BaseException:
            earlier.rename(target)
            raise
        shutil.rmtree(earlier, ignore_errors=True)


def _exchange(one: Path, other: Path) -> bool:
    """Swap two paths in one system call, on systems and file systems that can."""
    if sys.platform == "win32":
        return False
    library = ctypes.CDLL(None)
    paths = (os.fsencode(one), os.fsencode(other))
    current_folder = -100
    exchange = 2
    if hasattr(library, "renameat2"):
        return bool(library.renameat2(current_folder, paths[0], current_folder, paths[1], exchange) == 0)
    return hasattr(library, "renamex_np") and library.renamex_np(*paths, exchange) == 0
