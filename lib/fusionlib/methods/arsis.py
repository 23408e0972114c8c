"""ARSIS: a band's missing details are a x the pan's + b. Lopez-Caloca (2007), chapter 1."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..errors import check_choice
from ..grid import Array, Window
from ..nulls import select
from ..scene.fitting import Fitting
from ..scene.layout import Layout
from ..scene.tile import Tile
from ..statistics import Moments, quotient
from ..transforms.wavelets import Mallat
from .base import Parameters
from .matching import LinearResponse, Match, match_bands
from .multiscale import Multiscale


@dataclass(frozen=True)
class Arsis(Multiscale):
    """a and b are fitted for each direction one level coarser, where both images have details."""

    name = "arsis"
    module = "i.fusion.wavelet"

    wavelet: str = "db2"
    relation: str = "regression"

    def transform(self) -> Mallat:
        return Mallat(self.wavelet)

    def check(self, layout: Layout) -> None:
        super().check(layout)
        check_choice("relation", self.relation, ("identity", "moments", "regression"))

    def halo(self, layout: Layout) -> int:
        levels = max(self.band_levels(layout)) + 1
        return self.margin(levels) + self.transform().lattice(levels)

    def fit(self, fitting: Fitting) -> Parameters:
        levels, matches = self.band_levels(fitting.layout), match_bands(fitting, self.match)
        relations = [np.array([[1.0, 0.0]] * 3)] * len(levels)
        if self.relation != "identity":
            found = fitting.gather(partial(self._moments, levels, matches))
            relations = [
                self._relation(own, band.sd) for own, band in zip(found, fitting.survey.bands)
            ]
        return {"levels": levels, "matches": matches, "relations": relations}

    def _relation(self, moments: Moments, sd: float) -> Array:
        """Return (a, b) for each direction. One with nothing to fit on gets the identity."""
        (pan_sd, band_sd), (pan_mean, band_mean) = moments.sd.T, moments.mean.T
        fitted = (pan_sd > 1e-4 * (sd if self.match != "none" else 0)) & (moments.count >= 8)
        top = band_sd * pan_sd if self.relation == "moments" else moments.covariance[:, 0, 1]
        slopes = np.where(fitted, quotient(top, pan_sd**2), 1)
        return np.stack([slopes, fitted * (band_mean - slopes * pan_mean)], axis=1)

    def _analysed(
        self, tile: Tile, levels: list[int], matches: list[Match], extra: int
    ) -> Iterator[tuple[Window, int, Array, list[Array]]]:
        """Yield for each band a window, the levels, the band there, and the pan's details."""
        transform, responses = self.transform(), {}
        for (group, band), own, match in zip(tile.members(), levels, matches):
            window = self.around(tile, own + extra)
            if own not in responses:
                details = partial(lambda n, x: transform.analyse(x, n).details, own + extra)
                responses[own] = LinearResponse(details, tile.pan(window))
            yield window, own + extra, group.up(band, window), responses[own](match)

    def _moments(self, levels: list[int], matches: list[Match], tile: Tile) -> list[Moments]:
        transform, found = self.transform(), []
        for window, depth, band, theirs in self._analysed(tile, levels, matches, 1):
            pairs = np.stack([theirs[-1], transform.analyse(band, depth).details[-1]], axis=1)
            # A coefficient counts for the tile that holds its middle cell, if that is valid.
            counts = np.zeros(window.shape, bool)
            counts[tile.window.within(window)] = True if tile.valid is None else tile.valid
            rows, cols = (transform.centres(n, depth) for n in pairs.shape[-2:])
            found.append(
                Moments.of(
                    select(pairs, counts.take(rows, 0, mode="clip").take(cols, 1, mode="clip"))
                )
            )
        return found

    def apply(self, tile: Tile, parameters: Parameters) -> Iterator[Array]:
        transform = self.transform()
        analysed = self._analysed(tile, parameters["levels"], parameters["matches"], 0)
        for (window, depth, band, theirs), relation in zip(analysed, parameters["relations"]):
            slopes, offsets = np.array(relation, band.dtype).T[:, :, None, None]
            low, _, shapes = transform.analyse(band, depth)
            details = [slopes * level + offsets for level in theirs]
            yield tile.crop(transform.synthesise(low, details, shapes), window)
