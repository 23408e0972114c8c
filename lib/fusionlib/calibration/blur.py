"""The sensor's blur: the one that makes the reduced pan as crisp as the bands.

Crispness is the energy of the top octave over that of the one below. The blur that correlates
best is another matter: it is far too strong on noisy scenes, since blurring also removes noise.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from ..filters import BINOMIAL, finest, smooth
from ..grid import Array, Window
from ..resample import Gaussian
from ..scene.fitting import Fitting
from ..scene.tile import Group, Tile
from ..statistics import quotient
from .sampling import measured, measured_mask

GAINS = np.array([0.1, 0.16, 0.23, 0.3, 0.38, 0.47, 0.58, 0.7])


def find_gain(fitting: Fitting, windows: list[Window], halo: int, lattice: int) -> float | None:
    """Return the gain at Nyquist of one lattice's bands, or None if there is no detail to tell."""
    pan, bands = fitting.sample(partial(_energies, lattice), windows, halo)
    indices = fitting.layout.lattices[lattice]
    count, survey = bands[0, 2], fitting.survey
    variances = np.array([survey.bands[index].sd ** 2 for index in indices])
    detailed = bands[:, 1] > 1e-8 * count * variances
    detailed &= variances > 0
    if not detailed.any() or pan[:, 1].min() <= 1e-8 * count * survey.pan.sd**2:
        return None
    ours, theirs = (np.log(quotient(e[:, 0], e[:, 1])) for e in (pan, bands[detailed]))
    return float(np.interp(theirs.mean(), np.maximum.accumulate(ours), GAINS))


def _energies(lattice: int, tile: Tile) -> list[Array]:
    group = tile.groups[lattice]
    octaves = partial(_octaves, group, measured_mask(group))
    pans = (group.down(tile.framed_pan, Gaussian(gain)) for gain in GAINS)
    return [np.array(list(map(octaves, pans))), np.array(list(map(octaves, group.bands)))]


def _octaves(group: Group, mask: Array, image: Array) -> list[float]:
    top = finest(image)
    high, lower = (measured(group, x, mask) for x in (top, smooth(top, BINOMIAL)))
    return [float(high @ high), float(lower @ lower), len(high)]
