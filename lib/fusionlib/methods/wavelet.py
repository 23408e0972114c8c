"""Methods that carry the pan's wavelet or pyramid details over. Lopez-Caloca (2007), chapter 1."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache

from ..errors import FusionError, check_choice
from ..grid import Array
from ..scene.fitting import Fitting
from ..scene.layout import Layout
from ..scene.tile import Tile
from ..transforms import pyramids, wavelets
from ..transforms.base import Transform
from .base import Parameters
from .components import intensity, principal
from .matching import LinearResponse, Match, match_bands
from .modulation import factor, modulate, ratio_origins
from .multiscale import Multiscale
from .rules import RULES, combine
from .substitution import inject


@dataclass(frozen=True)
class Selecting(Multiscale):
    """Combine the details of each band, or of one component of them, with the pan's by a rule."""

    module = "i.fusion.wavelet"

    space: str = "bands"
    rule: str = "add"

    def check(self, layout: Layout) -> None:
        super().check(layout)
        check_choice("space", self.space, ("bands", "ihs", "pca"))
        check_choice("rule", self.rule, RULES)
        if self.space == "ihs" and layout.count != 3:
            raise FusionError(
                f"space=ihs needs three bands, not {layout.count}: use space=pca or space=bands"
            )

    def margin(self, levels: int) -> int:
        return self.transform().reach(levels, RULES[self.rule])

    def fit(self, fitting: Fitting) -> Parameters:
        levels = self.band_levels(fitting.layout)
        if self.space == "bands":
            return {"levels": levels, "matches": match_bands(fitting, self.match)}
        if self.space == "ihs":
            return {"levels": levels, **intensity(fitting, [1 / 3] * 3, self.match)}
        return {"levels": levels, **principal(fitting, "covariance", self.match)}

    def apply(self, tile: Tile, parameters: Parameters) -> Iterator[Array]:
        if self.space != "bands":
            levels = max(parameters["levels"])
            component = tile.mix(parameters["weights"], self.around(tile, levels))
            change = self._changer(tile, levels)(component, parameters["match"])
            yield from inject(tile, change, parameters["gains"])
            return
        changer = cache(lambda levels: self._changer(tile, levels))
        for (group, coarse), levels, match in zip(
            tile.members(), parameters["levels"], parameters["matches"]
        ):
            window = tile.window if self.rule == "add" else self.around(tile, levels)
            band = group.up(coarse, window)
            yield tile.crop(band, window) + changer(levels)(band, match)

    def _changer(self, tile: Tile, levels: int) -> Callable[[Array, Match], Array]:
        """Return a function that gives, over the tile, what fusion adds to an image.

        Synthesising the change alone spares the image any error of an inexact transform.
        """
        transform, window = self.transform(), self.around(tile, levels)
        if self.rule == "add":  # the image's own details stay, so it need not be analysed
            added = LinearResponse(
                lambda x: tile.crop(transform.high_pass(x, levels), window), tile.pan(window)
            )
            return lambda image, match: added(match)
        theirs = LinearResponse(lambda x: transform.analyse(x, levels).details, tile.pan(window))

        def change(image: Array, match: Match) -> Array:
            low, ours, shapes = transform.analyse(image, levels)
            changes = [combine(self.rule, a, b) - a for a, b in zip(ours, theirs(match))]
            return tile.crop(transform.synthesise(low * 0, changes, shapes), window)

        return change


@dataclass(frozen=True)
class Atrous(Selecting):
    name = "atrous"

    def transform(self) -> Transform:
        return wavelets.Atrous()


@dataclass(frozen=True)
class Mallat(Selecting):
    name = "mallat"
    rule: str = "substitute"
    wavelet: str = "db2"

    def transform(self) -> Transform:
        return wavelets.Mallat(self.wavelet)


@dataclass(frozen=True)
class Laplacian(Selecting):
    name = "laplacian"
    rule: str = "salience"

    def transform(self) -> Transform:
        return pyramids.LaplacianPyramid()


@dataclass(frozen=True)
class Gradient(Selecting):
    name = "gradient"
    rule: str = "salience"

    def transform(self) -> Transform:
        return pyramids.GradientPyramid()


@dataclass(frozen=True)
class Awlp(Multiscale):
    """F_k = M_k + (M_k / I) x the a trous details of the pan matched to I, the bands' mean."""

    name = "awlp"
    module = "i.fusion.wavelet"

    def transform(self) -> Transform:
        return wavelets.Atrous()

    def fit(self, fitting: Fitting) -> Parameters:
        weights = [1 / fitting.layout.count] * fitting.layout.count
        match = intensity(fitting, weights, self.match)["match"]
        levels = self.band_levels(fitting.layout)
        return {
            "levels": levels,
            "weights": weights,
            "match": match,
            **ratio_origins(fitting, weights),
        }

    def apply(self, tile: Tile, parameters: Parameters) -> Iterator[Array]:
        mean = tile.mix(parameters["weights"]) - parameters["origin"]

        @cache
        def by(levels: int) -> Array:
            window = self.around(tile, levels)
            detail = LinearResponse(
                lambda x: self.transform().high_pass(x, levels), tile.pan(window)
            )
            return factor(tile.crop(detail(parameters["match"]), window), mean, parameters["level"])

        for band, levels, origin in zip(tile.bands(), parameters["levels"], parameters["origins"]):
            yield modulate(band, by(levels), origin)
