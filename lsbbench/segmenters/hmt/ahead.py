"""The quadtree's kernels are a third of a first search's compiling, so a spare core does that.

numba compiles one kernel at a time in a process. Another process hands them over in its cache.
"""

import contextlib
import os
import subprocess
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
from numba.core import event

from lsbbench.segmenters.hmt import em, passes
from lsbbench.segmenters.hmt.emissions import Observations
from lsbbench.segmenters.hmt.tree import Tree, expectations


class _Starter(event.Listener):  # type: ignore[misc]
    def __init__(self, stack: contextlib.ExitStack) -> None:
        self._stack, self._wanted = stack, not getattr(passes.downward, "signatures", True)

    def on_start(self, _: Any) -> None:
        if self._wanted:
            self._wanted, nowhere = False, subprocess.DEVNULL
            words = [sys.executable, "-P", "-c", f"import {__name__} as m; m.rehearse()"]
            paths = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
            with contextlib.suppress(OSError):  # the search compiles whatever it does not find
                helper = subprocess.Popen(words, env=paths, stdout=nowhere, stderr=nowhere)
                self._stack.enter_context(helper)
                self._stack.callback(helper.kill)

    def on_end(self, _: Any) -> None:
        pass


@contextlib.contextmanager
def compiled_ahead() -> Iterator[None]:
    """Within a ``with`` block, `rehearse` in another process once any kernel is being compiled."""
    with contextlib.ExitStack() as stack, event.install_listener("numba:compile", _Starter(stack)):
        yield


def rehearse() -> None:
    """Call both kernels as a search does."""
    values = np.zeros((1, 4, 4), np.float32)
    tree = Tree((4, 4), {0: Observations.of(values, values == 0)})
    expectations(tree, em.ladder(tree, 2, 0.5))
