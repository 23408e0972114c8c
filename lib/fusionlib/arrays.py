"""Fusion of plain NumPy arrays, with no GRASS."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .engine import fitting
from .engine.applying import Fusion, band_encodings, check_not_empty
from .engine.model import Model
from .engine.recipe import Recipe, ShiftOption
from .engine.threads import Threads
from .engine.workers import core_count
from .errors import FusionError, FusionWarning
from .grid import Array, Grid
from .images import Images, as_image, as_images, as_sources
from .pixels import INTEGER_NULL, cell_type_of, check_range
from .scene.layout import Band, Layout
from .scene.scene import Scene


class _Messages:
    def info(self, text: str) -> None:
        logging.getLogger("fusionlib").info(text)

    def warning(self, text: str) -> None:
        warnings.warn(text, FusionWarning, stacklevel=2)


class _Job:
    """The arguments that fit and fuse share, checked."""

    def __init__(
        self,
        pan: ArrayLike,
        bands: Images,
        method: str,
        model: Model | None,
        *,
        pan_grid: Grid | None = None,
        band_grids: Grid | Sequence[Grid] | None = None,
        region: Grid | None = None,
        labels: Sequence[str | None] | None = None,
        resample: str | None = None,
        shift: ShiftOption = None,
        nodata: float | None = None,
        nprocs: int = 0,
        tile: int | None = None,
        **settings: Any,
    ) -> None:
        if (pan_grid is None) != (band_grids is None):
            raise FusionError("Only one side has a grid: give pan_grid and band_grids, or neither")
        if tile is not None and tile < 1:
            raise FusionError(f"tile={tile} is no size: give a positive number of cells")
        fine = as_image(pan, "the pan", pan_grid, nodata)
        self.bands = as_images(bands, "band", band_grids, nodata, fine.grid)
        labels = [None] * len(self.bands) if labels is None else labels
        if len(labels) != len(self.bands):
            raise FusionError(f"There are {len(labels)} labels: give one for each band")
        named = [
            Band(str(number), image.grid, label)
            for number, (image, label) in enumerate(zip(self.bands, labels), 1)
        ]
        layout = Layout(fine.grid, tuple(named))
        self.recipe = Recipe.of(layout, method, settings, resample, shift, model)
        pan_source, *band_sources = as_sources([fine, *self.bands], nodata)
        self.scene = Scene.of(self.recipe.layout, pan_source, band_sources, layout.area(region))
        self.workers, self.side = Threads(core_count(nprocs)), tile
        if nodata is None:
            area = fine.grid.part(self.scene.area)
            fitting.warn_of_fill([pan_source, *band_sources], area, self.workers, _Messages())

    def model(self) -> Model:
        if self.recipe.model:
            check_not_empty(self.scene, self.workers)
            return self.recipe.model
        return fitting.fit(self.recipe, self.scene, self.workers, _Messages(), self.side)


def fit(pan: ArrayLike, bands: Images, method: str = "gs", **options: Any) -> Model:
    """Fit a method without applying it. The options are those of fuse."""
    return _Job(pan, bands, method, None, **options).model()


def fuse(
    pan: ArrayLike,
    bands: Images,
    method: str | None = None,
    *,
    model: Model | None = None,
    dtype: DTypeLike | None = None,
    range: tuple[float, float] | None = None,
    **options: Any,
) -> Array:
    """Give the bands the pan's detail, and return them as (bands, rows, cols) on the pan's grid.

    NaN, infinite and masked cells are NULL. The result is floating point with NaN for NULL; with
    an integer dtype it is rounded, and is a masked array if it has NULLs.

    pan: (rows, cols).
    bands: (bands, rows, cols), one 2-D band, or a list of 2-D bands of any sizes.
    method: a key of METHODS. Default: the model's, or "gs".
    model: one from fit or Model.load, to apply instead of fitting.
    pan_grid, band_grids: georeferencing. Without it, all images share their outer edges.
    region: a Grid; only the pan's cells that it overlaps are fitted on and returned.
    labels: the bands' semantic labels, for sensor=.
    tile: the side of the tiles, in pan cells. The result does not depend on it.
    range, resample, shift, nodata, nprocs and the method's own options: as in the GRASS modules.
    """
    check_range(range)
    job = _Job(pan, bands, method or (model.method.name if model else "gs"), model, **options)
    model = job.model()
    wanted = np.dtype(job.scene.pan.dtype if dtype is None else dtype)
    if wanted.kind not in "iuf":
        raise FusionError(f"dtype={wanted} holds no image: use an integer or floating type")
    cell_type = cell_type_of(wanted)
    encodings = band_encodings(model, [band.storage for band in job.bands], cell_type, range)
    fusion = Fusion.of(job.scene, model, encodings, side=job.side)
    return _convert(fusion.array(job.scene.area, job.workers), wanted)


def _convert(result: Array, wanted: np.dtype) -> Array:
    if wanted.kind == "f":
        return result.astype(wanted, copy=False)
    nulls, holds, has = result == INTEGER_NULL, np.iinfo(wanted), np.iinfo(result.dtype)
    np.clip(result, max(holds.min, has.min), min(holds.max, has.max), out=result)
    values = result.astype(wanted, copy=False)
    return np.ma.masked_array(values, nulls) if nulls.any() else values
