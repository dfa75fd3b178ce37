"""Mix mocks in among a run's candidates, so that nothing but their light tells them apart."""

from dataclasses import dataclass

import numpy as np
from astropy.table import Column, Table
from numpy.typing import NDArray

from lsbbench.field import Band, Field
from lsbbench.imaging.boxes import Box, inside, overlap
from lsbbench.io.images.image_set import ImageSet
from lsbbench.review.candidates import Candidates, Part, Subject, detections_of
from lsbbench.review.mocks import Mocks
from lsbbench.review.places import Places
from lsbbench.simulation import inject
from lsbbench.survey.finished import Search

# These columns count rows of the run's own tables, which a mock is not in.
_TELLING = ("detection",)


@dataclass(frozen=True, eq=False)
class _WithMocks:
    """Images into which the mocks of one trial go as they are read."""

    images: ImageSet
    truth: Table

    @property
    def shape(self) -> tuple[int, int]:
        return self.images.shape

    @property
    def pixel_scale(self) -> float:
        return self.images.pixel_scale

    @property
    def bands(self) -> tuple[Band, ...]:
        return self.images.bands

    def read(self, box: Box) -> Field:
        return inject(self.images.read(box), self.truth)


def with_mocks(search: Search, mocks: Mocks) -> Candidates:
    """The run's rows and the mocks', ranked together and numbered afresh.

    A real row is drawn from the real pixels alone, so that no mock can sway its verdict.
    """
    real = Candidates.of_search(search)
    count = len(real.catalog)
    # An empty table may lack columns, or have them in any type.
    tables = [table for table in (real.catalog, mocks.catalog) if len(table)] or [real.catalog]
    shared = [name for name in tables[0].colnames if name in tables[-1].colnames]
    catalog = Table([_joined(tables, name) for name in shared if name not in _TELLING])
    order = np.lexsort((catalog["x"], catalog["y"], catalog["field"], -catalog["score"]))
    catalog, shown = catalog[order], np.argsort(order)
    catalog["id"][:] = np.arange(1, len(catalog) + 1)

    def subject(row: int) -> Subject:
        source = int(order[row])
        return real.subject(source) if source < count else _mock(search, mocks, source - count)

    parts = (
        Part(None, real.parts[0].places, shown[:count]),
        Part(mocks.key, Places(mocks.catalog), shown[count:]),
    )
    return Candidates(real.title, real.folder, catalog, subject, parts, mocks)


def _joined(tables: list[Table], name: str) -> Column:
    """In the real column's precision, or the digits would tell."""
    model, values = tables[0][name], np.concatenate([np.asarray(table[name]) for table in tables])
    kind = None if model.dtype.kind in "US" else model.dtype
    return Column(values, name, kind, unit=model.unit, description=model.description)


def _mock(search: Search, mocks: Mocks, row: int) -> Subject:
    own = mocks.truth[mocks.truth["row"] == row][0]
    field, trial = str(own["field"]), int(own["trial"])
    images = search.images(field)
    searched = tuple(slice(int(own[f"{axis}_start"]), int(own[f"{axis}_stop"])) for axis in "yx")

    def classes(box: Box) -> NDArray[np.uint8]:
        found = search.classes(field, box)
        if shared := overlap(box, (searched[0], searched[1])):
            found[inside(shared, box)] = mocks.classes.read(trial, shared)
        return found

    return Subject(
        _WithMocks(images, mocks.truth[mocks.truth["trial"] == trial]),
        images.wcs,
        classes,
        lambda: detections_of(mocks.catalog, row, mocks.detections),
    )
