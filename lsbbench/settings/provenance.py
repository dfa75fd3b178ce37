"""Which code a plug-in's stage is made of, so that an edit of it makes another run."""

import ast
import hashlib
import inspect
import sys
import sysconfig
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

_OURS = Path(__file__).parents[1]
_PLAIN = (bool, int, float, complex, str, bytes, tuple, list, dict, type(None))


def is_interactive(stage: type) -> bool:
    """Whether it was written in a script or a notebook, most of which is no part of it."""
    module = sys.modules.get(stage.__module__)
    return stage.__module__ == "__main__" or not _file_of(module)


def origin_of(stage: type) -> dict[str, str]:
    """The ``package`` and ``version`` that a stage comes from, and the ``sha256`` of its code."""
    digest, package = hashlib.sha256(), stage.__module__.partition(".")[0]
    if is_interactive(stage):
        parts, distribution = _live_parts(stage, stage.__module__, set()), None
    else:
        distribution = _distribution_of(stage.__module__)
        parts = _file_parts(sys.modules[stage.__module__], distribution)
    for part in parts:
        digest.update(hashlib.sha256(part).digest())
    return {
        "package": distribution.name if distribution else package,
        "version": distribution.version if distribution else "unknown",
        "sha256": digest.hexdigest(),
    }


def _distribution_of(module: str) -> metadata.Distribution | None:
    """An editable install lists no files, but its entry point names the module."""
    top_level = module.partition(".")[0]
    for entry in metadata.entry_points(group="lsbbench.stages"):
        if entry.module.partition(".")[0] == top_level and entry.dist:
            return entry.dist
    names = [top_level]
    if _is_installed(Path(sys.modules[module].__file__ or "")):
        names = metadata.packages_distributions().get(top_level, names)  # slow
    return next(iter(metadata.distributions(name=names[0])), None)


def _is_installed(file: Path) -> bool:
    return any(part.endswith("-packages") for part in file.parts)


def _file_of(module: ModuleType | None) -> Path | None:
    file = getattr(module, "__file__", None)
    return Path(file) if file and Path(file).is_file() else None


def _file_parts(module: ModuleType, distribution: metadata.Distribution | None) -> Iterator[bytes]:
    """Every file of a module's package, and of the author's modules beside it that it imports."""
    if (file := _file_of(module)) is None:
        return
    root = file.parents[module.__name__.count(".") + (file.stem == "__init__")]
    # Where packages are installed, the neighbours are other people's.
    is_shared = _is_installed(file)
    own = {root / each for each in (distribution and distribution.files) or ()}
    files, names = {file}, [module.__name__, *_imported_by(file, root)]
    for name in names:
        for each in _files_of(root, name):
            if name == module.__name__ or each in own or not is_shared:
                files.add(each)
                names += [other for other in _imported_by(each, root) if other not in names]
    for each in sorted(files):
        yield each.relative_to(root).as_posix().encode()
        yield each.read_bytes()


def _files_of(root: Path, dotted: str) -> list[Path]:
    """Those of the outermost package that holds a module, data included; or the module's own."""
    path = root
    for part in dotted.split("."):
        path /= part
        if path == _OURS:
            break
        if (path / "__init__.py").is_file():
            inside = (each.relative_to(path) for each in path.rglob("*") if each.is_file())
            litter = (".", "__pycache__")
            return [path / f for f in inside if not any(p.startswith(litter) for p in f.parts)]
        if found := [f for f in path.parent.glob(f"{part}.*") if inspect.getmodulename(f) == part]:
            return found
    return []


def _imported_by(file: Path, root: Path) -> Iterator[str]:
    try:
        tree = ast.parse(file.read_bytes() if file.suffix == ".py" else b"")
    except (SyntaxError, ValueError):  # a file that nothing imports need not be valid
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            above = file.relative_to(root).parts[: -node.level] if node.level else ()
            yield from (".".join(filter(None, [*above, node.module, a.name])) for a in node.names)


def _live_parts(thing: Any, home: str, seen: set[int]) -> Iterator[bytes]:
    """The code of a class or function of the module `home`, and all that it uses by name."""
    if isinstance(thing, frozenset | set):
        yield repr(sorted(map(repr, thing))).encode()
    elif isinstance(thing, tuple | list | dict):
        for each in thing.items() if isinstance(thing, dict) else thing:
            yield from _live_parts(each, home, seen)
    elif isinstance(thing, _PLAIN):
        yield repr(thing).encode()
    elif hasattr(thing, "__array_interface__") and not isinstance(thing, type):
        yield thing.tobytes()
    elif isinstance(thing, CodeType):
        yield thing.co_code
        yield from _live_parts((thing.co_names, thing.co_consts), home, seen)
    elif id(thing) not in seen:
        seen.add(id(thing))
        yield from _definition_parts(inspect.unwrap(getattr(thing, "fget", thing)), home, seen)


def _definition_parts(thing: Any, home: str, seen: set[int]) -> Iterator[bytes]:
    if (owner := getattr(thing, "__module__", None)) != home:
        module = thing if isinstance(thing, ModuleType) else sys.modules.get(owner or "")
        libraries = [_OURS, Path(sysconfig.get_path("stdlib"))]
        file = _file_of(module)
        if module and file and not any(map(file.is_relative_to, libraries)):
            yield from () if _is_installed(file) else _file_parts(module, None)
    elif isinstance(thing, type):
        members = {k: v for k, v in vars(thing).items() if callable(v) or not k.startswith("__")}
        yield from _live_parts((thing.__bases__, members), home, seen)
    elif inspect.isfunction(thing):
        used = {
            k: thing.__globals__[k] for k in _names_in(thing.__code__) if k in thing.__globals__
        }
        enclosed = inspect.getclosurevars(thing).nonlocals
        parts = thing.__code__, thing.__defaults__, thing.__kwdefaults__, used, enclosed
        yield from _live_parts(parts, home, seen)
    else:
        yield from _live_parts((type(thing), getattr(thing, "__dict__", None)), home, seen)


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)
