"""Finished jobs on disk, so that a run can resume."""

import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from astropy.table import Table

from lsbbench.errors import InputError


@dataclass(frozen=True)
class Checkpoints:
    """Named tables for each numbered job, in a `folder` that belongs to one set-up alone."""

    folder: Path

    def load(self, job: int) -> dict[str, Table] | None:
        """Return a job's tables, without their units; None if they are absent or damaged."""
        try:
            with (self.folder / f"{job}.npz").open("rb") as file, np.load(file) as saved:
                return {name: Table(saved[name]) for name in saved.files}
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            return None

    def save(self, job: int, tables: Mapping[str, Table]) -> None:
        """Write a job's tables, whole or not at all."""
        scratch = self.folder / f"{job}.partial"
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            with scratch.open("wb") as file:
                np.savez(file, **{name: table.as_array() for name, table in tables.items()})
            scratch.replace(scratch.with_suffix(".npz"))
        except OSError as error:
            raise InputError(
                f"Can't write to {self.folder}: {error.strerror}. The same command will resume."
            ) from None
