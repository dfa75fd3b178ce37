"""A run's class maps: a compressed patch for each tile, all in one archive."""

import io
import math
import zipfile
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lsbbench.errors import InputError
from lsbbench.imaging.boxes import Box, inside, overlap, shape_of
from lsbbench.segmentation import Segmentation


def pack(segmentations: Sequence[Segmentation], box: Box, core: Box) -> bytes:
    """The `core` of maps that cover `box`, with one value for each block on which all are flat."""
    step = math.gcd(*(each.resolution for each in segmentations)) or 1
    blocks = [slice(span.start // step * step, span.stop, step) for span in inside(core, box)]
    maps = [each.classes[tuple(blocks)] for each in segmentations]
    corner = [whole.start + span.start for whole, span in zip(box, blocks, strict=True)]
    file = io.BytesIO()
    np.savez_compressed(file, classes=np.array(maps, np.uint8), corner=corner, step=step)
    return file.getvalue()


def write_class_maps(patches: Iterable[tuple[int, Box, bytes]], path: Path) -> None:
    """Store each packed core under its field's number and its bounds."""
    with zipfile.ZipFile(path, "w") as archive:
        for field, (rows, columns), packed in patches:
            name = f"{field}_{rows.start}_{rows.stop}_{columns.start}_{columns.stop}.npz"
            archive.writestr(zipfile.ZipInfo(name), packed)


class ClassMaps:
    """The archive at `path`, read a patch at a time."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._cores: dict[int, list[tuple[str, Box]]] = defaultdict(list)
        try:
            with zipfile.ZipFile(path) as archive:
                for name in archive.namelist():
                    field, y0, y1, x0, x1 = map(int, name.removesuffix(".npz").split("_"))
                    self._cores[field].append((name, (slice(y0, y1), slice(x0, x1))))
        except (OSError, ValueError, zipfile.BadZipFile):
            raise self._damaged() from None

    def read(self, field: int, box: Box) -> NDArray[np.uint8]:
        """The highest class that any segmentation gives each pixel; 0 where none was searched."""
        classes = np.zeros(shape_of(box), np.uint8)
        for name, core in self._cores[field]:
            if shared := overlap(core, box):
                classes[inside(shared, box)] = self._unpack(name, shared)
        return classes

    def _unpack(self, name: str, box: Box) -> NDArray[np.uint8] | int:
        try:
            with zipfile.ZipFile(self._path) as archive:
                packed = archive.read(name)
            with np.load(io.BytesIO(packed)) as saved:
                maps, corner, step = saved["classes"], saved["corner"], saved["step"]
        except (OSError, ValueError, KeyError, zipfile.BadZipFile):
            raise self._damaged() from None
        if not len(maps):
            return 0
        rows, columns = (
            (np.arange(span.start, span.stop) - start) // step
            for span, start in zip(box, corner, strict=True)
        )
        return np.asarray(maps.max(0)[rows][:, columns])

    def _damaged(self) -> InputError:
        return InputError(f"{self._path} is missing or damaged. Run again with overwrite=true.")
