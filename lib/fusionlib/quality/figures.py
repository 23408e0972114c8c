"""From merged statistics to the indices."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..grid import Array
from ..statistics import Moments
from .catalogue import GROUPS
from .formulas import defined_mean, entropy, ergas, q_factors, ratio

Figures = dict[str, Any]  # an index's key, and its number or its array of one for each band
Found = Mapping[str, Any]


@dataclass(frozen=True)
class Calculator:
    size_ratio: float | None
    dtype: np.dtype  # that the cells were read in, which tells rounding from variation

    def _correlation(self, pair: Moments) -> float:
        return float(q_factors(pair, self.dtype)["r"][0, 1]) if pair.count else math.nan

    def agreement(self, found: Found) -> Figures:
        """Return the indices that a zone has too."""
        moments: Moments = found["moments"]
        rmse = np.sqrt(found["squares"] / moments.count)
        differences = {
            "bias": moments.mean,
            "variance_difference": moments.variance,
            "sd_difference": moments.sd,
        }
        return {
            "ergas": ergas(rmse, moments.mean[:, 0], self.size_ratio),
            "sam": float(ratio(*found["angles"])),
            **{key: values[:, 0, 1] for key, values in q_factors(moments, self.dtype).items()},
            **{key: values[:, 0] - values[:, 1] for key, values in differences.items()},
            "rmse": rmse,
            "discrepancy": found["absolutes"] / moments.count,
        }

    def spectral(self, found: Found) -> Figures:
        """Return the indices of what pair.Agreement found."""
        figures = self.agreement(found["bands"])
        if "q2n" in found:
            figures["q2n"] = float(ratio(*found["q2n"]))
        if "q_window" in found:
            figures["q_window"] = ratio(*found["q_window"])
        if "tasseled_cap" in found:
            correlations = q_factors(found["tasseled_cap"], self.dtype)["r"][:, 0, 1]
            figures |= dict(zip(GROUPS["tasseled_cap"], correlations.tolist()))
        if "ndvi" in found:
            ndvi, difference = found["ndvi"], np.array([1, -1])
            square = difference @ ndvi.covariance @ difference + (difference @ ndvi.mean) ** 2
            figures["ndvi_rmse"] = math.sqrt(max(square, 0)) if ndvi.count else math.nan
            figures["ndvi_correlation"] = self._correlation(ndvi)
        return figures

    def spatial(self, found: Found, bands: Found, reduced: Found) -> Figures:
        """Return the indices of what detail.Detail found, beside the agreement of the bands."""
        joint, count = found["joint"], len(bands["squares"])
        factors = q_factors(joint, self.dtype)
        figures: Figures = {}
        if "laplacian" in found:
            figures["spatial_correlation"] = np.array(
                list(map(self._correlation, found["laplacian"]))
            )
        if "gradient" in found:
            figures["average_gradient"] = ratio(*found["gradient"])
        if "levels" in found:
            figures["entropy"] = np.array(list(map(entropy, found["levels"])))
        if len(joint.mean) > count:  # the pan
            figures["pan_correlation"] = factors["r"][:count, count]
            figures["spatial_ergas"] = _spatial_ergas(joint, bands["moments"], self.size_ratio)
            figures["mean_ergas"] = (figures["spatial_ergas"] + self.agreement(bands)["ergas"]) / 2
        if "joint" in reduced:
            before = q_factors(reduced["joint"], self.dtype)["q"]
            figures |= _no_reference(factors["q"], before, count, reduced)
        return figures


def _spatial_ergas(joint: Moments, pairs: Moments, size_ratio: float | None) -> float:
    """Compare each fused band with the pan given the true band's mean and sd, from moments."""
    mean, gain = pairs.mean[:, 0], ratio(pairs.sd[:, 0], joint.sd[-1])
    squares = joint.variance[:-1] - 2 * gain * joint.covariance[:-1, -1] + pairs.variance[:, 0]
    return ergas(np.sqrt(np.maximum(squares, 0) + (joint.mean[:-1] - mean) ** 2), mean, size_ratio)


def _no_reference(after: Array, before: Array, count: int, reduced: Found) -> Figures:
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
