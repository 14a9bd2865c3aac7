"""Compiled code on disk, under names that are hashes of everything that went into it.

Numba's own cache notices only that a function's file changed, not that something it calls did. So each kernel
source is copied into a folder named by the hash of its text and of the modules bound into it, and Numba caches
beside the copy. An edited model, or a new epiband, has another name and cannot meet stale code.
"""

from __future__ import annotations

import atexit
import contextlib
import functools
import hashlib
import importlib.util
import io
import os
import pickletools
import shutil
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

from ..data._internal import cache_root, check_writable
from ._limits import MAX_CACHE_BYTES

_LOCK = threading.RLock()


def digest(*parts: object) -> str:
    return hashlib.sha256("\0".join(map(str, parts)).encode()).hexdigest()[:24]


def compiled_module(key: str, write: Callable[[], str], **bound: Any) -> ModuleType:
    """Import the module whose source `write` returns, with `bound` as globals. `key` must determine both."""
    name = f"epiband_{digest(key, sys.version_info[:2], _numba_version())}"
    with _LOCK:
        if name not in sys.modules:
            path = _folder() / name / f"{name}.py"
            source = _stored(path)
            if source is None:
                _make_room(_folder())
                source = _store(path, write())
            with contextlib.suppress(OSError):
                os.utime(path.parent)  # It was used now.
            _discard_damaged(path.parent)
            spec = importlib.util.spec_from_file_location(name, path)
            module = importlib.util.module_from_spec(spec)  # type: ignore[arg-type]
            vars(module).update(bound, _source=source)
            sys.modules[name] = module
            try:
                exec(compile(source, path, "exec"), vars(module))
            except BaseException:
                del sys.modules[name]
                raise
        return sys.modules[name]


def specialised(template: Path, **modules: ModuleType) -> ModuleType:
    """The kernels in the file `template`, compiled against `modules`."""
    source = template.read_text(encoding="utf-8")
    key = digest(source, *(module.__name__ for module in modules.values()))
    return compiled_module(key, lambda: source, **modules)


def c_function(module: ModuleType, name: str) -> Any:
    """The module's function of that name as a C function, with the signature that its `SIGNATURES` gives.

    If another process is compiling it, this waits and loads that work instead of repeating it.
    """
    import numba

    with _LOCK, contextlib.ExitStack() as locks:
        loaded = vars(module).setdefault("_c_functions", {})
        if name not in loaded:
            _restore(module)
            if not is_compiled(module, name):
                from filelock import FileLock

                # Where files cannot be locked, both processes compile, which costs only time.
                with contextlib.suppress(OSError, NotImplementedError):
                    locks.enter_context(FileLock(Path(str(module.__file__)).with_name(f"{name}.lock")))
            options = {"cache": True, "error_model": "numpy", "fastmath": getattr(module, "FASTMATH", False)}
            loaded[name] = numba.cfunc(module.SIGNATURES[name], **options)(getattr(module, name))
        return loaded[name]


def _restore(module: ModuleType) -> None:
    """Numba compiles only from a file that exists, and another process may have evicted it since it was imported."""
    path = Path(str(module.__file__))
    if path.exists():
        with contextlib.suppress(OSError):
            os.utime(path.parent)
    else:
        _store(path, module._source)


def is_compiled(module: ModuleType, name: str) -> bool:
    """Whether `c_function` will find it in memory or in the cache."""
    if name in vars(module).get("_c_functions", ()):
        return True
    folder = Path(str(module.__file__)).parent
    return any(folder.glob(f"*/*.{name}-*.nbc"))


def _numba_version() -> str:
    import numba

    return str(numba.__version__)


def _folder() -> Path:
    return _writable(cache_root() / "compiled")


@functools.cache
def _writable(folder: Path) -> Path:
    """`folder`, or a temporary stand-in if it cannot be written."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        check_writable(folder, 1 << 16)
        return folder
    except OSError:
        temporary = Path(tempfile.mkdtemp(prefix="epiband-"))
        atexit.register(shutil.rmtree, temporary, ignore_errors=True)
        return temporary


def _make_room(folder: Path) -> None:
    """Delete the modules that were used longest ago, until the rest fit. One used today may be in use, and stays."""
    with contextlib.suppress(OSError):
        entries = sorted((entry.stat().st_mtime, entry) for entry in folder.glob("epiband_*"))
        sizes = [_bytes_in(entry) for _, entry in entries]
        for index, (used, entry) in enumerate(entries):
            if sum(sizes[index:]) > MAX_CACHE_BYTES and used < time.time() - 86_400:
                shutil.rmtree(entry, ignore_errors=True)


def _bytes_in(folder: Path) -> int:
    return sum(file.stat().st_size for file in folder.rglob("*") if file.is_file())


def _stored(path: Path) -> str | None:
    """The source at `path` if it still matches the checksum on its last line."""
    try:
        source, _, checksum = path.read_text(encoding="utf-8").rpartition("# ")
    except (OSError, UnicodeDecodeError):
        return None
    return source if checksum == digest(source) else None


def _store(path: Path, source: str) -> str:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(f".{os.getpid()}.tmp")
    draft.write_text(f"{source}# {digest(source)}", encoding="utf-8")
    # Some versions of Numba stamp the cache with this time, so two processes that write at once must agree on it.
    os.utime(draft, (1_600_000_000, 1_600_000_000))
    draft.replace(path)
    return source


def _discard_damaged(folder: Path) -> None:
    """Delete Numba's files that no longer match their checksums: it would crash on them, or run them."""
    for path in folder.glob("__pycache__/*.nb[ic]"):
        with contextlib.suppress(OSError):
            content, identity = _read(path)
            seal = Path(f"{path}.sha")
            record = seal.read_bytes() if seal.exists() else b""
            sealed, _, checksum = record.partition(b" ")
            # A file is sealed when the process that wrote it ends. Until then it has no checksum, or it has that of
            # an earlier file which it replaced.
            intact = checksum == hashlib.sha256(content).digest() if sealed == identity else _whole(content)
            if not intact:
                seal.unlink(missing_ok=True)
                path.unlink()
    atexit.register(_seal, folder, time.time())


def _read(path: Path) -> tuple[bytes, bytes]:
    """A file's content and its identity, which changes when Numba replaces the file but not when it is damaged."""
    with path.open("rb") as file:
        return file.read(), str(os.fstat(file.fileno()).st_ino).encode()


def _whole(pickles: bytes) -> bool:
    stream = io.BytesIO(pickles)
    try:
        while all(pickletools.genops(stream)) and stream.tell() < len(pickles):
            pass
    except ValueError:
        return False
    return True


def _seal(folder: Path, since: float) -> None:
    for path in folder.glob("__pycache__/*.nb[ic]"):
        with contextlib.suppress(OSError):
            content, identity = _read(path)
            seal = Path(f"{path}.sha")
            sealed = seal.exists() and seal.read_bytes().startswith(identity + b" ")
            if not sealed or path.stat().st_mtime >= since:
                draft = Path(f"{seal}.{os.getpid()}.tmp")
                draft.write_bytes(identity + b" " + hashlib.sha256(content).digest())
                draft.replace(seal)
