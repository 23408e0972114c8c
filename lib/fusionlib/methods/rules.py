"""Choosing between a band's details and the pan's, for every transform.

Lopez-Caloca (2007), section 1.5.1.6.
"""

from __future__ import annotations

import numpy as np

from ..filters import box_sum
from ..grid import Array

WINDOW = 5
MATCH_THRESHOLD = 0.75
# How many coefficients on each side a rule consults.
RULES = {
    "add": 0,
    "substitute": 0,
    "max": 0,
    "consistency": 2 * (WINDOW // 2),
    "salience": WINDOW // 2,
}
# The pan must be stronger by more than rounding, or equal details would be chosen at random.
_TIE = 1 + 1e-4


def combine(rule: str, band: Array, pan: Array, jointly: bool = False) -> Array:
    """Return one level's fused details, from two arrays of (orientations, rows, cols).

    Each orientation is decided by itself, or jointly all at one place by their total energy.
    """

    def product(a: Array, b: Array) -> Array:
        return np.einsum("krc,krc->rc", a, b)[None] if jointly else a * b

    if rule == "add":
        return band + pan
    if rule == "substitute":
        return pan
    ours, theirs = product(band, band), product(pan, pan)
    if rule != "max":
        ours, theirs = box_sum(ours, WINDOW), box_sum(theirs, WINDOW)
    takes_pan = theirs > ours * _TIE
    if rule == "consistency":
        takes_pan = box_sum(takes_pan.astype(np.uint8), WINDOW) > WINDOW**2 // 2
    weight = takes_pan.astype(band.dtype)
    if rule == "salience":  # equations 1.32 and 1.35
        match = (
            2 * box_sum(product(band, pan), WINDOW) / (ours + theirs + np.finfo(band.dtype).tiny)
        )
        lesser = np.clip(0.5 - 0.5 * (1 - match) / (1 - MATCH_THRESHOLD), 0, 0.5)
        weight += lesser * (1 - 2 * weight)
    fused = pan - band
    fused *= weight
    fused += band
    return fused
