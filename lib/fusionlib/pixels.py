"""Cell types: which one to compute in, and how results are clipped and rounded into theirs."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .errors import FusionError
from .grid import Array

CELL_TYPES: dict[str, np.dtype] = {
    "CELL": np.dtype("i4"),
    "FCELL": np.dtype("f4"),
    "DCELL": np.dtype("f8"),
}
INTEGER_NULL = -(2**31)  # GRASS's own
_INTEGER_RANGES = ((0, 255), (-128, 127), (0, 65535), (-32768, 32767))


@dataclass(frozen=True)
class Storage:
    """How an input is stored: its cell type and, where known, the extremes of the whole map."""

    cell_type: str
    extremes: tuple[float, ...] = ()

    @property
    def floating_type(self) -> str:
        """The cell type of a result that must not be rounded."""
        return "DCELL" if self.cell_type == "DCELL" else "FCELL"


def cell_type_of(dtype: np.dtype) -> str:
    return "CELL" if dtype.kind != "f" else "FCELL" if dtype.itemsize <= 4 else "DCELL"


def working_type(inputs: Iterable[Storage], result_type: str | None = None) -> np.dtype:
    """Return float32 where it holds the inputs and their products, and float64 elsewhere."""
    for storage in inputs:
        largest = max(map(abs, storage.extremes), default=math.inf)
        if "DCELL" in (storage.cell_type, result_type) or not (
            1e-6 < largest <= 2**24 or largest == 0
        ):
            return CELL_TYPES["DCELL"]
    return CELL_TYPES["FCELL"]


def natural_range(values: Iterable[float], is_integer: bool) -> tuple[float, float]:
    """Return the range a band must stay in: no new negatives, and no more bits than it had."""
    known = list(values)
    low, high = min(known), max(known)
    for bottom, top in _INTEGER_RANGES if is_integer else ():
        if bottom <= low and high <= top:
            return bottom, top
    return 0 if low >= 0 else -math.inf, math.inf


def check_range(bounds: tuple[float, ...] | None) -> None:
    if bounds is not None and not (len(bounds) == 2 and bounds[0] < bounds[1]):
        raise FusionError("range= is not min,max: give two numbers, the smaller first")


@dataclass(frozen=True)
class Encoding:
    """A result's cell type and the range it is clipped to."""

    cell_type: str
    low: float = -math.inf
    high: float = math.inf

    def empty(self, shape: tuple[int, ...]) -> Array:
        return np.empty(shape, CELL_TYPES[self.cell_type])

    def store(self, values: Array, valid: Array | None, target: Array) -> None:
        """Clip and round values into target, with NULL outside the valid cells."""
        low, high = self._bounds(values.dtype)
        if values.min() < low or values.max() > high:
            values = np.clip(values, low, high)
        target[...] = np.rint(values) if self.cell_type == "CELL" else values
        if valid is not None:
            target[~valid] = self.null

    @property
    def null(self) -> float:
        return INTEGER_NULL if self.cell_type == "CELL" else math.nan

    def _bounds(self, working: np.dtype) -> tuple[float, float]:
        if self.cell_type != "CELL":
            largest = float(min(np.finfo(t).max for t in (working, CELL_TYPES[self.cell_type])))
            return max(self.low, -largest), min(self.high, largest)
        # The largest 32-bit integer that the working type holds exactly.
        largest = 2**31 - (128 if working == np.float32 else 1)
        low, high = (min(max(bound, -largest), largest) for bound in (self.low, self.high))
        return math.ceil(low), math.floor(high)
