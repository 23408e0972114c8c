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
from ..statistics import Moments, sample_stride
from .catalogue import GROUPS
from .detail import Detail
from .formulas import defined_mean, entropy, ergas, q_factors, ratio
from .pair import Agreement, Pair, check_zone_count
from .subject import Subject

Scores = dict[str, Any]  # what format=json prints
Figures = dict[str, Any]  # an index's key, and its number or its array of one for each band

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
        figures = self._spectral(found)
        if _DETAIL & set(keys):
            figures |= self._spatial(keys, figures, found["bands"]["moments"], reduced)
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
        bounds = pair.bounds(self.window_of(pair), self.workers)
        stride = sample_stride(bounds.size, 2 * pair.count, _SAMPLE_SIZE) if keep_sample else None
        task = Agreement(pair, wanted, self.subject.window, self.subject.vegetation, stride)
        return dict(self.workers.gather(task, pair.tasks(bounds), 0.3))

    def _factors(self, moments: Moments) -> dict[str, Array]:
        return q_factors(moments, self.fused[0].dtype)

    def _band_figures(self, found: Mapping[str, Any]) -> Figures:
        moments: Moments = found["moments"]
        rmse = np.sqrt(found["squares"] / moments.count)
        differences = {
            "bias": moments.mean,
            "variance_difference": moments.variance,
            "sd_difference": moments.sd,
        }
        return {
            "ergas": ergas(rmse, moments.mean[:, 0], self.subject.ratio),
            "sam": float(ratio(*found["angles"])),
            **{key: values[:, 0, 1] for key, values in self._factors(moments).items()},
            **{key: values[:, 0] - values[:, 1] for key, values in differences.items()},
            "rmse": rmse,
            "discrepancy": found["absolutes"] / moments.count,
        }

    def _spectral(self, found: Mapping[str, Any]) -> Figures:
        figures = self._band_figures(found["bands"])
        if "q2n" in found:
            figures["q2n"] = float(ratio(*found["q2n"]))
        if "q_window" in found:
            figures["q_window"] = ratio(*found["q_window"])
        if "tasseled_cap" in found:
            correlations = self._factors(found["tasseled_cap"])["r"][:, 0, 1]
            figures |= dict(zip(GROUPS["tasseled_cap"], correlations.tolist()))
        if "ndvi" in found:
            ndvi: Moments = found["ndvi"]
            difference = np.array([1, -1])
            square = difference @ ndvi.covariance @ difference + (difference @ ndvi.mean) ** 2
            figures["ndvi_rmse"] = math.sqrt(max(square, 0)) if ndvi.count else math.nan
            figures["ndvi_correlation"] = (
                float(self._factors(ndvi)["r"][0, 1]) if ndvi.count else math.nan
            )
        return figures

    def _spatial(
        self, keys: list[str], spectral: Figures, pairs: Moments, reduced: Mapping[str, Any]
    ) -> Figures:
        count, subject = len(self.fused), self.subject
        wanted = {
            part
            for part, key in (
                ("laplacian", "spatial_correlation"),
                ("gradient", "average_gradient"),
            )
            if key in keys
        }
        truth = self.reference or [on_grid(band, subject.bands_grid, Area()) for band in self.bands]
        detail = Detail(Stack([*self.fused, *self.pan]), count, Stack(truth), wanted)
        found = self.workers.gather(detail, detail.tasks(self.area), 0.7)
        joint: Moments = found["joint"]
        factors = self._factors(joint)
        figures: Figures = {}
        if "laplacian" in found:
            figures["spatial_correlation"] = np.array(
                [
                    self._factors(own)["r"][0, 1] if own.count else math.nan
                    for own in found["laplacian"]
                ]
            )
        if "gradient" in found:
            figures["average_gradient"] = ratio(*found["gradient"])
        if "entropy" in keys:
            counts = self.workers.gather(
                partial(detail.histograms, joint), detail.tasks(self.area), 0.7
            )
            figures["entropy"] = np.array(list(map(entropy, counts)))
        if self.pan:
            figures["pan_correlation"] = factors["r"][:count, count]
            figures["spatial_ergas"] = _spatial_ergas(joint, pairs, subject.ratio)
            figures["mean_ergas"] = (figures["spatial_ergas"] + spectral["ergas"]) / 2
        if "joint" in reduced:
            figures |= _no_reference(
                factors["q"], self._factors(reduced["joint"])["q"], count, reduced
            )
        return figures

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
                **self._listed(keys, self._band_figures(found[value]), found[value]),
            }
            for value in sorted(found)
        ]


def _number(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _spatial_ergas(joint: Moments, pairs: Moments, size_ratio: float | None) -> float:
    """Compare each fused band with the pan given the true band's mean and sd, from moments."""
    mean, gain = pairs.mean[:, 0], ratio(pairs.sd[:, 0], joint.sd[-1])
    squares = joint.variance[:-1] - 2 * gain * joint.covariance[:-1, -1] + pairs.variance[:, 0]
    return ergas(np.sqrt(np.maximum(squares, 0) + (joint.mean[:-1] - mean) ** 2), mean, size_ratio)


def _no_reference(after: Array, before: Array, count: int, reduced: Mapping[str, Any]) -> Figures:
    """Compare Q among the fused bands and the pan with Q among the bands and the reduced pan."""
    changes = np.abs(after - before)
    d_lambda = defined_mean(changes[np.triu_indices(count, 1)])
    d_s = defined_mean(changes[:count, count:])
    q2n = float(ratio(*reduced["q2n"])) if "q2n" in reduced else math.nan
    return {
        "d_lambda": d_lambda,
        "d_s": d_s,
        "qnr": (1 - d_lambda) * (1 - d_s),
        "hqnr": q2n * (1 - d_s),
    }
