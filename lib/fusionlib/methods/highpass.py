"""Methods that add the pan's high frequencies, found with one filter."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from .. import limits
from ..errors import FusionError, check_between, check_choice
from ..filters import box_mean, high_pass
from ..grid import Array
from ..scene.fitting import Fitting
from ..scene.layout import Layout
from ..scene.tile import Tile
from ..statistics import Moments, quotient
from .base import Method, Parameters
from .lowpass import sensor_lowpasses
from .matching import LinearResponse, band_cells, match_bands, quantiles
from .modulation import factor, modulate
from .options import Matching
from .sensors import band_gains, blur_halo

CENTERS = ("low", "mid", "high")
MODULATIONS = ("min", "mid", "max")


class Row(NamedTuple):
    ratio: float  # from this ratio on
    size: int
    centers: tuple[int, int, int]
    modulations: tuple[float, float, float]


# Table 1 of Canovas Garcia and Alonso Sarria (2014).
TABLE = (
    Row(0, 5, (24, 28, 32), (0.20, 0.25, 0.30)),
    Row(2.5, 7, (48, 56, 64), (0.35, 0.50, 0.65)),
    Row(3.5, 9, (80, 93, 106), (0.35, 0.50, 0.65)),
    Row(5.5, 11, (120, 150, 180), (0.50, 0.65, 1.00)),
    Row(7.5, 13, (168, 210, 252), (0.65, 1.00, 1.40)),
    Row(9.5, 15, (336, 392, 448), (1.00, 1.35, 2.00)),
)
SECOND_PASS = Row(5.5, 5, TABLE[0].centers, (0.25, 0.35, 0.50))
_PERCENTILES = np.array([0.1, 0.5, 0.9])


def _check_size(size: int) -> None:
    check_between("size", size, 3, limits.WINDOW)
    if size % 2 == 0:
        raise FusionError(f"size={size} has no centre cell: use an odd size")


@dataclass(frozen=True)
class Erdas(Method):
    """F_k = M_k + H x M x sd(M_k) / sd(H), then stretched back to the band's distribution."""

    name = "erdas"
    module = "i.fusion.hpf"

    ratio: float | None = None
    center: str = "low"
    modulation: str = "mid"
    second_pass: bool = False
    center2: str = "low"
    modulation2: str = "mid"
    stretch: str = "linear"

    def check(self, layout: Layout) -> None:
        if self.ratio is not None:
            check_between("ratio", self.ratio, 1, limits.RATIO)
        for option in ("center", "center2"):
            check_choice(option, getattr(self, option), CENTERS)
        for option in ("modulation", "modulation2"):
            check_choice(option, getattr(self, option), MODULATIONS)
        check_choice("stretch", self.stretch, ("linear", "quantile", "none"))

    def halo(self, layout: Layout) -> int:
        return TABLE[-1].size // 2

    def _passes(self, ratio: float) -> list[tuple[tuple[int, int], float]]:
        """Return each pass's kernel, as (size, centre), and its modulation."""
        ratio = self.ratio or ratio
        rows = [([row for row in TABLE if row.ratio <= ratio][-1], self.center, self.modulation)]
        if self.second_pass and ratio >= SECOND_PASS.ratio:
            rows.append((SECOND_PASS, self.center2, self.modulation2))
        return [
            (
                (row.size, row.centers[CENTERS.index(center)]),
                row.modulations[MODULATIONS.index(level)],
            )
            for row, center, level in rows
        ]

    def fit(self, fitting: Fitting) -> Parameters:
        passes = [self._passes(ratio) for ratio in fitting.layout.ratios]
        if self.second_pass and any(len(own) == 1 for own in passes):
            fitting.warning("The second pass is skipped below ratio 5.5: force it with ratio=")
        kernels = sorted({kernel for own in passes for kernel, _ in own})
        spread = dict(zip(kernels, fitting.gather(partial(_filtered_moments, kernels))))
        # A filter that finds only rounding, as on a plain ramp, must not have it amplified.
        least = 1e-4 * fitting.survey.pan.sd
        parameters = {
            "passes": [
                [
                    [*kernel, level * band.sd / max(spread[kernel].sd.item(), least)]
                    for kernel, level in own
                ]
                for own, band in zip(passes, fitting.survey.bands)
            ]
        }
        return {**parameters, "stretches": self._fit_stretches(fitting, parameters)}

    def _fit_stretches(self, fitting: Fitting, parameters: Parameters) -> list[list[float]] | None:
        """Return for each band a pivot, its image, and the slopes below and above it."""
        survey, count = fitting.survey, fitting.layout.count
        if self.stretch == "none":
            return None
        if self.stretch == "linear":
            fused = fitting.gather(partial(_sharpened_moments, parameters))
            return [
                [own.mean.item(), band.mean, *[float(quotient(band.sd, own.sd.item(), 1))] * 2]
                for own, band in zip(fused, survey.bands)
            ]
        cells = partial(_sharpened_cells, parameters)
        ours = quantiles(fitting, cells, _PERCENTILES, survey.pan.count, count)
        size = max(band.count for band in survey.bands)
        theirs = quantiles(fitting, band_cells, _PERCENTILES, size, count)
        return [
            [a[1], b[1], *np.where(np.diff(b) > 0, quotient(np.diff(b), np.diff(a), 1), 1)]
            for a, b in zip(ours, theirs)
        ]

    def apply(self, tile: Tile, parameters: Parameters) -> Iterator[Array]:
        for index, band in enumerate(_sharpened(parameters, tile)):
            if parameters["stretches"]:
                pivot, image, below, above = parameters["stretches"][index]
                band -= pivot
                band *= below if below == above else np.where(band < 0, below, above)
                band += image
            yield band


def _filtered(tile: Tile, size: int, centre: int) -> Array:
    window = tile.window.grown(size // 2)
    return tile.crop(high_pass(tile.pan(window), size, centre), window)


def _filtered_moments(kernels: list[tuple[int, int]], tile: Tile) -> list[Moments]:
    return [Moments.of(tile.cells(_filtered(tile, *kernel))[None]) for kernel in kernels]


def _sharpened(parameters: Parameters, tile: Tile) -> Iterator[Array]:
    filtered = cache(partial(_filtered, tile))
    for band, passes in zip(tile.bands(), parameters["passes"]):
        for size, centre, weight in passes:
            band += filtered(size, centre) * weight
        yield band


def _sharpened_moments(parameters: Parameters, tile: Tile) -> list[Moments]:
    return [Moments.of(tile.cells(band)[None]) for band in _sharpened(parameters, tile)]


def _sharpened_cells(parameters: Parameters, tile: Tile, stride: int) -> list[Array]:
    return [tile.cells(band, stride) for band in _sharpened(parameters, tile)]


@dataclass(frozen=True)
class Chavez(Matching):
    """F_k = M_k + c (P - box(P)), after Chavez, Sides and Anderson (1991)."""

    name = "chavez"
    module = "i.fusion.hpf"

    match: str = "none"
    size: int = 5
    gain: float = 1.0
    enhance: float | None = None  # the centre of the 3 x 3 kernel that then sharpens edges

    def check(self, layout: Layout) -> None:
        super().check(layout)
        _check_size(self.size)
        check_between("gain", self.gain, 0, 1000)
        if self.enhance is not None:
            check_between("enhance", self.enhance, 9, 1000)

    def halo(self, layout: Layout) -> int:
        return self.size // 2 + 1

    def fit(self, fitting: Fitting) -> Parameters:
        return {"matches": match_bands(fitting, self.match)}

    def apply(self, tile: Tile, parameters: Parameters) -> Iterator[Array]:
        window = tile.window.grown(self.size // 2 + 1)
        detail = LinearResponse(lambda pan: pan - box_mean(pan, self.size), tile.pan(window))
        for band, match in zip(tile.bands(window), parameters["matches"]):
            band += detail(match) * self.gain
            if self.enhance is not None:
                band = high_pass(band, 3, self.enhance) / (self.enhance - 8)
            yield tile.crop(band, window)


@dataclass(frozen=True)
class HighFrequencyModulation(Method):
    """F_k = M_k P / low(P), also called SFIM. Ruiz, section 3.3."""

    name = "hfm"
    module = "i.fusion.hpf"

    lowpass: str = "box"
    size: int | None = None
    mtf: tuple[float, ...] | None = None

    def check(self, layout: Layout) -> None:
        check_choice("lowpass", self.lowpass, ("box", "mtf"))
        if self.size is not None:
            _check_size(self.size)
        option, owner = ("mtf", "mtf") if self.lowpass == "box" else ("size", "box")
        if getattr(self, option) is not None:
            raise FusionError(f"{option}= belongs to lowpass={owner}: give both or leave it out")

    def _sizes(self, layout: Layout) -> list[int]:
        """By default, the odd size nearest above the ratio."""
        return [self.size or max(round(ratio) // 2 * 2 + 1, 3) for ratio in layout.ratios]

    def halo(self, layout: Layout) -> int:
        if self.lowpass == "box":
            return max(self._sizes(layout)) // 2
        return blur_halo(layout, band_gains(layout, self.mtf).values)

    def fit(self, fitting: Fitting) -> Parameters:
        layout, pan = fitting.layout, fitting.survey.pan
        is_box = self.lowpass == "box"
        return {
            "filters": self._sizes(layout) if is_box else band_gains(layout, self.mtf).values,
            "origins": [band.origin for band in fitting.survey.bands],
            "origin": pan.origin,
            "level": pan.mean - pan.origin,
        }

    def apply(self, tile: Tile, parameters: Parameters) -> Iterator[Array]:
        filters = parameters["filters"]
        if self.lowpass == "box":
            window = tile.window.grown(max(filters) // 2)
            boxed = cache(lambda size: tile.crop(box_mean(tile.pan(window), size), window))
            lows: Iterator[Array] = map(boxed, filters)
        else:
            lows = sensor_lowpasses(tile, filters)
        for band, low, origin in zip(tile.bands(), lows, parameters["origins"]):
            by = factor(tile.pan() - low, low - parameters["origin"], parameters["level"])
            yield modulate(band, by, origin)
