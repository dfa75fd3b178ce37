"""A sweep in MLflow: a parent run, with its jobs and its pooled seeds as children."""

import contextlib
import hashlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from lsbbench.errors import InputError
from lsbbench.evaluation.objective import Objective
from lsbbench.evaluation.tracking import PARENT, Store, TrackingOptions, opened


class Line(NamedTuple):
    """The `figures` of one or more `runs` together. With a `name`, a row of the comparison."""

    name: str | None
    runs: Sequence[str]
    figures: Mapping[str, float]


@dataclass(frozen=True)
class TrackedSweep:
    """The parent `run` of the sweep in a `folder`. `warn` hears of a store that fails."""

    options: TrackingOptions
    folder: Path
    run: str
    warn: Callable[[str], None]

    def compare(
        self,
        lines: Sequence[Line],
        files: Sequence[Path],
        summary: Mapping[str, float],
        swept: Sequence[str],
        objective: Objective | None,
    ) -> str | None:
        """Log the comparison, and say how to open it."""
        try:
            with opened(self.options, self.folder) as store:
                # Runs that an earlier sweep in this folder left behind are no part of it.
                view, names = _digest([line.runs for line in lines]), set[str]()
                for name, runs, figures in lines:
                    run = runs[0] if len(runs) == 1 else self._pooled_run(store, name, runs)
                    names |= store.log_metrics(run, figures)
                    if name is not None:
                        store.client.set_tag(run, "comparison", view)
                store.log_metrics(self.run, summary)
                store.log_files(self.run, files)
                title, query = (
                    store.client.get_run(self.run).info.run_name,
                    f"tags.comparison = '{view}'",
                )
                return store.offer_view(view, title, query, names, swept, objective)
        except InputError as error:
            self.warn(str(error))
            return None

    def _pooled_run(self, store: Store, name: str | None, runs: Sequence[str]) -> str:
        identity = f"pooled-{_digest(runs)}"
        if earlier := store.find(identity):
            return earlier
        parts = [store.client.get_run(run).data for run in runs]
        shared = dict(set.intersection(*(set(part.params.items()) for part in parts)))
        seeds = ",".join(part.params["seed"] for part in parts)
        tags = {k: v for k, v in parts[0].tags.items() if not k.startswith("mlflow.")}
        tags |= {"identity": identity, "out": str(self.folder.absolute()), PARENT: self.run}
        with store.new_run(f"{name} seed={seeds}".strip(), tags) as run:
            store.log_parameters(run, shared | {"seed": seeds})
        return run


def _digest(content: object) -> str:
    return hashlib.sha256(repr(content).encode()).hexdigest()[:12]


@contextlib.contextmanager
def tracked_sweep(
    options: TrackingOptions | None, folder: Path, name: str, warn: Callable[[str], None]
) -> Iterator[TrackedSweep | None]:
    """Start the parent run of a sweep, or take up that of its folder again, and end it after.

    Yields None without `options`, or if the store fails; each job will then say so.
    """
    run, identity = None, f"sweep-{_digest(str(folder.resolve()))}"
    if options:
        with contextlib.suppress(InputError), opened(options, folder) as store:
            tags = {"identity": identity, "out": str(folder.absolute())}
            found = store.find(identity, finished=False)
            found = found or store.client.create_run(store.experiment, tags=tags).info.run_id
            store.client.update_run(found, "RUNNING", name)
            run = found
    if not (options and run):
        yield None
        return
    status = "FAILED"
    try:
        yield TrackedSweep(options, folder, run, warn)
        status = "FINISHED"
    except KeyboardInterrupt:
        status = "KILLED"
        raise
    finally:
        with contextlib.suppress(InputError), opened(options, folder) as store:
            store.client.set_terminated(run, status)
