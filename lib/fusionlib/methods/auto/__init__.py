"""The method that calibrates itself on the scene. The manual of i.fusion.auto explains it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass

import numpy as np

from ...calibration.blur import GAINS
from ...calibration.sampling import choose_windows
from ...grid import Array
from ...resample import Gaussian
from ...scene.fitting import Fitting
from ...scene.layout import BRIDGED_CELLS, Layout
from ...scene.tile import Tile
from ..base import Method, Parameters
from ..glp import Glp
from ..sensors import band_gains, blur_halo
from .predictor import FIRST_REACH, Constants, Scale
from .training import CannotLearnError, train


@dataclass(frozen=True)
class Auto(Method):
    name = "auto"
    module = "i.fusion.auto"
    default_resample = "lanczos"
    default_shift = "auto"

    mtf: tuple[float, ...] | None = None

    def halo(self, layout: Layout) -> int:
        gains = [GAINS[0]] if self.mtf is None else band_gains(layout, self.mtf).values
        blurs = blur_halo(layout, gains) * (1 if min(gains) >= GAINS[0] else 2)
        return (
            math.ceil((FIRST_REACH + 2) * layout.largest_ratio)
            + blurs
            + layout.resampling_reach
            + layout.bridging_reach
        )

    def fit(self, fitting: Fitting) -> Parameters:
        layout, windows = fitting.layout, choose_windows(fitting)
        given = None if self.mtf is None else np.array(band_gains(layout, self.mtf).values)
        per_band = {
            key: np.zeros(layout.count)
            for key in ("measured_mtf", "mtf", "noise", "jitter", "share")
        }
        lattices = []
        for lattice, indices in enumerate(layout.lattices):
            gain = None if given is None else float(given[indices].mean())
            try:
                found = train(fitting, windows, lattice, gain)
            except CannotLearnError as reason:
                fitting.warning(
                    f"The scene is {reason} to learn from: falling back to the method glp"
                )
                return {"fallback": "glp", **Glp(mtf=self.mtf).fit(fitting)}
            constants = found.constants
            per_band["measured_mtf"][indices] = found.measured_gain
            per_band["mtf"][indices] = constants.gain
            per_band["jitter"][indices] = constants.jitter
            per_band["noise"][indices] = np.multiply(constants.noise, constants.units)
            per_band["share"][indices] = (
                np.multiply(constants.slopes, constants.units) / constants.pan_unit
            )
            lattices.append(
                {"constants": asdict(constants), "first": found.first, "second": found.second}
            )
        return {**per_band, "lattices": lattices}

    def findings(self, parameters: Parameters) -> list[str]:
        if "fallback" in parameters:
            return ["Nothing could be learned from the scene: the method glp is used"]
        mtf, measured = (
            ",".join(dict.fromkeys(f"{x:.2f}" for x in parameters[key]))
            for key in ("mtf", "measured_mtf")
        )
        noise, share = (
            ", ".join(f"{x:.3g}" for x in parameters[key]) for key in ("noise", "share")
        )
        return [
            f"Sensor blur, as the gain at Nyquist: mtf={mtf} (measured: {measured})",
            f"Noise of each band, as a standard deviation: {noise}",
            f"Jitter of the bands' cells, in cells: {max(parameters['jitter']):.2f}",
            f"Mean gain of the pan's detail in each band: {share}",
        ]

    def apply(self, tile: Tile, parameters: Parameters) -> Iterator[Array]:
        if "fallback" in parameters:
            return Glp(mtf=self.mtf).apply(tile, parameters)
        by_group = []
        for group, found in zip(tile.groups, parameters["lattices"]):
            constants = Constants(**found["constants"])
            ratio = max(group.grid.ratios_to(tile.grid))
            # The second step looks back at the first one's result this far around the tile.
            cells = group.interpolation.radius(1) + 1.5 + BRIDGED_CELLS * group.has_nulls
            margin = cells * ratio + Gaussian(constants.gain).radius(ratio)
            scale = Scale(
                constants,
                (tile.grid, tile.frame, constants.standard_pan(tile.framed_pan)),
                (group.grid, group.frame, constants.standard_bands(group.bands)),
                tile.window.grown(math.ceil(margin)),
                group.interpolation,
                group.bridged,
            )
            fused = scale.predict(found["first"], found["second"], tile.window)
            by_group.append(constants.in_band_units(fused))
        return iter(tile.in_order(by_group))
