"""Plain copies of gzip and bzip2 files, from which a tile can be read without the rest.

The copies lie in the user's cache folder, which the machines of a cluster usually share, or under
``$LSBBENCH_SCRATCH``. They go when the process that made them ends.
"""

import bz2
import contextlib
import gzip
import os
import platform
import shutil
import tempfile
import threading
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import IO, Any

from filelock import FileLock

from lsbbench.errors import InputError
from lsbbench.execution.locks import has_locks
from lsbbench.io.images import limits

SCRATCH_VARIABLE = "LSBBENCH_SCRATCH"
# Past this a process drops its oldest copies, so that a survey of packed files fills no disk.
KEPT_BYTES = 20_000_000_000
_OPENERS: dict[bytes, Callable[[Path], Any]] = {b"\x1f\x8b": gzip.open, b"BZ": bz2.open}
_CHUNK = 1 << 22
_copies: dict[tuple[Path, int, int], Path] = {}
_one_at_a_time = threading.Lock()


def is_packed(path: Path) -> bool:
    """Whether the file is gzip or bzip2, whatever its name."""
    with path.open("rb") as file:
        return file.read(2) in _OPENERS


def open_stream(path: Path) -> IO[bytes]:
    """Open a file, packed or not, to read its plain bytes from the start."""
    with path.open("rb") as file:
        opener = _OPENERS.get(file.read(2))
    return opener(path) if opener else path.open("rb")


def unpacked(path: Path) -> Path:
    """Return a plain file with the contents of `path`: itself, or a copy that is made once."""
    if not is_packed(path):
        return path
    status = path.stat()
    key = (path.resolve(), status.st_size, status.st_mtime_ns)
    with _one_at_a_time:
        if key not in _copies or not _copies[key].exists():
            _drop_oldest()
            _copies[key] = _unpack(path, _scratch(os.getpid(), os.environ.get(SCRATCH_VARIABLE)))
        return _copies[key]


def _unpack(path: Path, folder: Path) -> Path:
    copy = folder / f"{os.urandom(8).hex()}.fits"
    try:
        with open_stream(path) as stream, copy.open("wb") as plain:
            while chunk := _next_chunk(stream, path):
                size, remedy = plain.tell() + len(chunk), "Unpack it yourself."
                limits.require_within(
                    limits.MOST_UNPACKED_BYTES, size, path, "bytes when unpacked", remedy
                )
                plain.write(chunk)
    except BaseException as error:
        copy.unlink(missing_ok=True)
        if isinstance(error, OSError):
            raise _no_room(f"{path} can't be unpacked in {folder}: {error.strerror}") from None
        raise
    return copy


def _next_chunk(stream: IO[bytes], path: Path) -> bytes:
    try:
        return stream.read(_CHUNK)
    except (EOFError, OSError, zlib.error):
        raise InputError(f"{path} is truncated or damaged: copy or download it again.") from None


def _no_room(reason: str) -> InputError:
    return InputError(f"{reason}. Set {SCRATCH_VARIABLE} to a folder with room.")


def _drop_oldest() -> None:
    kept = 0
    for key, copy in reversed(list(_copies.items())):
        with contextlib.suppress(FileNotFoundError):
            kept += copy.stat().st_size
        if kept > KEPT_BYTES:
            _copies.pop(key).unlink(missing_ok=True)


@cache
def _scratch(process: int, chosen: str | None) -> Path:
    """Make the folder of this `process`, and remove those that killed processes left beside it."""
    from multiprocessing.util import Finalize  # unlike atexit, it runs in workers too

    shared = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache") / "lsbbench"
    prefix = f"lsbbench-unpacked-{platform.node()}-"
    for parent in [Path(chosen)] if chosen else [shared, Path(tempfile.gettempdir())]:
        with contextlib.suppress(OSError, RuntimeError):  # RuntimeError: the user has no home
            parent = parent.expanduser().absolute()
            parent.mkdir(parents=True, exist_ok=True)
            lockable = has_locks(parent)  # if not, nothing tells a live process from a killed one
            for lock in parent.glob(f"{prefix}*/lock") if lockable else ():
                with contextlib.suppress(OSError), FileLock(lock, timeout=0):
                    shutil.rmtree(lock.parent)
            folder = Path(tempfile.mkdtemp(prefix=prefix, dir=parent))
            held = FileLock(folder / "lock", thread_local=False)
            if lockable:
                held.acquire()
            Finalize(None, _remove, (folder, held), exitpriority=0)
            return folder
    raise _no_room(f"Packed files can't be unpacked in {parent}")


def _remove(folder: Path, lock: Any) -> None:
    lock.release()
    shutil.rmtree(folder, ignore_errors=True)
