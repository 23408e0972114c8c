"""The inputs of a fusion, and how tiles are cut from them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from ..grid import Array, Grid, Window
from ..nulls import valid_cells
from ..resample import INTERPOLATIONS, NEAREST, Resampler
from ..sources import Source, Stack
from .layout import Layout
from .tile import Group, Patch, Tile

Shift = tuple[float, float]  # pan cells east and north
NO_SHIFT = (0.0, 0.0)


def shift_reach(shift: Shift) -> int:
    return math.ceil(max(map(abs, shift))) + INTERPOLATIONS["lanczos"] if any(shift) else 0


def context(layout: Layout, reach: int) -> int:
    """Return how far around a tile cells are read: its reach, and what bridges NULLs there."""
    return reach + math.ceil(math.sqrt(2) * reach + 2 * layout.largest_ratio)


@dataclass(frozen=True)
class Scene:
    """A pan and its bands, stacked by lattice. Statistics are taken over the area."""

    layout: Layout
    pan: Source
    stacks: tuple[Source, ...]
    members: tuple[tuple[int, ...], ...]
    area: Window
    shift: Shift = NO_SHIFT

    @classmethod
    def of(cls, layout: Layout, pan: Source, bands: Sequence[Source], area: Window) -> Scene:
        members = tuple(map(tuple, layout.lattices))
        stacks = tuple(Stack([bands[index] for index in indices]) for indices in members)
        return cls(layout, pan, stacks, members, area)

    def load(self, window: Window, reach: int) -> Scene:
        """Return the scene with all that tiles inside a window need held in memory."""
        window = window.grown(context(self.layout, reach))
        stacks = tuple(stack.load(stack.grid.cover(self.pan.grid, window)) for stack in self.stacks)
        return replace(self, pan=self.pan.load(window), stacks=stacks)

    def tile(self, window: Window, reach: int) -> Tile | None:
        """Cut a tile whose frame extends reach cells past the window. None if it is all NULL."""
        frame = window.grown(reach)
        patches = self._patches(frame, frame)
        if any(np.isnan(patch.values.min()) for patch in patches):
            around = window.grown(context(self.layout, reach)) & self.pan.grid.window
            patches = _share_nulls(self._patches(around | window, frame))
        pan, *stacks = patches
        valid = pan.valid_on(window)
        if valid is not None and not valid.any():
            return None
        groups = [
            Group(patch, indices, pan, window, self.area, self.layout.resample)
            for patch, indices in zip(stacks, self.members)
        ]
        return Tile(window, pan, groups, self.shift)

    def _patches(self, window: Window, frame: Window) -> list[Patch]:
        patches = []
        for source in (self.pan, *self.stacks):
            have, want = (source.grid.cover(self.pan.grid, part) for part in (window, frame))
            patches.append(Patch(source.grid, source.read(have), have, want))
        return patches


def _share_nulls(patches: list[Patch]) -> list[Patch]:
    """Keep the pan's cells where all inputs are valid, and the bands' cells over those."""
    pan, *stacks = patches
    valid = valid_cells(pan.values)
    own = [valid_cells(stack.values) for stack in stacks]
    for stack, usable in zip(stacks, own):
        valid &= Resampler(stack.grid, stack.have, pan.grid, pan.have, NEAREST)(usable)
    return [replace(pan, valid=valid)] + [
        replace(stack, valid=usable & _any_under(valid, pan.grid, pan.have, stack))
        for stack, usable in zip(stacks, own)
    ]


def _any_under(valid: Array, fine: Grid, have: Window, coarse: Patch) -> Array:
    """Return the coarse cells that lie over at least one valid fine cell."""
    for axis, (mapping, cells, parents) in enumerate(
        zip(fine.axes_in(coarse.grid), have.spans, coarse.have.spans)
    ):
        homes = mapping.parents(cells)
        firsts = np.minimum(np.searchsorted(homes, parents), len(cells) - 1)
        lasts = np.maximum(np.searchsorted(homes, parents, side="right") - 1, firsts)
        steps = range(int((lasts - firsts).max()) + 1)
        lines = (valid.take(np.minimum(firsts + step, lasts), axis) for step in steps)
        valid = reduce(np.logical_or, lines)
    return valid
