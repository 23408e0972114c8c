"""From a scene to a model."""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from typing import Any, Protocol

from ..calibration.registration import find_shift
from ..grid import Grid, Window
from ..scene.collar import unmarked_fill
from ..scene.scene import Scene, shift_reach
from ..scene.survey import Survey
from ..scene.tile import Tile
from ..sources import Source
from ..statistics import merge
from .blocks import Tiling
from .model import Model
from .recipe import Recipe, reach
from .workers import Workers


class Messages(Protocol):
    def info(self, text: str) -> None: ...

    def warning(self, text: str) -> None: ...


def fit(
    recipe: Recipe, scene: Scene, workers: Workers, messages: Messages, side: int | None = None
) -> Model:
    """Fit the recipe's method over the scene's area. Tiles have the given side, if any."""
    layout, method = recipe.layout, recipe.method
    unshifted = _Fitting(scene, Tiling.plan(layout, 0, side), workers, messages)
    survey = unshifted.survey
    shift, parameters = scene.shift, None
    if survey.pan.flat or all(band.flat for band in survey.bands):
        subject = "pan is" if survey.pan.flat else "bands are"
        messages.warning(f"The {subject} flat here, so the bands are only interpolated")
    else:
        shift = find_shift(unshifted) if recipe.shift == "auto" else recipe.shift
        tiling = Tiling.plan(layout, reach(layout, method, shift), side)
        fitting = _Fitting(replace(scene, shift=shift), tiling, workers, messages)
        fitting.survey = survey
        # Through JSON, so that a model just fitted is exactly the one that its file gives.
        found = method.fit(fitting)
        parameters = json.loads(json.dumps(found, default=lambda a: a.tolist(), allow_nan=False))
    labels = tuple(band.label for band in layout.bands)
    ratios = tuple(layout.ratios)
    return Model(method, layout.resample, shift, ratios, labels, survey.bands, parameters)


def warn_of_fill(
    sources: Sequence[Source], area: Grid, workers: Workers, messages: Messages
) -> None:
    fill = workers.call(partial(unmarked_fill, area), sources)
    if fill is not None:
        messages.warning(
            f"Many cells at the edge of the inputs are {fill:.9g}. "
            f"If that is fill and not ground, give nodata={fill:.9g}"
        )


@dataclass
class _Fitting:
    """The engine's side of scene.fitting.Fitting."""

    scene: Scene
    tiling: Tiling
    workers: Workers
    messages: Messages

    def __post_init__(self) -> None:
        self.layout = self.scene.layout
        self.info, self.warning = self.messages.info, self.messages.warning

    @cached_property
    def survey(self) -> Survey:
        return Survey.of(self.gather(Survey.statistics), self.scene.pan.dtype)

    def gather(self, statistics: Callable[[Tile], Any]) -> Any:
        task = partial(_gather_block, self.scene, self.tiling, statistics)
        return self.workers.gather(task, self.tiling.blocks(self.scene.area))

    def sample(
        self, statistics: Callable[[Tile], Any], windows: Sequence[Window], halo: int
    ) -> Any:
        margin = halo + self.layout.resampling_reach + shift_reach(self.scene.shift)
        return self.workers.gather(partial(_gather_window, self.scene, margin, statistics), windows)


def _gather_block(
    scene: Scene, tiling: Tiling, statistics: Callable[[Tile], Any], block: Window
) -> Any:
    scene = scene.load(block, tiling.reach)
    tasks = (_gather_window(scene, tiling.reach, statistics, part) for part in tiling.tiles(block))
    return reduce(merge, tasks, None)


def _gather_window(
    scene: Scene, margin: int, statistics: Callable[[Tile], Any], window: Window
) -> Any:
    tile = scene.tile(window, margin)
    return None if tile is None else statistics(tile)
