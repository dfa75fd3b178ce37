"""A run knows the code of its plug-ins."""

import importlib
import json
import sys
import types
from pathlib import Path

import pytest

import lsbbench
from lsbbench import InputError, registry
from tests.drawing import field_of, galaxy_images

STAGE = """
from dataclasses import dataclass
import lsbbench
{imports}

@lsbbench.register("selector", "mine")
@dataclass(frozen=True)
class Mine:
    def __call__(self, field, segmentations, detections, candidates):
        judged = candidates.copy()
        judged["score"], judged["selected"] = score(), True
        return judged
"""
WORDS = ("experiments=paper_int", "segmenter=sep", "selector=mine")


@pytest.fixture(autouse=True)
def _apart(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setitem(registry._stages, "selector", registry.registered("selector"))
    yield
    forget()


def forget():
    for name in ("my_stage", "my_score"):
        sys.modules.pop(name, None)


def load(score):
    """Import a plug-in anew, whose score is in a module beside it."""
    Path("my_stage.py").write_text(STAGE.format(imports="from my_score import score"))
    Path("my_score.py").write_text(f"def score(): return {score}")
    importlib.invalidate_caches()
    forget()
    importlib.import_module("my_stage")


def search(**options):
    return lsbbench.detect(field_of(galaxy_images()), *WORDS, out="run", workers=1, **options)


def test_neither_checkpoints_nor_a_finished_run_survive_an_edit(monkeypatch):
    about = Path("my_package-1.2.dist-info")
    about.mkdir()
    (about / "METADATA").write_text("Name: my-package\nVersion: 1.2\n")
    (about / "entry_points.txt").write_text("[lsbbench.stages]\nmine = my_stage\n")

    def interrupt(*_):
        raise KeyboardInterrupt

    load(1.0)
    with monkeypatch.context() as patch:
        patch.setattr("lsbbench.workflows.detect.write_search", interrupt)
        with pytest.raises(KeyboardInterrupt):
            search()
    assert list(Path("run").glob("*checkpoints/*/*"))
    load(2.0)
    assert set(search().catalog["score"]) == {2}
    manifest = json.loads(Path("run/manifest.json").read_text())
    assert manifest["versions"]["my-package"] == manifest["plugins"]["selector"]["version"] == "1.2"

    load(2.0)
    search()
    assert json.loads(Path("run/manifest.json").read_text()) == manifest
    load(3.0)
    with pytest.raises(InputError, match="other code for selector=mine"):
        search()


def test_in_a_notebook_only_what_the_stage_uses_counts(monkeypatch):
    def origin(cell):
        notebook = types.ModuleType("notebook")
        monkeypatch.setitem(sys.modules, "notebook", notebook)
        exec(STAGE.format(imports=cell), vars(notebook))
        return registry.plugins_in({"selector": {"name": "mine"}})["selector"]["sha256"]

    cell = "LEVEL = 1\ndef score(): return LEVEL + 1"
    assert origin(cell) == origin(f"unrelated = 5\n\n{cell}")
    edits = [cell, cell.replace("= 1", "= 2"), cell.replace("+", "-"), cell.replace("+ 1", "+ 2")]
    assert len(set(map(origin, edits))) == 4
