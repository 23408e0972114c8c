"""True bands beside fused ones on one grid, and the statistics of their agreement."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import limits
from ..errors import FusionError
from ..filters import box_sum
from ..grid import Array, Grid, Window
from ..nulls import select, valid_cells
from ..sources import Source, Stack
from ..statistics import Moments, Sample
from .formulas import local_q, spectral_angles
from .q2n import BLOCK, q2n_sums
from .tasks import cut
from .vegetation import Vegetation


@dataclass(frozen=True)
class Pair:
    """A cell counts where every true band, every fused band and any pan is valid."""

    layers: Source  # the true bands, the fused ones, then any pan
    count: int
    ratio: float  # fused cells along one of this grid's
    zones: Source | None = None

    @classmethod
    def of(
        cls,
        truth: Sequence[Source],
        others: Sequence[Source],
        grid: Grid,
        ratio: float,
        zones: Source | None,
    ) -> Pair:
        return cls(Stack([*truth, *others], grid), len(truth), ratio, zones)

    def tasks(self, area: Window) -> list[Window]:
        rows = BLOCK * max(round(4 / self.ratio), 1) if self.count <= 16 else BLOCK
        return cut(area, self.count * (1 + self.ratio**2), rows)

    def read(self, window: Window) -> tuple[Array, Array, Array, Array]:
        """Return the truth, the fused bands and any pan, zeroed where NULL, and the valid cells."""
        layers = self.layers.read(window).astype(np.float64)
        valid = valid_cells(layers)
        if not valid.all():
            layers[:, ~valid] = 0
        return (
            layers[: self.count],
            layers[self.count : 2 * self.count],
            layers[2 * self.count :],
            valid,
        )

    def local_maps(self, names: Sequence[str], size: int, window: Window) -> list[Array]:
        """Return "q_map", local Q averaged over the bands, and "sam_map" over a window."""
        around = window.grown(size // 2)
        truth, fused, _, valid = self.read(around)
        maps = []
        for name in names:
            if name == "q_map":
                values = np.mean([local_q(x, y, valid, size) for x, y in zip(truth, fused)], axis=0)
            else:
                values = spectral_angles(truth, fused)
            maps.append(np.where(valid, values, np.nan)[window.within(around)].astype(np.float32))
        return maps


@dataclass(frozen=True)
class Agreement:
    """Called with a window, it returns mergeable statistics of the pair there."""

    pair: Pair
    wanted: Collection[str]  # of "bands", "q2n", "q_window", "joint", "tasseled_cap" and "ndvi"
    window_size: int
    vegetation: Vegetation
    stride: int | None = None  # keep a sample of cells, this far apart

    def __call__(self, window: Window) -> dict[str, Any] | None:
        around = window.grown(self.window_size // 2 if "q_window" in self.wanted else 0)
        images = self.pair.read(around)
        truth, fused, pan, valid = (image[window.within(around)] for image in images)
        if not valid.any():
            return None
        x, y = select(truth, valid), select(fused, valid)
        found: dict[str, Any] = {"bands": _band_statistics(x, y)}
        if "q2n" in self.wanted:
            found["q2n"] = q2n_sums(truth, fused, valid)
        if "q_window" in self.wanted:
            found["q_window"] = self._sliding(images, window.within(around))
        if "joint" in self.wanted:
            found["joint"] = Moments.of(np.concatenate([x, select(pan, valid)]))
        if "tasseled_cap" in self.wanted:
            caps = [self.vegetation.tasseled_cap(bands) for bands in (x, y)]
            found["tasseled_cap"] = Moments.of(np.stack(caps, axis=1))
        if "ndvi" in self.wanted:
            ndvi = np.array([self.vegetation.ndvi(bands) for bands in (x, y)])
            found["ndvi"] = Moments.of(ndvi[:, valid_cells(ndvi)])
        if self.pair.zones is not None:
            found["zones"] = _zone_statistics(x, y, select(self.pair.zones.read(window)[0], valid))
        if self.stride:
            found["sample"] = Sample.of(np.array([x, y])[..., :: self.stride**2])
        return found

    def _sliding(self, images: Sequence[Array], inside: tuple) -> list[Any]:
        """Return each band's sum of Q over the windows without a NULL, and their number."""
        (truth, fused, _, valid), size = images, self.window_size
        whole = (box_sum(valid.astype(np.int32), size) == size**2)[inside]
        sums = [local_q(x, y, valid, size)[inside][whole].sum() for x, y in zip(truth, fused)]
        return [np.array(sums), int(whole.sum())]


def _band_statistics(x: Array, y: Array) -> dict[str, Any]:
    errors, angles = x - y, spectral_angles(x, y)
    return {
        "moments": Moments.of(np.stack([x, y], axis=1)),
        "squares": np.einsum("kc,kc->k", errors, errors),
        "absolutes": np.abs(errors).sum(axis=1),
        "angles": np.array([np.nansum(angles), np.count_nonzero(~np.isnan(angles))]),
    }


def _zone_statistics(x: Array, y: Array, zones: Array) -> dict[float, Any]:
    order = np.argsort(zones, kind="stable")[: np.count_nonzero(~np.isnan(zones))]
    values, starts = np.unique(zones[order], return_index=True)
    check_zone_count(len(values))
    members = np.split(order, starts[1:])
    return {
        float(value): _band_statistics(x[:, own], y[:, own]) for value, own in zip(values, members)
    }


def check_zone_count(count: int) -> None:
    if count > limits.ZONES:
        raise FusionError(
            f"There are more than {limits.ZONES} zones: merge them into classes first"
        )
