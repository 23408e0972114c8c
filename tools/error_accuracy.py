"""make accuracy: Wald's protocol for the standard errors that auto predicts."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np
from scipy import ndimage, stats

import fusionlib
from fusionlib.raster.grid import Array

from .accuracy import Case, parse_arguments, write_table

CONDITIONS = (0.30, 0.0), (0.45, 0.05), (0.20, 0.02)  # nominal, sharp and soft
INNER = np.s_[..., 8:-8, 8:-8]
_BLOCK = 8
_TABLE = re.compile(r"(?<=<!-- make accuracy: errors -->\n).*?(?=<!-- end -->)", re.S)


class Figures(NamedTuple):
    coverage: float  # the share of cells within 1.96 predicted errors of the truth
    busy_coverage: float  # the same in the fifth of the cells with most detail in the guides
    level: float  # the predicted over the true RMSE, as the bands' geometric mean
    ranking: float  # the rank correlation of the two over blocks, as the bands' mean


def _block_means(image: Array) -> Array:
    rows, cols = (side // _BLOCK for side in image.shape)
    blocks = image[: rows * _BLOCK, : cols * _BLOCK].reshape(rows, _BLOCK, cols, _BLOCK)
    means = blocks.mean(axis=(1, 3))
    return np.asarray(means[~np.isnan(means)])


def figures(actual: Array, predicted: Array, detail: Array) -> Figures:
    """Compare the bands' actual errors with the predicted ones, where both are known."""
    known = ~np.isnan(actual + predicted).any(axis=0)
    actual, predicted = (np.where(known, x * x, np.nan) for x in (actual, predicted))
    covered, detail = (actual <= 1.96**2 * predicted)[:, known], detail[known]
    levels = np.sqrt(predicted[:, known].mean(axis=1) / actual[:, known].mean(axis=1))
    ranks = [stats.spearmanr(*map(_block_means, pair))[0] for pair in zip(actual, predicted)]
    busy = covered[:, detail >= np.quantile(detail, 0.8)]
    return Figures(covered.mean(), busy.mean(), stats.gmean(levels), float(np.mean(ranks)))


def score(case: Case) -> list[Figures]:
    """Return a scene's figures under each condition."""
    warnings.simplefilter("ignore", fusionlib.FusionWarning)
    found = []
    for mtf, noise in CONDITIONS:
        guides, bands = (x.astype("f4") for x in case.degraded(mtf, noise))
        fused, predicted = fusionlib.fuse(
            guides, bands, "auto", errors=True, anchor="bands", nprocs=1
        )
        pan = np.nan_to_num(guides.mean(axis=0), nan=float(np.nanmean(guides)))
        detail = ndimage.gaussian_filter((pan - ndimage.gaussian_filter(pan, 2)) ** 2, 2)
        found.append(figures((fused - case.truth)[INNER], predicted[INNER], detail[INNER]))
    return found


def _row(name: str, runs: Sequence[Figures]) -> str:
    coverage, busy, level, ranking = np.transpose(runs)
    return (
        f"| {name} | {coverage.mean():.1%} | {coverage.min():.1%} | {busy.mean():.1%} "
        f"| {level.min():.2f} to {level.max():.2f} | {ranking.mean():.2f} |"
    )


def table(cases: Sequence[Case], results: Sequence[list[Figures]]) -> Iterator[str]:
    """Yield a row for each scene, and one for all with a pan and all with several guides."""
    yield "| Scene | Coverage | Coverage, worst case | Coverage, busy cells | Level | Ranking |"
    yield "|---|---|---|---|---|---|"
    for title, has_several in (("one pan", False), ("several guides", True)):
        chosen = [
            (x, runs) for x, runs in zip(cases, results) if (len(x.guides) > 1) == has_several
        ]
        yield from (_row(case.name, runs) for case, runs in chosen)
        if chosen:
            yield _row(f"**All with {title}**", [run for _, runs in chosen for run in runs])


def main() -> None:
    cases, into = parse_arguments(__doc__)
    with ProcessPoolExecutor() as pool:
        text = "\n".join(table(cases, list(pool.map(score, cases)))) + "\n\n"
    write_table(into, _TABLE, text)


if __name__ == "__main__":
    main()
