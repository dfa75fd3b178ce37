"""The catalogue is the same whatever happens to the run."""

import errno
import multiprocessing
import os
import time
from pathlib import Path

import psutil
import pytest
from threadpoolctl import threadpool_info

from lsbbench.cli.main import main
from lsbbench.execution.executor import run_jobs
from lsbbench.survey.finished import Search
from tests.survey.scenes import detect, manifest, pixels, results, sabotage, tiles_searched, write


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_two_workers_give_what_one_does(expected, capsys):
    assert detect("out=run", "workers=2") == 0
    assert results("run") == expected
    run = Search.open("run")
    assert len(run.detections["profile"][run.catalog["detection"][0] - 1]) > 5
    assert not Path("run/.checkpoints").exists()
    printed = capsys.readouterr()
    assert "4 of 4 tiles" in printed.err
    assert "in 4 tiles" in printed.out
    assert "lsbbench review run" in printed.out


def test_a_job_has_one_thread():
    def threads(_):
        return {pool["num_threads"] for pool in threadpool_info()}

    assert [found for _, found in run_jobs(threads, [0, 1], 2)] == [{1}, {1}]


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_killed_run_takes_its_workers_along_and_resumes(expected, monkeypatch, capsys):
    sabotage(monkeypatch, hangs=[2, 3])
    run = multiprocessing.get_context("fork").Process(target=detect, args=("out=run", "workers=2"))
    run.start()
    try:
        wait_until(lambda: len(Path("started").read_text().splitlines()) == 4)
        assert detect("out=run") == 2
        assert "Another run is using" in capsys.readouterr().err
    finally:
        run.kill()
        run.join()
    workers = {int(pid) for pid in Path("started").read_text().split()[1::2]}
    wait_until(lambda: not any(map(is_running, workers)))

    damaged = next(Path("run/.checkpoints").glob("*/0.npz"))
    content = damaged.read_bytes()
    damaged.write_bytes(content[:2000] + bytes([content[2000] ^ 1]) + content[2001:])
    tiles_searched()
    sabotage(monkeypatch)
    assert detect("out=run", "workers=1") == 0
    assert tiles_searched() == [0, 2, 3]
    assert results("run") == expected


def test_a_killed_workers_tile_is_tried_again(expected, monkeypatch):
    sabotage(monkeypatch, dies_once=[1])
    assert detect("out=run", "workers=2") == 0
    assert tiles_searched() == [0, 1, 1, 2, 3]
    assert results("run") == expected


def test_failed_tiles_are_named_and_only_they_are_retried(expected, monkeypatch, capsys):
    sabotage(monkeypatch, raises=[1], dies=[3])
    assert detect("out=run", "workers=1") == 3
    printed = capsys.readouterr().out
    assert "tile 2 (x 160–319, y 0–159): ZeroDivisionError: a bug." in printed
    assert "tile 4 (x 160–319, y 160–319): The process that ran it died" in printed
    assert "Traceback" in Path("run/run.log").read_text("utf-8")
    assert manifest("run")["status"] == "partial"
    assert len(manifest("run")["summary"]["failed"]) == 2
    assert Search.open("run").catalog["selected"].any()
    assert main(["completeness", "run"]) == 2
    assert detect("out=run", "clusterer.radius=3") == 2

    tiles_searched()
    sabotage(monkeypatch)
    assert detect("out=run") == 0
    assert tiles_searched() == [1, 3]
    assert (manifest("run")["status"], results("run")) == ("complete", expected)


@pytest.mark.parametrize(("name", "redone"), [(".2.*.partial", [2, 3]), ("catalog.reg", [])])
def test_a_full_disk_is_a_clear_error_and_loses_nothing(
    name, redone, expected, monkeypatch, capsys
):
    opened = Path.open

    def full(path, *args, **kwargs):
        if path.match(name):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return opened(path, *args, **kwargs)

    sabotage(monkeypatch)
    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", full)
        assert detect("out=run", "workers=1") == 2
    assert "No space left on device. The same command will resume" in capsys.readouterr().err
    assert not Path("run/catalog.fits").exists()
    tiles_searched()
    assert detect("out=run") == 0
    assert (tiles_searched(), results("run")) == (redone, expected)


@pytest.mark.usefixtures("expected")
@pytest.mark.parametrize("change", ["pixels", "data.zero_point=29", "clusterer.radius=3"])
def test_a_checkpoint_of_other_inputs_or_settings_is_not_reused(change, monkeypatch, capsys):
    sabotage(monkeypatch, raises=[3])
    assert detect("out=run") == 3
    if change == "pixels":  # with the size and the time of the old file
        before = Path("g.fits").stat()
        write("g.fits", pixels()[::-1])
        os.utime("g.fits", ns=(before.st_atime_ns, before.st_mtime_ns))
    tiles_searched()
    detect("out=run", *([] if change == "pixels" else [change, "overwrite=true"]))
    assert tiles_searched() == [0, 1, 2, 3]
    assert capsys.readouterr().err.count("checkpoints of other inputs or settings") == 1
