"""The methods that take part in a comparison, each with its settings."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

from ..engine import fitting
from ..engine.applying import Fusion, band_encodings
from ..engine.recipe import Recipe
from ..engine.workers import Workers
from ..errors import FusionError, MissingPackageError
from ..grid import Array, Window
from ..methods import METHODS
from ..methods.base import Interpolate
from ..pixels import Storage, cell_type_of
from ..scene.layout import Layout
from ..scene.scene import Scene
from ..sources import Source


class _Notes(list[str]):
    def info(self, text: str) -> None:
        pass

    def warning(self, text: str) -> None:
        self.append(text)


@dataclass(frozen=True)
class Candidate:
    title: str  # as the user wrote it
    name: str
    settings: dict[str, str]
    resample: str | None = None
    shift: str | None = None

    @classmethod
    def parse(cls, text: str, resample: str | None, shift: str | None) -> Candidate:
        """Read "name:option=value:option=value". A list of values has slashes between them."""
        name, *options = text.split(":")
        if not all("=" in option for option in options):
            raise FusionError(f"methods={text} cannot be read: write it like atrous:space=pca")
        pairs = (option.replace("/", ",").split("=", 1) for option in options)
        settings = dict(pairs)
        resample = settings.pop("resample", resample)
        return cls(
            text,
            name,
            settings,
            resample,
            None if name == Interpolate.name else settings.pop("shift", shift),
        )

    def recipe(self, layout: Layout) -> Recipe:
        return Recipe.of(layout, self.name, self.settings, self.resample, self.shift)

    def told(self, gains: Sequence[float], layout: Layout) -> Candidate:
        """Return the candidate with the sensor's blur, if it can use it and has none yet."""
        if "mtf" not in {field.name for field in fields(METHODS[self.name])}:
            return self
        values = ",".join(f"{gain:g}" for gain in (gains if len(set(gains)) > 1 else gains[:1]))
        informed = replace(self, settings={"mtf": values, **self.settings})
        try:
            informed.recipe(layout)
        except FusionError:
            return self
        return informed

    def fuse(
        self,
        recipe: Recipe,
        sources: Sequence[Source],
        storages: Sequence[Storage],
        area: Window,
        window: Window,
    ) -> tuple[Array, list[str]]:
        """Fit over an area of the pan and bands. Return a window unrounded, and any warnings."""
        workers, notes = Workers(), _Notes()
        scene = Scene.of(recipe.layout, sources[0], sources[1:], area)
        model = fitting.fit(recipe, scene, workers, notes)
        cell_type = cell_type_of(scene.pan.dtype)
        fusion = Fusion.of(scene, model, band_encodings(model, storages, cell_type))
        return fusion.array(window, workers), list(notes)


def candidates(
    asked: Sequence[str] | None, layout: Layout, resample: str | None, shift: str | None
) -> tuple[list[Candidate], list[str]]:
    """Return the methods asked for, or else all that apply, and notes on missing packages."""
    chosen, notes = [], []
    Recipe.of(layout, Interpolate.name, {}, resample, shift)  # these are wrong for all or for none
    for text in dict.fromkeys([Interpolate.name, *(asked or METHODS)]):
        candidate = Candidate.parse(text, resample, shift)
        try:
            candidate.recipe(layout)
        except FusionError as error:
            if asked:
                raise
            if isinstance(error, MissingPackageError):
                notes.append(f"The method {text} is left out. {error}")
        else:
            chosen.append(candidate)
    return chosen, notes
