"""A parameter is a number, or a list that names a distribution or a grid axis.

Lists rather than mappings, because an override replaces a list whole but merges into a mapping.
"""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any, ClassVar, TypeAlias

import numpy as np
from scipy import special

from lsbbench.errors import suggest
from lsbbench.imaging.arrays import Floats
from lsbbench.settings.options import OptionError

# A number, or a list such as [uniform, 1, 2]. `check` has a better message than a type check.
Parameter: TypeAlias = Any

_USAGE = {
    "uniform": "[uniform, low, high]",
    "log_uniform": "[log_uniform, low, high], above 0",
    "normal": "[normal, mean, sigma] or [normal, mean, sigma, low, high]",
    "choice": "[choice, value, value, ...]",
    "grid": "[grid, value, value, ...], with no value twice",
}


@dataclass(frozen=True)
class Limits:
    """The values that a quantity can have."""

    low: float
    high: float
    whole: bool = False

    def allow(self, value: float) -> bool:
        """Say whether `value` is possible."""
        return self.low <= value <= self.high and not (self.whole and value % 1)

    def __str__(self) -> str:
        return f"{'a whole number ' * self.whole}between {self.low:g} and {self.high:g}"


@dataclass(frozen=True)
class Section:
    """A part of a scene whose parameters, named in `LIMITS`, are drawn anew for each object."""

    LIMITS: ClassVar[dict[str, Limits]]

    def __post_init__(self) -> None:
        for name, limits in self.LIMITS.items():
            object.__setattr__(self, name, check(name, getattr(self, name), limits, plain=True))

    def draw(self, rng: np.random.Generator) -> dict[str, float]:
        """Return one value of each parameter."""
        limits = self.LIMITS.items()
        return {name: float(draw(getattr(self, name), 1, rng, each)[0]) for name, each in limits}


def check(name: str, given: Parameter, limits: Limits, *, plain: bool = False) -> Parameter:
    """Return `given` as a float or a tuple, or raise an error that starts with `name`.

    A `plain` parameter can't be a grid axis.
    """
    if _is_number(given):
        _require_within(name, [given], limits)
        return float(given)
    if not (isinstance(given, list | tuple) and given and isinstance(given[0], str)):
        raise OptionError(
            f"{name} must be a number, or a list such as [uniform, 1, 2]"
            f"{' or [grid, 1, 2, 4]' * (not plain)}, not {given!r}."
        )
    kind, *values = given
    kinds = [known for known in _USAGE if not (plain and known == "grid")]
    if kind not in kinds:
        raise OptionError(f"{name} can't be drawn from '{kind}'. {suggest(kind, kinds)}")
    if not (all(map(_is_number, values)) and _well_formed(kind, values)):
        raise OptionError(f"{name} must read {_USAGE[kind]}, not {list(given)}.")
    _require_within(name, values[:1] + values[2:] if kind == "normal" else values, limits)
    return (kind, *map(float, values))


def grid_values(parameter: Parameter) -> tuple[float, ...]:
    """Return the values of a grid axis; none if the parameter is not one."""
    return parameter[1:] if isinstance(parameter, tuple) and parameter[0] == "grid" else ()


def draw(parameter: Parameter, count: int, rng: np.random.Generator, limits: Limits) -> Floats:
    """Draw from a checked parameter. A normal distribution is truncated at `limits`."""
    if not isinstance(parameter, tuple):
        return np.full(count, float(parameter))
    kind, *values = parameter
    share = rng.random(count)
    if kind == "uniform":
        # Half a step more at each end gives the first and last whole numbers their full share.
        low, high = values[0] - limits.whole / 2, values[1] + limits.whole / 2
        drawn = low + share * (high - low)
    elif kind == "log_uniform":
        drawn = values[0] * (values[1] / values[0]) ** share
    elif kind == "normal":
        mean, sigma, *bounds = values
        low, high = special.ndtr((np.array(bounds or [limits.low, limits.high]) - mean) / sigma)
        drawn = mean + sigma * special.ndtri(low + share * (high - low))
    else:
        drawn = np.array(values)[(share * len(values)).astype(int)]
    return np.asarray(np.round(drawn) if limits.whole else drawn)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _well_formed(kind: str, values: list[float]) -> bool:
    if kind in ("uniform", "log_uniform"):
        return len(values) == 2 and values[0] <= values[1] and (kind == "uniform" or values[0] > 0)
    if kind == "normal":
        bounded = len(values) == 4 and values[2] <= values[0] <= values[3]
        return (len(values) == 2 or bounded) and values[1] > 0
    return bool(values) and (kind == "choice" or len(set(values)) == len(values))


def _require_within(name: str, values: list[float], limits: Limits) -> None:
    for value in values:
        if not limits.allow(value):
            raise OptionError(f"{name} must be {limits}, not {value:g}.")
