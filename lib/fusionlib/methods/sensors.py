"""Published figures of some sensors, and which band is which."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from ..errors import FusionError, check_between, check_choice
from ..resample import DEFAULT_MTF, Gaussian
from ..scene.layout import Layout

_FOUR = ("blue", "green", "red", "nir")
_EIGHT = ("coastal", "blue", "green", "yellow", "red", "rededge", "nir", "nir2")

# Each band's share in the pan, as ArcGIS is reported to use them.
WEIGHTS = {
    "geoeye1": dict(zip(_FOUR, (0.75, 0.85, 0.6, 0.3))),
    "ikonos": dict(zip(_FOUR, (0.35, 0.65, 0.85, 0.9))),
    "quickbird": dict(zip(_FOUR, (0.35, 0.7, 0.85, 1.0))),
    "worldview2": dict(zip(_FOUR, (0.5, 0.7, 0.95, 1.0))),
}
# Each band's gain at its Nyquist frequency.
GAINS = {
    "geoeye1": dict.fromkeys(_FOUR, 0.23),
    "ikonos": dict(zip(_FOUR, (0.26, 0.28, 0.29, 0.28))),
    "quickbird": dict(zip(_FOUR, (0.34, 0.32, 0.30, 0.22))),
    "worldview2": dict(zip(_EIGHT, (0.35,) * 7 + (0.27,))),
    "worldview3": dict(zip(_EIGHT, (0.325, 0.355, 0.36, 0.35, 0.365, 0.36, 0.335, 0.315))),
}

_ALIASES = {"b": "blue", "g": "green", "r": "red", "n": "nir", "nir1": "nir", "nearinfrared": "nir"}
_NUMBERED = {  # the band numbers in GRASS's own labels, such as L8_2
    "l5": dict(zip("123457", (*_FOUR, "swir1", "swir2"))),
    "l7": dict(zip("123457", (*_FOUR, "swir1", "swir2"))),
    "l8": dict(zip("1234567", ("coastal", *_FOUR, "swir1", "swir2"))),
    "s2": dict(zip(("2", "3", "4", "8", "11", "12"), (*_FOUR, "swir1", "swir2"))),
}


def colour(label: str | None) -> str | None:
    """Return the colour that a semantic label such as "red", "WV2_nir1" or "L8_4" names."""
    words = re.findall(r"[a-z0-9]+", (label or "").lower())
    if len(words) == 2 and words[1] in _NUMBERED.get(words[0], ()):
        return _NUMBERED[words[0]][words[1]]
    for word in ("".join(words[start:]) for start in range(len(words))):
        if _ALIASES.get(word, word) in (*_EIGHT, "swir1", "swir2"):
            return _ALIASES.get(word, word)
    return None


@dataclass(frozen=True)
class PerBand:
    """One figure for each band, and what had to be assumed to find them."""

    values: list[float]
    assumption: str | None = None


def _look_up(
    table: dict[str, dict[str, float]], sensor: str, layout: Layout, default: float | None = None
) -> PerBand:
    check_choice("sensor", sensor, table)
    figures, assumption = table[sensor], None
    colours: Sequence[str | None] = [colour(band.label) for band in layout.bands]
    if not all(colours):
        orders = {4: _FOUR, 8: _EIGHT} if sensor.startswith("worldview") else {4: _FOUR}
        assumed = orders.get(layout.count)
        if assumed is None or any(c and c != a for c, a in zip(colours, assumed)):
            raise FusionError(
                f"sensor={sensor} cannot tell which band is which: give {', '.join(_FOUR)} in "
                "this order, or label every band with r.support semantic_label="
            )
        colours = assumed
        assumption = f"No semantic labels name the bands: taking them as {', '.join(assumed)}"
    unknown = [name for name in colours if name not in figures]
    if unknown and default is None:
        raise FusionError(f"sensor={sensor} has no {unknown[0]} band: give mtf= instead")
    return PerBand([figures.get(name or "", default or 0.0) for name in colours], assumption)


def band_weights(layout: Layout, weights: Sequence[float] | None, sensor: str | None) -> PerBand:
    """Return the bands' weights in the intensity, scaled to sum to 1."""
    if weights is not None and sensor:
        raise FusionError("weights= and sensor= both set the weights: give only one")
    found = PerBand([1.0] * layout.count if weights is None else list(weights))
    if sensor:
        found = _look_up(WEIGHTS, sensor, layout, default=0.0)
    if len(found.values) != layout.count:
        raise FusionError(
            f"There are {len(found.values)} weights for {layout.count} bands: give one for each"
        )
    total = sum(found.values)
    if not (math.isfinite(total) and abs(total) > 1e-9 * sum(map(abs, found.values))):
        raise FusionError("The weights sum to zero or are not finite: give a positive sum")
    return PerBand([value / total for value in found.values], found.assumption)


def band_gains(layout: Layout, mtf: Sequence[float] | None, sensor: str | None = None) -> PerBand:
    """Return each band's gain at its Nyquist frequency."""
    if mtf is not None and sensor:
        raise FusionError("mtf= and sensor= both set the blur: give only one")
    if sensor:
        return _look_up(GAINS, sensor, layout)
    gains = [DEFAULT_MTF] if mtf is None else list(mtf)
    if len(gains) not in (1, layout.count):
        raise FusionError(
            f"mtf= has {len(gains)} values for {layout.count} bands: give one, or one for each"
        )
    for gain in gains:
        check_between("mtf", gain, 0.01, 0.99)
    return PerBand(gains * (layout.count // len(gains)))


def blur_halo(layout: Layout, gains: Sequence[float]) -> int:
    """Return the pan cells that the widest of these blurs spans on each side."""
    return math.ceil(Gaussian(min(gains)).radius(layout.largest_ratio))


def true_color(labels: Sequence[str | None]) -> list[int]:
    """Return the positions of the red, green and blue bands, or of one band to show in grey.

    Without labels, three bands are taken as red, green, blue, and more as in order of wavelength.
    """
    colours = [colour(label) for label in labels]
    if {"red", "green", "blue"} <= set(colours):
        return [colours.index(name) for name in ("red", "green", "blue")]
    return {1: [0], 2: [0], 3: [0, 1, 2], 7: [3, 2, 1], 8: [4, 2, 1]}.get(len(labels), [2, 1, 0])
