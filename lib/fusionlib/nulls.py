"""Bridging NULLs, so that filters neither spread them nor draw a rim around them.

Each NULL takes the value of the nearest valid cell for the time of the computation, and is NULL
again in the result. The edge of the data is treated alike, so a collar changes nothing inside it.
"""

import numpy as np

from .errors import require
from .filters import box_sum
from .grid import Array, Window


def bridge(layers: Array, valid: Array, have: Window, want: Window) -> Array:
    """Return layers on the wanted window, made of valid cells only. One must be valid."""
    bounds = have.bounds_of(valid)
    assert bounds is not None
    is_rectangle = bool(valid[bounds.within(have)].all())
    source = bounds if is_rectangle else have
    rows = np.clip(np.arange(want.top, want.bottom), source.top, source.bottom - 1) - have.top
    cols = np.clip(np.arange(want.left, want.right), source.left, source.right - 1) - have.left
    if is_rectangle:
        return layers.take(rows, axis=-2).take(cols, axis=-1)
    nearest = require("scipy.ndimage").distance_transform_edt(
        ~valid, return_distances=False, return_indices=True
    )
    cells = (nearest[0] * valid.shape[1] + nearest[1]).take(rows, axis=0).take(cols, axis=1)
    return layers.reshape(*layers.shape[:-2], -1).take(cells, axis=-1)


def valid_cells(layers: Array) -> Array:
    """Return where no layer is NULL."""
    return np.asarray(~np.isnan(layers).any(axis=0))


def interior(valid: Array, margin: int) -> Array:
    """Return the cells with none but valid ones within a margin. Past the edge, none is valid."""
    gaps = np.pad(~valid, margin, constant_values=True)
    inner = slice(margin, -margin or None)
    return ~box_sum(gaps, 2 * margin + 1)[inner, inner]


def select(values: Array, mask: Array | None) -> Array:
    """Flatten the last two axes to the cells of a mask. None stands for all cells."""
    flat = values.reshape(*values.shape[:-2], -1)
    return flat if mask is None or mask.all() else flat.compress(mask.ravel(), axis=-1)
