"""Settings that each trial draws from a range."""

import math
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict

from sowl_lib.errors import SowlError

RELATIVE = ".times"
DIGITS = 4  # significant, of a range's width: this keeps the command that repeats a trial short


class Draw(BaseModel):
    """A uniform range of one setting, or of a factor on the value that the cell gives it."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    low: float
    high: float
    relative: bool

    def at(self, share: float, usual: Any) -> float:
        """The value `share` of the way through the range, for a setting that is otherwise `usual`."""
        low, high = sorted(end * (usual if self.relative else 1) for end in (self.low, self.high))
        if isinstance(usual, int):
            return min(
                math.ceil(low) + int(share * (math.floor(high) - math.ceil(low) + 1)), math.floor(high)
            )
        decimals = DIGITS - math.ceil(math.log10(high - low or 1.0))
        return min(max(round(low + share * (high - low), decimals), low), high)


def read_draws(table: Mapping[str, Any]) -> dict[str, Draw]:
    """From the flattened [draw] table of a study file."""
    draws = {}
    for name, ends in table.items():
        key = name.removesuffix(RELATIVE)
        if not (
            isinstance(ends, list) and len(ends) == 2 and all(map(is_number, ends)) and ends[0] < ends[1]
        ):
            raise SowlError(f"draw.{name} = {ends!r}: give two numbers, [least, most]")
        if key == "seed" or key.startswith("track."):
            raise SowlError(
                f"draw.{name}: a trial cannot draw its seed or its track; sweep the track instead"
            )
        if key in draws:
            raise SowlError(f"draw.{key} has two ranges: keep one")
        draws[key] = Draw(low=ends[0], high=ends[1], relative=key != name)
    return draws


def drawn_settings(draws: Mapping[str, Draw], scenario: Mapping[str, Any], seed: int) -> dict[str, float]:
    """A stream for each key, so that neither the cell nor another key changes what a seed draws."""
    shares = {
        key: np.random.default_rng([seed, zlib.crc32(f"draw {key}".encode())]).random() for key in draws
    }
    return {key: draw.at(shares[key], look_up(scenario, key)) for key, draw in draws.items()}


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e100


def look_up(scenario: Mapping[str, Any], dotted_key: str) -> Any:
    value: Any = scenario
    for key in dotted_key.split("."):
        value = value.get(key) if isinstance(value, Mapping) else None
    return value
