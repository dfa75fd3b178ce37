"""Find low surface brightness galaxies in multi-band images, and measure how many are missed.

The names below are the whole public API. They load on first use, so that the command starts fast.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lsbbench.config.compose import load_config
    from lsbbench.errors import InputError
    from lsbbench.evaluation.selection import SelectionFunction
    from lsbbench.field import Band, Field
    from lsbbench.io.images.image_set import read_field
    from lsbbench.pipeline import Pipeline, Result
    from lsbbench.registry import register, stage
    from lsbbench.segmentation import Segmentation

__all__ = [
    "Band",
    "Field",
    "InputError",
    "Pipeline",
    "Result",
    "Segmentation",
    "SelectionFunction",
    "load_config",
    "read_field",
    "register",
    "stage",
]

_HOMES = {
    "Band": "field",
    "Field": "field",
    "InputError": "errors",
    "Pipeline": "pipeline",
    "Result": "pipeline",
    "Segmentation": "segmentation",
    "SelectionFunction": "evaluation.selection",
    "load_config": "config.compose",
    "read_field": "io.images.image_set",
    "register": "registry",
    "stage": "registry",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version(__name__)
    if name not in _HOMES:
        raise AttributeError(f"module 'lsbbench' has no attribute '{name}'")
    return getattr(importlib.import_module(f"lsbbench.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
