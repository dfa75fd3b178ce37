"""Small neural networks, stored as plain numbers, that turn the evidence into odds."""

import functools
import json
from dataclasses import dataclass
from importlib import resources
from typing import Any, Self

import numpy as np

from lsbbench.imaging.arrays import Floats

FORMAT_VERSION = 1
FILE = "evidence.json"


@dataclass(frozen=True, eq=False)
class Network:
    """The mean of several networks with one hidden layer.

    Attributes
    ----------
    inputs
        Their names, in order.
    low, high
        Each input is held to the range that training saw, so that nothing is extrapolated.
    mean, spread
        It is then standardised with these.
    hidden, output
        Weights, each with the bias last: (network, input + 1, unit) and (network, unit + 1).
    """

    inputs: list[str]
    low: Floats
    high: Floats
    mean: Floats
    spread: Floats
    hidden: Floats
    output: Floats

    def standardise(self, evidence: Floats) -> Floats:
        """(row, input) as the first layer takes it, with a column of ones."""
        z = (np.clip(evidence, self.low, self.high) - self.mean) / self.spread
        return np.column_stack([z, np.ones(len(z))])

    def __call__(self, evidence: Floats) -> Floats:
        """The log odds of each row of (row, input)."""
        units = np.tanh(self.standardise(evidence) @ self.hidden)
        odds = np.einsum("nru,nu->nr", units, self.output[:, :-1]) + self.output[:, -1:]
        return np.asarray(odds.mean(0))

    def to_json(self) -> str:
        """The text of `FILE`."""
        arrays = {k: np.round(v, 4).tolist() for k, v in vars(self).items() if k != "inputs"}
        content = {"format_version": FORMAT_VERSION, "inputs": self.inputs, **arrays}
        return "{\n" + ",\n".join(f'"{k}": {json.dumps(v)}' for k, v in content.items()) + "\n}\n"

    @classmethod
    def from_json(cls, text: str) -> Self:
        """The inverse of `to_json`."""
        saved: dict[str, Any] = json.loads(text)
        del saved["format_version"]
        return cls(saved.pop("inputs"), **{name: np.array(v) for name, v in saved.items()})


@functools.cache
def shipped() -> Network:
    """The network that ``make model`` trained."""
    return Network.from_json((resources.files(__package__) / FILE).read_text("utf-8"))
