"""Turn plain mappings into option dataclasses, and check the ranges of their values."""

import dataclasses
import math
import types
import typing
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

from lsbbench.errors import InputError, suggest

T = TypeVar("T")
Numbers = float | Iterable[float | None] | None


class OptionError(InputError):
    """An option is unusable. The message starts with its name, so that a prefix can be added."""


def _require(options: Mapping[str, Numbers], holds: Callable[[float], bool], wanted: str) -> None:
    for name, given in options.items():
        for value in given if isinstance(given, Iterable) else [given]:
            if value is not None and not (math.isfinite(value) and holds(value)):
                raise OptionError(f"{name} must be {wanted}, not {value}.")


def require_finite(**options: Numbers) -> None:
    """Refuse NaN and infinity. Here and below, lists are checked by item, and None passes."""
    _require(options, lambda value: True, "a finite number")


def require_positive(**options: Numbers) -> None:
    """Refuse values of zero or less."""
    _require(options, lambda value: value > 0, "positive")


def require_at_least(low: float, /, **options: Numbers) -> None:
    """Refuse values below `low`."""
    _require(options, lambda value: value >= low, f"at least {low:g}")


def require_between(low: float, high: float, /, **options: Numbers) -> None:
    """Refuse values outside [low, high]."""
    _require(options, lambda value: low <= value <= high, f"between {low:g} and {high:g}")


def from_mapping(schema: type[T], given: Mapping[str, Any], prefix: str = "") -> T:
    """Build the dataclass `schema`, refusing unknown keys and values of the wrong type.

    A single value stands for a list of one. Errors name the key as ``prefix.key``.
    """
    dot = f"{prefix}." if prefix else ""
    fields = {f.name: f for f in dataclasses.fields(schema) if f.init}  # type: ignore[arg-type]
    for key in given:
        if key not in fields:
            raise InputError(f"Unknown key '{dot}{key}'. {suggest(str(key), fields)}")
    for key, field in fields.items():
        if key not in given and field.default is field.default_factory is dataclasses.MISSING:
            raise InputError(f"{dot}{key} is missing.")
    hints = typing.get_type_hints(schema)
    values = {key: _convert(hints[key], value, f"{dot}{key}") for key, value in given.items()}
    try:
        return schema(**values)
    except OptionError as error:
        raise InputError(f"{dot}{error}") from None


def to_mapping(options: Any) -> Any:
    """Return a dataclass, or any value inside one, as dictionaries and lists that YAML can hold."""
    if dataclasses.is_dataclass(options):
        fields = dataclasses.fields(options)
        return {f.name: to_mapping(getattr(options, f.name)) for f in fields if f.init}
    if isinstance(options, Mapping):
        return {key: to_mapping(value) for key, value in options.items()}
    if isinstance(options, tuple | list):
        return [to_mapping(value) for value in options]
    return options


def _convert(hint: Any, value: Any, key: str) -> Any:
    is_tuple = typing.get_origin(hint) is tuple
    choices = (hint,) if is_tuple else (hint, *typing.get_args(hint))
    if isinstance(value, Mapping):
        for choice in choices:
            if isinstance(choice, type) and dataclasses.is_dataclass(choice):
                return from_mapping(choice, value, key)
    if is_tuple and typing.get_args(hint)[-1] is Ellipsis:
        items = value if isinstance(value, list | tuple) else [value]
        return tuple(_convert(typing.get_args(hint)[0], item, key) for item in items)
    if isinstance(value, bool) and bool not in choices and hint is not Any:
        raise InputError(f"{key} can't be {str(value).lower()}: it is not a switch.")
    if dataclasses.is_dataclass(hint):
        if isinstance(value, hint):  # type: ignore[arg-type]
            return value
        if value is None:  # a key of YAML with nothing under it
            return from_mapping(hint, {}, key)  # type: ignore[arg-type]
        raise InputError(f"{key} can't be {value!r}: it must hold keys and their values.")
    kinds = typing.get_args(hint) if typing.get_origin(hint) is types.UnionType else (hint,)
    if type(value) in kinds and isinstance(value, bool | int | float | str | None):
        return value
    if type(value) is int and hint in (float, float | None) and abs(value) < 1e300:
        return float(value)
    import pydantic  # slow to import, so it sees only what may need converting

    try:
        config = pydantic.ConfigDict(coerce_numbers_to_str=True)
        return pydantic.TypeAdapter(hint, config=config).validate_python(value)
    except pydantic.ValidationError as error:
        reason = error.errors()[0]["msg"].split(", unable")[0].replace("Input should", "it must")
        raise InputError(
            f"{key} can't be {'null' if value is None else repr(value)}: {reason}."
        ) from None
