"""Checksums that are taken ahead of a run."""

import hashlib

from lsbbench.io.runs import checksums


def test_what_was_taken_ahead_is_handed_over_once_and_a_fault_is_left_to_the_run(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(checksums, "_CHUNK", 100)
    path, content = tmp_path / "g.fits", bytes(range(256))
    path.write_bytes(content)
    checksums.start_ahead([tmp_path / "absent.fits", path])
    checksums._ahead[path].result(60)
    identity = {"path": str(path), "bytes": 256, "sha256": hashlib.sha256(content).hexdigest()}
    assert checksums.taken_ahead() == {path: (identity, (256, path.stat().st_mtime_ns))}
    assert checksums.taken_ahead() == {}
