"""From images to scores."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..engine.workers import Workers
from ..grid import Array, Window
from ..reduction import on_grid
from ..resample import Area, Gaussian
from ..scene.layout import mean_ratio
from ..sources import Source, Stack
from ..statistics import sample_stride
from .catalogue import GROUPS
from .detail import Detail
from .figures import Calculator, Figures
from .formulas import defined_mean
from .pair import Agreement, Pair, check_zone_count
from .subject import Subject
from .tasks import valid_bounds

Scores = dict[str, Any]  # what format=json prints

_QNR = {"d_lambda", "d_s", "qnr", "hqnr"}
_DETAIL = {
    "spatial_ergas",
    "mean_ergas",
    "spatial_correlation",
    "pan_correlation",
    "average_gradient",
    "entropy",
} | _QNR
_SAMPLE_SIZE = 400_000


@dataclass
class Assessment:
    """A subject with its cells. The sources must be NULL outside the area."""

    subject: Subject
    area: Window
    workers: Workers
    fused: Sequence[Source]
    bands: Sequence[Source] = ()
    reference: Sequence[Source] = ()
    pan: Sequence[Source] = ()  # none or one
    zones: Source | None = None  # on the subject's truth_grid
    keep_sample: bool = False
    sample: Array | None = field(default=None, init=False)  # (true or fused, bands, cells)

    @cached_property
    def pair(self) -> Pair:
        if self.reference:
            return Pair.of(
                self.reference, [*self.fused, *self.pan], self.subject.grid, 1, self.zones
            )
        return self._reduced_pair(self.zones)

    def _reduced_pair(self, zones: Source | None) -> Pair:
        subject = self.subject
        grid, kernel = subject.bands_grid, Gaussian(subject.mtf) if subject.mtf else Area()
        truth = [on_grid(band, grid, Area()) for band in self.bands]
        others = [on_grid(image, grid, kernel) for image in (*self.fused, *self.pan)]
        return Pair.of(truth, others, grid, mean_ratio(grid, subject.grid), zones)

    def window_of(self, pair: Pair) -> Window:
        grid = pair.layers.grid
        return grid.cover(self.subject.grid, self.area) & grid.window

    def scores(
        self, zone_labels: Callable[[list[float]], Mapping[float, str]] | None = None
    ) -> Scores:
        subject = self.subject
        keys = subject.indices()
        wanted = {name for name, members in GROUPS.items() if set(members) & set(keys)}
        wanted |= {"q2n", "q_window"} & set(keys)
        consistency = ({"joint"} if _QNR & set(keys) else set()) | (
            {"q2n"} if "hqnr" in keys else set()
        )
        found = self._agree(
            self.pair, wanted if self.reference else wanted | consistency, self.keep_sample
        )
        reduced = (
            self._agree(self._reduced_pair(None), consistency)
            if self.reference and consistency
            else found
        )
        figures = self._calculator.spectral(found)
        if _DETAIL & set(keys):
            figures |= self._calculator.spatial(self._detail(keys), found["bands"], reduced)
        if "sample" in found:
            self.sample = found["sample"].values
        scores = {
            "against": "reference" if self.reference else "bands",
            "ratio": subject.ratio,
            **self._listed(keys, figures, found["bands"]),
        }
        if self.zones is not None:
            check_zone_count(len(found["zones"]))
            labels = zone_labels(list(found["zones"])) if zone_labels else {}
            scores["zones"] = self._zones(keys, found["zones"], labels)
        return scores

    def _agree(self, pair: Pair, wanted: set[str], keep_sample: bool = False) -> dict[str, Any]:
        bounds = valid_bounds(pair.layers, pair.tasks(self.window_of(pair)), self.workers)
        stride = sample_stride(bounds.size, 2 * pair.count, _SAMPLE_SIZE) if keep_sample else None
        task = Agreement(pair, wanted, self.subject.window, self.subject.vegetation, stride)
        return dict(self.workers.gather(task, pair.tasks(bounds), 0.3))

    def _detail(self, keys: list[str]) -> dict[str, Any]:
        parts = {"spatial_correlation": "laplacian", "average_gradient": "gradient"}
        wanted = {part for key, part in parts.items() if key in keys}
        truth = self.reference or [
            on_grid(band, self.subject.bands_grid, Area()) for band in self.bands
        ]
        detail = Detail(Stack([*self.fused, *self.pan]), len(self.fused), Stack(truth), wanted)
        tasks = detail.tasks(self.area)
        found = dict(self.workers.gather(detail, tasks, 0.7))
        if "entropy" in keys:
            found["levels"] = self.workers.gather(
                partial(detail.histograms, found["joint"]), tasks, 0.7
            )
        return found

    @property
    def _calculator(self) -> Calculator:
        return Calculator(self.subject.ratio, self.fused[0].dtype)

    def _listed(self, keys: list[str], figures: Figures, found: Mapping[str, Any]) -> Scores:
        """Give every index one number, the mean over the bands if need be, and list the bands."""
        keys = [key for key in keys if key in figures]
        per_band = [key for key in keys if isinstance(figures[key], np.ndarray)]
        bands = [
            {
                "name": fused.name,
                "original": true.name,
                **{key: _number(figures[key][i]) for key in per_band},
            }
            for i, (fused, true) in enumerate(zip(self.subject.fused, self.subject.truth))
        ]
        whole = {key: _number(defined_mean(figures[key])) for key in keys}
        return {"cells": found["moments"].count, **whole, "bands": bands}

    def _zones(
        self, keys: list[str], found: Mapping[float, Any], labels: Mapping[float, str]
    ) -> list[Scores]:
        return [
            {
                "zone": int(value) if value.is_integer() else value,
                "label": labels.get(value, ""),
                **self._listed(keys, self._calculator.agreement(found[value]), found[value]),
            }
            for value in sorted(found)
        ]


def _number(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
