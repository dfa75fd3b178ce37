"""The checksums of a run's inputs. It imports little, so a command can start on them at once."""

import hashlib
import threading
from collections.abc import Iterable
from concurrent.futures import Future
from pathlib import Path
from typing import Any

# A file's identity; and its size and time of change, when that was taken.
Stamped = tuple[dict[str, Any], tuple[int, int]]
# In bytes. A thread may wait 5 ms for the GIL after each read.
_CHUNK = 1 << 23
_ahead: dict[Path, Future[Stamped | None]] = {}


def identify(path: Path) -> dict[str, Any]:
    """An input's path, size and checksum."""
    digest, size = hashlib.sha256(), path.stat().st_size
    with path.open("rb", buffering=0) as file:
        while chunk := file.read(min(_CHUNK, size + 1)):
            digest.update(chunk)
    return {"path": str(path.absolute()), "bytes": size, "sha256": digest.hexdigest()}


def stamped(path: Path) -> Stamped:
    """Identify a file, and note its state beforehand."""
    status = path.stat()
    return identify(path), (status.st_size, status.st_mtime_ns)


def start_ahead(paths: Iterable[Path]) -> None:
    """Identify files in a thread, which needs the GIL very little, for `taken_ahead`."""

    def work(futures: dict[Path, Future[Stamped | None]]) -> None:
        for path, future in futures.items():
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(stamped(path))
                except Exception:  # whoever needs the file will meet the fault, and report it
                    future.set_result(None)

    _ahead.update({path: Future() for path in paths})
    threading.Thread(target=work, args=(dict(_ahead),), daemon=True).start()


def taken_ahead() -> dict[Path, Stamped]:
    """Stop that thread after its present file, and hand over what it has done, once."""
    begun = {path: future for path, future in _ahead.items() if not future.cancel()}
    _ahead.clear()
    return {path: found for path, future in begun.items() if (found := future.result())}
