"""Everything that Hydra may choose from, gathered in its config store.

Files go through the store, not through Hydra's search path. That gives a plug-in's stage the same
standing as ours, and lets a user's file replace a built-in one of the same name.
"""

import contextlib
import copy
import functools
import importlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from hydra.core.config_store import ConfigStore

from lsbbench import registry
from lsbbench.errors import InputError, suggest
from lsbbench.settings.options import to_mapping
from lsbbench.settings.resources import data_root
from lsbbench.settings.yaml_files import read_yaml

PRIMARY = "lsbbench"
MOCK_GROUPS = ("simulations", "population")
GROUPS = (*registry.KINDS, *MOCK_GROUPS, "experiments")
# An experiment's settings for whichever stage is chosen; also the hidden group that holds them.
BY_STAGE = "by_stage"


@functools.cache
def _shipped_keys() -> dict[str, Any]:
    conf = data_root() / "conf"
    paths = [conf / "config.yaml", *sorted(conf.glob("keys/*.yaml"))]
    return {key: value for path in paths for key, value in read_yaml(path).items()}


def primary() -> dict[str, Any]:
    """The groups and keys, with a place for `BY_STAGE` between the stages and the experiment."""
    config = copy.deepcopy(_shipped_keys())
    settings = [
        {f"optional {BY_STAGE}/{kind}@{kind}": f"${{{BY_STAGE}}}-${{{kind}}}"}
        for kind in registry.KINDS
    ]
    config["defaults"][-1:-1] = [{BY_STAGE: "none"}, *settings]
    return config


@contextlib.contextmanager
def filled_store(config_dirs: Sequence[Path], unused: Sequence[str]) -> Iterator[ConfigStore]:
    """Fill Hydra's global store, and leave it as it was for any Hydra program that calls us.

    The choices of the `unused` groups are there in name only, which is much quicker.
    """
    store = ConfigStore.instance()
    before = store.repo
    store.repo = {"hydra": copy.copy(before.get("hydra", {}))}
    try:
        root = data_root()
        store.store(PRIMARY, primary())
        store.store("none", {}, group=BY_STAGE, package="_global_")
        for kind in registry.KINDS:
            for name in registry.registered(kind):
                add(store, kind, name, {"name": name})
        for folder in (root / "conf", root, *config_dirs):
            if not folder.is_dir():
                raise InputError(f"--config-dir {folder} is not a folder.")
            for group in GROUPS:
                shipped = (folder, group) == (root, "population")
                for path in sorted(
                    (folder / ("simulations/populations" if shipped else group)).glob("*.y*ml")
                ):
                    if group in unused:
                        store.store(path.stem, {}, group=group)
                    else:
                        add_file(store, group, path.stem, path)
        yield store
    finally:
        before.setdefault("hydra", {}).update(store.repo["hydra"])  # launchers register on import
        store.repo = before


def add_file(store: ConfigStore, group: str, name: str, path: Path) -> None:
    """Offer a YAML file as ``group=name``."""
    content = read_yaml(path)
    try:
        if group in MOCK_GROUPS:  # with their bases and defaults, so that any key can be overridden
            simulation = importlib.import_module("lsbbench.simulation")
            load = simulation.load_scene if group == "simulations" else simulation.load_population
            content = to_mapping(load(path))
        add(store, group, name, content)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def add(store: ConfigStore, group: str, name: str, content: dict[str, Any]) -> None:
    """Offer `content` as ``group=name``. A stage gets its defaults for the options it lacks."""
    if group in registry.KINDS:
        stages, chosen = registry.registered(group), str(content.get("name", name))
        if chosen not in stages:
            raise InputError(f"'name' must be that of a {group}. {suggest(chosen, stages)}")
        content = {"name": chosen, **to_mapping(stages[chosen]()), **content}
    if group == "experiments" and BY_STAGE in content:
        content = _with_stage_settings(store, name, dict(content))
    if isinstance(content.get("defaults"), list) and "_self_" not in content["defaults"]:
        content = content | {"defaults": ["_self_", *content["defaults"]]}
        content["defaults"].sort(key=_place_in_defaults)
    store.store(name, content, group=group, package="_global_" if group == "experiments" else None)


def _with_stage_settings(store: ConfigStore, name: str, content: dict[str, Any]) -> dict[str, Any]:
    try:
        for kind, stages in content.pop(BY_STAGE).items():
            registry.registered(kind)
            for stage, options in stages.items():
                store.store(f"{name}-{stage}", dict(options), group=f"{BY_STAGE}/{kind}")
    except (AttributeError, TypeError):
        raise InputError(f"{BY_STAGE} must nest a kind, a stage's name, and its options.") from None
    store.store(name, {}, group=BY_STAGE, package="_global_")
    return content | {"defaults": [*content.get("defaults", []), {f"override /{BY_STAGE}": name}]}


def _place_in_defaults(entry: Any) -> int:
    """A file's own keys win over what it includes, and Hydra wants its overrides last."""
    return 1 if entry == "_self_" else 2 * str(next(iter(entry))).startswith("override ")


def choices(store: ConfigStore, group: str) -> list[str]:
    """The names that ``group=`` accepts."""
    return [name.removesuffix(".yaml") for name in store.list(group) if name.endswith(".yaml")]
