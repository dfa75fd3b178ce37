"""What all tests share."""

import os
from pathlib import Path

import pytest
from hypothesis import settings
from matplotlib.figure import Figure

settings.register_profile("quick", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("quick")


@pytest.fixture
def _quick_counts(monkeypatch):
    """For tests that look neither at the intervals nor at the figures, which take most time."""
    monkeypatch.setattr("lsbbench.evaluation.census.reach.REFITS", 2)
    monkeypatch.setattr("lsbbench.workflows.counts.counts_figure", lambda table: Figure((1, 1)))


def pytest_collection_modifyitems(items):
    """Commands start processes, each of which would compile the kernels if they came first."""
    commands = [item for item in items if item.path.parent.name == "cli"]
    others = [item for item in items if item.path.parent.name != "cli"]
    items[:] = others[: len(others) // 2] + commands + others[len(others) // 2 :]


@pytest.fixture(scope="session")
def sky():
    """The folder of survey images."""
    if not os.environ.get("LSBBENCH_SKY"):
        pytest.skip("Survey images are not shipped: set LSBBENCH_SKY to the folder that has them.")
    return Path(os.environ["LSBBENCH_SKY"])
