import errno
import fcntl
import gzip
import json
import os

import pytest

from lsbbench.errors import InputError
from lsbbench.execution.locks import locked
from lsbbench.io.images.unpacking import SCRATCH_VARIABLE, unpacked
from lsbbench.review.journal import Journal


@pytest.fixture(params=[errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def _no_locks(request, monkeypatch):
    def flock(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", flock)


def test_a_locked_folder_is_refused_until_it_is_free(tmp_path):
    with locked(tmp_path), pytest.raises(InputError, match="Another run"), locked(tmp_path):
        pass
    with locked(tmp_path):
        pass


@pytest.mark.usefixtures("_no_locks")
def test_a_disk_without_locks_gives_one_warning(tmp_path, caplog):
    with locked(tmp_path):
        journal = Journal(tmp_path / "verdicts.jsonl")
        journal.append({"id": 1})
    assert json.loads(journal.path.read_text())["id"] == 1
    assert caplog.text.count("has no file locks") == 1


@pytest.mark.usefixtures("_no_locks")
def test_files_are_unpacked_on_a_disk_without_locks(tmp_path, monkeypatch):
    monkeypatch.setenv(SCRATCH_VARIABLE, str(tmp_path / "scratch"))
    (tmp_path / "g.fits.gz").write_bytes(gzip.compress(b"SIMPLE"))
    assert unpacked(tmp_path / "g.fits.gz").read_bytes() == b"SIMPLE"
