"""Dask's workers, as processes on 127.0.0.1."""

import contextlib
import os
import socket
import threading
from pathlib import Path

import dask
import yaml
from distributed import LocalCluster

from lsbbench.execution.dask_cluster import DaskWorkers
from lsbbench.execution.slurm import Slurm, SlurmOptions
from tests.survey.scenes import detect, manifest, results, sabotage, tiles_searched

LOCAL = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


def test_a_running_scheduler_gives_the_same_catalogue_though_a_worker_dies(expected, monkeypatch):
    sabotage(monkeypatch, dies_once=[0])
    options = {"n_workers": 2, "threads_per_worker": 1, "scheduler_kwargs": {"dashboard": False}}
    with LocalCluster(processes=True, **options, **LOCAL) as cluster:
        words = ["out=run", f"cluster.address={cluster.scheduler_address}"]
        assert detect(*words) == 0
        assert str(os.getpid()) not in Path("started").read_text().split()
        assert tiles_searched().count(0) == 2
        assert results("run") == expected

        sabotage(monkeypatch, raises=[2])
        assert detect(*words, "overwrite=true") == 3
    assert [each["part"][:6] for each in manifest("run")["summary"]["failed"]] == ["tile 3"]
    tiles_searched()
    sabotage(monkeypatch)
    assert detect("out=run") == 0
    assert (tiles_searched(), results("run")) == ([2], expected)


def test_a_lost_scheduler_is_an_error_and_not_a_wait(monkeypatch, capsys):
    monkeypatch.setattr("lsbbench.execution.dask_cluster.LOOK_INTERVAL", 0.1)
    with LocalCluster(n_workers=0, scheduler_kwargs={"dashboard": False}, **LOCAL) as cluster:
        closing = threading.Thread(target=cluster.close)
        monkeypatch.setattr(
            DaskWorkers, "_await_workers", lambda _: closing.ident or closing.start()
        )
        assert detect(f"cluster.address={cluster.scheduler_address}") == 2
        closing.join()
    assert "scheduler was lost" in capsys.readouterr().err


def slurm(monkeypatch, sbatch, squeue="exit 1"):
    """Put SLURM commands of our own on the path, and return the words that use them."""
    Path("bin").mkdir()
    for name, body in {
        "sbatch": sbatch,
        "squeue": squeue,
        "scancel": 'echo $1 >> cancelled; kill -- "-$1"; :',
    }.items():
        Path("bin", name).write_text(f"#!/bin/bash\n{body}\n")
        Path("bin", name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{Path('bin').absolute()}{os.pathsep}{os.environ['PATH']}")
    worker = ["--host 127.0.0.1", "--no-dashboard", "--dashboard-address 127.0.0.1:0"]
    options = {"scheduler_options": LOCAL, "worker_extra_args": worker, "nanny": False}
    keys = {"jobs": 1, "cores": 1, "queue": "short", "options": options}
    Path("slurm.yaml").write_text(yaml.safe_dump({"cluster": {"slurm": keys}}))
    return ["--config", "slurm.yaml", "out=run"]


def test_slurm_jobs_are_submitted_replaced_and_cancelled(expected, monkeypatch, capsys):
    sabotage(monkeypatch, dies_once=[2])  # which ends the one job, as its walltime would
    monkeypatch.setattr("lsbbench.execution.dask_cluster.LOOK_INTERVAL", 0.2)
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[2]))
    sbatch = 'cp "$1" job.sh; set -m; bash job.sh &> job.log & echo "Submitted batch job $!"'
    assert detect(*slurm(monkeypatch, sbatch), "cluster.slurm.walltime=12:00:00") == 0
    assert results("run") == expected
    script = Path("job.sh").read_text()
    assert {"#SBATCH -p short", "#SBATCH -t 12:00:00"} <= set(script.splitlines())
    assert Path("cancelled").exists()
    assert "Submitting more" in capsys.readouterr().err


def test_only_jobs_that_have_left_the_queue_are_replaced(monkeypatch):
    sbatch = "exec 9>> submitted; flock 9; echo >&9; echo job $(wc -l < submitted)"
    slurm(monkeypatch, sbatch, squeue="cat q")
    Path("bin", "scancel").write_text("#!/bin/bash\necho $1 >> cancelled\n")
    options = SlurmOptions(jobs=3, cores=1, options={"scheduler_options": LOCAL})
    with contextlib.closing(Slurm(options)) as jobs:
        jobs.submit()
        Path("q").write_text("1 COMPLETING\n2 PENDING\n3 PENDING\n")
        assert jobs.replace_ended() == 1
        Path("q").write_text("2 PENDING\n3 PENDING\n4 PENDING\n")
        assert jobs.replace_ended() == 0
        assert Path("cancelled").read_text().split() == ["1"]
    assert sorted(Path("cancelled").read_text().split()) == ["1", "2", "3", "4"]


def test_the_scheduler_options_of_a_site_are_kept():
    def scheduler(**own):
        options = SlurmOptions(jobs=1, options={"scheduler_options": own})
        return options.arguments()["scheduler_options"]

    quiet = {"dashboard": False, "dashboard_address": None}
    with dask.config.set({"jobqueue.slurm.scheduler-options": {"interface": "ib0", "port": 9}}):
        assert scheduler() == quiet | {"interface": "ib0", "port": 9}
        assert scheduler(host="127.0.0.1") == quiet | {"host": "127.0.0.1", "port": 9}


def test_a_refusal_by_sbatch_is_passed_on(monkeypatch, capsys):
    assert detect(*slurm(monkeypatch, "echo invalid partition >&2; exit 1")) == 2
    assert "sbatch refused a job: invalid partition" in capsys.readouterr().err


def test_a_scheduler_that_is_not_there_is_named(monkeypatch, capsys):
    monkeypatch.setattr("lsbbench.execution.dask_cluster.CONNECT_TIMEOUT", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        assert detect(f"cluster.address={address}") == 2
    assert f"No Dask scheduler answers at cluster.address={address}" in capsys.readouterr().err


def test_without_dask_the_extra_is_named(monkeypatch, capsys):
    monkeypatch.setattr("lsbbench.execution.dask_cluster.find_spec", lambda name: None)
    assert detect("cluster.slurm.jobs=2") == 2
    assert "pip install 'lsbbench[cluster]'" in capsys.readouterr().err


def test_a_walltime_that_yaml_took_for_a_number_is_refused(capsys):
    assert detect("cluster.slurm.walltime=43200") == 2
    assert "in quotes" in capsys.readouterr().err
