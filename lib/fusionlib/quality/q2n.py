"""Q2n: Garzelli and Nencini's Q on hypercomplex numbers.

The hypercomplex covariance is bilinear, so it is assembled from the plain covariances of the
bands and a table of signs. That costs bands^2 a cell, and handles NULLs by leaving them out.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from ..grid import Array
from ..statistics import quotient

BLOCK = 32


@cache
def _signs(size: int) -> Array:
    """Return the sign in e_i e_j = +-e_(i xor j), for the doubling rule of Vivone's benchmark.

    That rule is (a, b)(c, d) = (a c - d* b, a* d* + c b*), where * conjugates.
    """
    if size == 1:
        return np.ones((1, 1))
    half, conjugate = _signs(size // 2), _conjugation(size // 2)
    return np.block(
        [
            [half, np.outer(conjugate, conjugate) * half],
            [conjugate[:, None] * half.T, -conjugate[None, :] * half.T],
        ]
    )


def _conjugation(size: int) -> Array:
    return np.where(np.arange(size) == 0, 1.0, -1.0)


def _blocks(image: Array) -> Array:
    """Return (blocks, layers, cells). Blocks that overhang the image are filled by mirroring."""
    layers, rows, cols = image.shape
    padded = np.pad(image, ((0, 0), (0, -rows % BLOCK), (0, -cols % BLOCK)), mode="symmetric")
    cut = padded.reshape(layers, -1, BLOCK, padded.shape[2] // BLOCK, BLOCK)
    return cut.transpose(1, 3, 0, 2, 4).reshape(-1, layers, BLOCK**2)


def q2n_sums(truth: Array, fused: Array, valid: Array) -> Array:
    """Return the sum of the blocks' Q2n, weighted by their valid cells, and the sum of weights."""
    mask = _blocks(valid[None])
    usable = mask.sum(axis=(1, 2)) > 1
    x, y, mask = _blocks(truth)[usable], _blocks(fused)[usable], mask[usable]
    count = mask.sum(axis=2)
    mean_x, mean_y = ((image * mask).sum(axis=2) / count for image in (x, y))
    x, y = (x - mean_x[..., None]) * mask, (y - mean_y[..., None]) * mask
    # Both are normalised by the true block's mean and sd, plus 1. The floor stands for a flat one.
    sd = np.sqrt(np.einsum("bkc,bkc->bk", x, x) / (count - 1))
    floor = 1e-6 * np.abs(mean_x)
    flat = sd <= floor
    sd = np.where(flat, np.where(mean_x == 0, 1, floor), sd)
    x, y = x / sd[..., None], y / sd[..., None]
    bands = x.shape[1]
    size = 1 << (bands - 1).bit_length()
    # Bands that pad the count to a power of two are 1 everywhere.
    level_x, level_y = size, (((mean_y - mean_x) / sd + 1) ** 2).sum(axis=1) + size - bands
    closeness = 2 * np.sqrt(level_x * level_y) / (level_x + level_y)
    signed = x @ y.swapaxes(1, 2) * (_signs(size) * _conjugation(size))[:bands, :bands]
    covariance = np.zeros((len(x), size))
    for band in range(bands):
        covariance[:, band ^ np.arange(bands)] += signed[:, band]
    variances = np.einsum("bkc,bkc->b", x, x) + np.einsum("bkc,bkc->b", y, y)
    variances[flat.all(axis=1) & (variances <= bands * count[:, 0])] = 0  # only rounding
    values = closeness * quotient(2 * np.linalg.norm(covariance, axis=1), variances, 1)
    return np.array([values @ count[:, 0], count.sum()])
