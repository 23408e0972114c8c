"""What every fusion module does: check, read, fit, apply, and put the maps in place."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

from ..engine import fitting
from ..engine.applying import Fusion, band_encodings, check_not_empty
from ..engine.blocks import Tiling
from ..engine.model import Model
from ..engine.recipe import Recipe
from ..errors import FusionError
from ..grid import Window
from ..pixels import Encoding, check_range
from ..scene.scene import Scene, context
from .colors import ColorTable
from .describe import display_hint, fused_map
from .mapset import Mapset
from .newmap import NewMap
from .reading import Inputs
from .run import Run, running
from .settings import method_settings
from .transaction import check_new_files, check_new_maps
from .writing import Output, write

PRODUCTS = {"despeckled": "Despeckled", "edges": "Edges found in"}  # option, and its map's title


@dataclass(frozen=True)
class _Targets:
    """The maps and the group to be made."""

    bands: list[str]
    products: dict[str, str]
    group: str | None
    window: Window
    cell_type: str | None
    bounds: tuple[float, ...] | None

    @classmethod
    def of(cls, mapset: Mapset, options: Mapping[str, str], inputs: Inputs) -> _Targets:
        suffix = options.get("suffix", "")
        if not suffix or "@" in suffix:
            raise FusionError(f"suffix={suffix} is not legal: use letters, digits and underscores")
        bands = [mapset.new_name(f"{band.name}.{suffix}", "suffix") for band in inputs.bands]
        products = {key: mapset.new_name(options[key], key) for key in PRODUCTS if key in options}
        names = [*bands, *products.values()]
        check_new_maps(mapset, names, [inputs.pan, *inputs.bands], "choose another suffix or name")
        group = mapset.new_name(options["output"], "output") if "output" in options else None
        if (
            group
            and "group" in options
            and mapset.find("group", options["group"]) == (group, mapset.name)
        ):
            raise FusionError(
                f"Group <{group}> is both the input and the output: choose another output="
            )
        bounds = tuple(map(float, options["range"].split(","))) if "range" in options else None
        check_range(bounds)
        window = _trimmed(inputs, float(options.get("trim", 0)))
        return cls(bands, products, group, window, options.get("type"), bounds)


def _trimmed(inputs: Inputs, trim: float) -> Window:
    """Take some cells of the coarsest band off each side of the area."""
    ratios = zip(*(band.grid.ratios_to(inputs.pan.grid) for band in inputs.bands))
    area = inputs.area
    if 0 <= trim < math.inf:
        rows, cols = (round(trim * max(ratio)) for ratio in ratios)
        window = Window(area.top + rows, area.bottom - rows, area.left + cols, area.right - cols)
        if window.size:
            return window
    raise FusionError(
        f"trim={trim:g} is negative or leaves nothing: give a smaller positive number"
    )


def run(module: str, options: Mapping[str, str], flags: Mapping[str, bool]) -> None:
    mapset = Mapset.current()
    inputs = Inputs.of(mapset, options)
    saved = Model.load(options["model"]) if "model" in options else None
    name, settings = method_settings(module, options, flags)
    recipe = Recipe.of(
        inputs.layout, name, settings, options.get("resample"), options.get("shift"), saved
    )
    targets = None if flags["f"] else _Targets.of(mapset, options, inputs)
    for product in targets.products if targets else ():
        recipe.method.check_product(product)
    check_new_files(options.get("save_model"))

    layout = recipe.layout
    megabytes = Tiling.plan(layout, recipe.reach).megabytes(layout, inputs.dtype.itemsize)
    with running(mapset, options, megabytes) as current:
        pan, *bands = inputs.read(current, context(layout, recipe.reach))
        scene = Scene.of(layout, pan, bands, inputs.area)
        if saved:
            check_not_empty(scene, current.workers)
        model = saved or fitting.fit(recipe, scene, current.workers, current.messages)
        if "save_model" in options:
            current.results.add_file(options["save_model"], model.to_json())
        if targets:
            _apply(current, scene, model, inputs, targets)
    for line in model.findings():
        current.messages.info(line)
    if targets:
        current.messages.info(display_hint(targets.bands, inputs.bands, inputs.pan))


def _apply(current: Run, scene: Scene, model: Model, inputs: Inputs, targets: _Targets) -> None:
    storages = [band.storage for band in inputs.bands]
    encodings = band_encodings(model, storages, targets.cell_type, targets.bounds)
    maps = [
        fused_map(name, encoding.cell_type, index, model, inputs.pan, band)
        for index, (name, encoding, band) in enumerate(zip(targets.bands, encodings, inputs.bands))
    ]
    rounded = targets.cell_type == "CELL" and any(
        storage.cell_type != "CELL" for storage in storages
    )
    if rounded and any(0 < band.maximum - band.minimum < 2 for band in model.bands):
        current.messages.warning("type=CELL rounds these small values to almost nothing: use FCELL")
    products = list(map(partial(_product_map, inputs), targets.products, targets.products.values()))
    extra = {key: Encoding(new.cell_type) for key, new in zip(targets.products, products)}
    fusion = Fusion.of(scene, model, encodings, extra)
    output = Output(maps + products, inputs.pan.grid, fusion.tiling.blocks(targets.window), fusion)
    current.results.add_maps(write(output, current.scratch, current.workers))
    if targets.group:
        current.results.add_group(targets.group, targets.bands)


def _product_map(inputs: Inputs, product: str, name: str) -> NewMap:
    pan = inputs.pan
    title, grey = f"{PRODUCTS[product]} {pan.name}", ColorTable.grey(0, 1, rescale=True)
    if product == "edges":
        return NewMap(name, "CELL", title, ColorTable.grey(0, 1), (pan.full_name,))
    cell_type = "DCELL" if pan.storage.cell_type == "DCELL" else "FCELL"
    colors = ColorTable.read(*pan.key, rescale=False) or grey
    return NewMap(
        name,
        cell_type,
        title,
        colors,
        (pan.full_name,),
        (),
        pan.label,
        pan.units(),
        pan.timestamp(),
    )
