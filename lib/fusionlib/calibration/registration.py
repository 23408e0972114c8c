"""The pan's misregistration: the shift at which the bands' detail best explains the pan's."""

from __future__ import annotations

import math
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from .. import limits
from ..grid import Array, Window
from ..resample import Gaussian, Resampler
from ..scene.fitting import Fitting
from ..scene.layout import Layout
from ..scene.scene import NO_SHIFT, Shift, shift_reach
from ..scene.tile import Tile
from ..statistics import quotient, regress
from .sampling import FILTER_REACH, band_pass, choose_windows, composites, measured, measured_mask

# A wrong blur is symmetric, so it does not move the peak.
_BLUR = Gaussian(0.35)
_FEWEST_CELLS = 100
_LEAST_EXPLAINED = 0.3
_NEGLIGIBLE = 0.03  # pan cells
_STENCIL = np.array(list(product((-1.0, 0.0, 1.0), repeat=2)))


def search_radius(layout: Layout) -> float:
    """Return the largest shift tried: 6 pan cells, or 1.5 band cells if that is more."""
    return min(max(6.0, 1.5 * min(layout.ratios)), limits.SHIFT)


def registration_reach(layout: Layout) -> int:
    ratio = layout.largest_ratio
    farthest = shift_reach((search_radius(layout) + 2 * min(layout.ratios), 0))
    return farthest + math.ceil(_BLUR.radius(ratio) + FILTER_REACH * ratio)


def find_shift(fitting: Fitting) -> Shift:
    """Try a lattice of shifts, then close in on the peak by fitting paraboloids to it."""
    explained = partial(_explained, fitting, choose_windows(fitting))
    radius = search_radius(fitting.layout)
    count = math.ceil(radius / (0.75 * min(fitting.layout.ratios)) - 0.01)
    step = radius / count
    # The outermost points, too, stand for the half step around them.
    farthest = min(radius + step / 2, limits.SHIFT)
    lattice = step * np.array(list(product(range(-count, count + 1), repeat=2)))
    shares = explained(lattice)
    # Among equal peaks, as on a regular pattern, the nearest wins.
    best = lattice[np.argmax(shares - 0.02 * np.hypot(*lattice.T) / radius)]
    for _ in range(3 if shares.any() else 0):
        step /= 2
        shares = explained(best + step * _STENCIL)
        best = best + step * _peak(shares)
    if shares.max() < _LEAST_EXPLAINED or np.abs(best).max() > farthest:
        fitting.warning(
            "The pan is not moved: too little of its detail is found in the bands "
            f"within {radius:g} cells. If you know the shift, give shift=dx,dy"
        )
        return NO_SHIFT
    east, north = (round(float(x), 2) if abs(x) >= _NEGLIGIBLE else 0.0 for x in best)
    return east, north


def _peak(shares: Array) -> Array:
    """Return the top of the paraboloid through the stencil's values, within the stencil."""
    x, y = _STENCIL.T
    terms = np.stack([x, y, x * x / 2, x * y, y * y / 2, np.ones(len(x))], axis=1)
    dx, dy, xx, xy, yy, _ = np.linalg.lstsq(terms, shares, rcond=None)[0]
    # Along a straight edge the share does not change, and the shift is left alone.
    curvatures, axes = np.linalg.eigh(-np.array([[xx, xy], [xy, yy]]))
    if curvatures[1] <= 0:
        return _STENCIL[np.argmax(shares - 1e-9 * np.hypot(x, y))]
    return np.clip(axes @ (axes.T @ (dx, dy) / np.maximum(curvatures, 0.01 * curvatures[1])), -1, 1)


def _explained(fitting: Fitting, windows: list[Window], shifts: Array) -> Array:
    """Return for each shift the share of the reduced pan's detail that the bands' explains."""
    survey, halo = fitting.survey, registration_reach(fitting.layout)
    scales = quotient(1, [image.sd for image in (survey.pan, *survey.bands)])
    sums = fitting.sample(partial(_products, scales, shifts), windows, halo)
    if sums is None or sums[0] < _FEWEST_CELLS:
        return np.zeros(len(shifts))
    count, bands, crossed, own = sums
    has_detail = own > 1e-8 * count
    return has_detail * quotient([regress(bands, row) @ row for row in crossed], own)


def _products(scales: Array, shifts: Array, tile: Tile) -> list[Any]:
    group = tile.groups[0]
    mask = measured_mask(group)
    own_scales = scales[1:][list(group.indices), None, None]
    bands = measured(group, band_pass(composites(group.bands * own_scales)), mask)
    crossed, own = [], []
    for shift in shifts:
        reduce = Resampler(tile.grid.shifted(*shift), tile.frame, group.grid, group.frame, _BLUR)
        pan = measured(group, band_pass(reduce(tile.framed_pan)), mask) * scales[0]
        crossed.append(bands @ pan)
        own.append(pan @ pan)
    return [bands.shape[1], bands @ bands.T, np.array(crossed), np.array(own)]
