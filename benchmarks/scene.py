"""A made-up 16-bit scene with fields, texture and noise, which compresses like a real one."""

from dataclasses import dataclass
from pathlib import Path

import grass.script as gs
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

_TILE = 1536


@dataclass(frozen=True)
class Scene:
    name: str
    side: int  # of the pan
    ratio: int
    count: int

    @property
    def pan(self) -> str:
        return f"{self.name}_pan"

    @property
    def bands(self) -> list[str]:
        return [f"{self.name}_{number}" for number in range(1, self.count + 1)]

    @property
    def inputs(self) -> list[str]:
        return [f"pan={self.pan}", "msx=" + ",".join(self.bands)]

    def make(self, folder: Path) -> None:
        """Import the maps, and set the region to them. One tile is repeated, under fresh noise."""
        random = np.random.default_rng(0)
        truth = _ground(random, self.count)
        pan = truth.mean(axis=0)
        blurred = ndimage.gaussian_filter(truth, (0, *[0.45 * self.ratio] * 2), mode="wrap")
        bands = blurred.reshape(self.count, -1, self.ratio, _TILE // self.ratio, self.ratio).mean(
            axis=(2, 4)
        )
        for name, tile in zip([self.pan, *self.bands], [pan, *bands]):
            size = self.side * len(tile) // _TILE
            raw = folder / "raw"
            with raw.open("wb") as file:
                for top in range(0, size, len(tile)):
                    strip = np.tile(tile[: size - top], -(-size // len(tile)))[:, :size]
                    noise = 4 * random.standard_normal(strip.shape, np.float32)
                    np.clip(strip + noise, 1, 65535).astype("u2").tofile(file)
            gs.run_command(
                "r.in.bin", input=raw, output=name, bytes=2, rows=size, cols=size,
                north=5_000_000 + self.side, south=5_000_000,
                west=500_000, east=500_000 + self.side, quiet=True,
            )  # fmt: skip
            raw.unlink()
        gs.run_command("g.region", raster=self.pan)


def _ground(random: np.random.Generator, count: int) -> NDArray[np.float32]:
    def texture(size: float) -> NDArray[np.float32]:
        noise = ndimage.gaussian_filter(
            random.standard_normal((_TILE, _TILE), np.float32), size, mode="wrap"
        )
        return noise / noise.std()

    cover = np.digitize(texture(12), (-1, -0.4, 0, 0.4, 1))
    spectra = random.uniform(500, 1500, (count, 6)).astype(np.float32)
    return spectra[:, cover] * (1 + 0.1 * texture(1) + 0.1 * texture(5))
