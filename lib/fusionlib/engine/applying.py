"""From a model to fused cells, one block at a time."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from ..grid import Array, Window
from ..pixels import Encoding, Storage, natural_range
from ..scene.scene import Scene
from ..scene.survey import nothing_valid
from ..scene.tile import Tile
from .blocks import Tiling
from .model import Model
from .recipe import reach
from .workers import Workers


def check_not_empty(scene: Scene, workers: Workers) -> None:
    """Refuse an area that is all NULL. A fit finds that out by itself; a saved model does not."""
    if not workers.call(_has_valid_cell, scene):
        raise nothing_valid()


def _has_valid_cell(scene: Scene) -> bool:
    tiling = Tiling.plan(scene.layout, 0)
    return any(scene.tile(window, 0) for window in tiling.tiles(scene.area))


def band_encodings(
    model: Model,
    storages: Sequence[Storage],
    cell_type: str | None = None,
    bounds: tuple[float, ...] | None = None,
) -> list[Encoding]:
    """Choose each result's type and range. They do not depend on the region, so sheets agree."""
    if not model.method.keeps_units:
        return [Encoding(cell_type or own.floating_type, *(bounds or ())) for own in storages]
    encodings = []
    for band, storage in zip(model.bands, storages):
        seen = band.minimum, band.maximum, *storage.extremes
        clip = bounds or natural_range(seen, storage.cell_type == "CELL")
        encodings.append(Encoding(cell_type or storage.cell_type, *clip))
    return encodings


@dataclass(frozen=True)
class Fusion:
    """Called with a block, it returns the bands and then any by-products, encoded."""

    scene: Scene
    model: Model
    tiling: Tiling
    encodings: tuple[Encoding, ...]
    products: tuple[str, ...]

    @classmethod
    def of(
        cls,
        scene: Scene,
        model: Model,
        encodings: Sequence[Encoding],
        products: Mapping[str, Encoding] | None = None,
        side: int | None = None,
    ) -> Fusion:
        tiling = Tiling.plan(scene.layout, reach(scene.layout, model.method, model.shift), side)
        products = products or {}
        scene = replace(scene, shift=model.shift)
        return cls(scene, model, tiling, (*encodings, *products.values()), tuple(products))

    def __call__(self, block: Window) -> list[Array]:
        scene = self.scene.load(block, self.tiling.reach)
        results = [encoding.empty(block.shape) for encoding in self.encodings]
        for window in self.tiling.tiles(block):
            tile = scene.tile(window, self.tiling.reach)
            parts = zip(self.encodings, (result[window.within(block)] for result in results))
            if tile is None:
                for encoding, part in parts:
                    part[...] = encoding.null
                continue
            for values, (encoding, part) in zip(self._layers(tile), parts, strict=True):
                encoding.store(values, tile.valid, part)
        return results

    def array(self, window: Window, workers: Workers) -> Array:
        """Return a whole window in memory. All layers must have one cell type."""
        result = self.encodings[0].empty((len(self.encodings), *window.shape))
        blocks = self.tiling.blocks(window)
        for block, layers in zip(blocks, workers.map(self, blocks, 1)):
            result[block.within(window)] = layers
        return result

    def _layers(self, tile: Tile) -> Iterator[Array]:
        method, parameters = self.model.method, self.model.parameters
        fused = tile.bands() if parameters is None else method.apply(tile, parameters)
        for values, summary, (group, band) in zip(fused, self.model.bands, tile.members()):
            # A band with no variation of its own gets none from the pan.
            yield group.up(band) if summary.flat and method.keeps_units else values
        for product in self.products:
            yield method.product(product, tile, parameters)
