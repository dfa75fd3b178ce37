import subprocess
import sys
from types import SimpleNamespace

import numba

from lsbbench import stage
from lsbbench.segmenters.hmt import ahead, passes
from tests.drawing import field_of, noise


def test_the_rehearsal_compiles_what_a_search_needs(monkeypatch):
    def types_in(action):
        seen = set()
        for name in ("upward", "downward"):
            own = getattr(passes, name)
            note = lambda *a, own=own: seen.add(tuple(map(numba.typeof, a))) or own(*a)  # noqa: E731
            monkeypatch.setattr(passes, name, note)
        action()
        monkeypatch.undo()
        return seen

    needed = types_in(
        lambda: stage("segmenter", "hmt", max_iterations=2)(field_of(noise(2, 80, 80)))
    )
    assert len(needed) == 2
    assert types_in(ahead.rehearse) == needed


def test_one_helper_starts_with_the_first_compiling_and_ends_with_the_search(monkeypatch):
    helpers, start = [], subprocess.Popen

    def sleeper(words, **options):
        helpers.append(start([sys.executable, "-c", "import time; time.sleep(60)"], **options))
        return helpers[-1]

    monkeypatch.setattr(ahead, "passes", SimpleNamespace(downward=numba.njit(lambda: 0)))
    monkeypatch.setattr(subprocess, "Popen", sleeper)
    with ahead.compiled_ahead():
        assert not helpers
        assert numba.njit(lambda: 1)() + numba.njit(lambda: 2)() == 3
        assert [each.poll() for each in helpers] == [None]
    assert helpers[0].returncode not in (None, 0)
