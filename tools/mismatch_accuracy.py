"""make accuracy: what a local mismatch of pan and bands costs the rest of a scene.

Each scene with one pan is reduced as in Wald's protocol, and fused with and without a fault.
"""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np
from scipy import ndimage, stats

import fusionlib
from fusionlib.raster.grid import Array

from .accuracy import Case, opened, parse_arguments, write_table

_METHODS = "auto", "glp", "gsa"
_NEAR = 4  # band cells around a fault that are not scored
_FEWEST = 48  # reduced cells a side. With fewer, too little ground is far from a fault
_TABLE = re.compile(r"(?<=<!-- make accuracy: mismatch -->\n).*?(?=<!-- end -->)", re.S)


def _covered(images: Array, cover: Array) -> Array:
    """Paint something as bright as the brightest ground over a share of each cell."""
    bright = np.nanquantile(images, 0.999, axis=(1, 2), keepdims=True)
    return np.asarray(images + cover * (bright - images))


def _clouds(case: Case) -> Array:
    """They cover a tenth of the scene."""
    noise = np.random.RandomState(0).standard_normal(case.truth.shape[1:])
    noise = ndimage.gaussian_filter(noise, 3 * case.ratio)
    return np.clip(3 * (noise - np.quantile(noise, 0.9)) / noise.std(), 0, 1)


def vehicles(case: Case) -> tuple[Case, Array]:
    """Vehicles of one by two band cells, on a road, move by one and a half."""
    before, step = np.zeros(case.truth[0].shape), case.ratio
    for lane in range(4):
        row = len(before) // 3 + 2 * step * lane
        before[row : row + step] = (np.arange(case.truth.shape[2]) // (2 * step) + lane) % 4 == 0
    after = np.roll(before, 3 * step // 2, axis=1)
    seen = replace(case, guides=_covered(case.guides, before), truth=_covered(case.truth, after))
    return seen, before + after > 0


def clouds_in_pan(case: Case) -> tuple[Case, Array]:
    return replace(case, guides=_covered(case.guides, _clouds(case))), _clouds(case) > 0


def clouds_in_bands(case: Case) -> tuple[Case, Array]:
    return replace(case, truth=_covered(case.truth, _clouds(case))), _clouds(case) > 0


def step_in_pan(case: Case) -> tuple[Case, Array]:
    """The last third of the pan is half as bright again."""
    is_past = np.indices(case.truth.shape[1:])[1] > 2 * case.truth.shape[2] // 3
    return replace(case, guides=case.guides * (1 + 0.5 * is_past)), is_past


_FAULTS: dict[str, Callable[[Case], tuple[Case, Array]]] = {
    "Moving vehicles": vehicles,
    "Clouds in the pan": clouds_in_pan,
    "Clouds in the bands": clouds_in_bands,
    "A step in the pan": step_in_pan,
}


def _errors(case: Case, truth: Array, method: str) -> Array:
    guides, bands = (x.astype("f4") for x in case.degraded(0.3, 0))
    fused = fusionlib.fuse(guides, bands, method, anchor="bands", nprocs=1)
    return np.asarray(np.square(fused - truth).mean(axis=0))


def losses(case: Case) -> Array:
    """Return the RMSE of distant ground over that without the fault, as (faults, methods)."""
    warnings.simplefilter("ignore", fusionlib.FusionWarning)
    sound, found = {method: _errors(case, case.truth, method) for method in _METHODS}, []
    for fault in _FAULTS.values():
        faulty, touched = fault(case)
        far = ~ndimage.maximum_filter(touched, 2 * _NEAR * case.ratio + 1)
        pairs = ((_errors(faulty, case.truth, x)[far], sound[x][far]) for x in _METHODS)
        found.append([np.sqrt(np.nanmean(ours) / np.nanmean(usual)) for ours, usual in pairs])
    return np.array(found)


def sound_share(case: Case) -> float:
    """Return the share of the scene as it was delivered that auto or gsa would leave out."""
    warnings.simplefilter("ignore", fusionlib.FusionWarning)
    with opened(case.folder) as sources:
        guides, bands = (x.read(x.grid.window) for x in sources)
    grids = {"pan_grid": sources[0].grid, "band_grids": sources[1].grid, "nodata": 0, "nprocs": 1}
    models = (fusionlib.fit(guides, bands, "glp", shift=x, **grids) for x in ("local", "none"))
    return max((model.mismatch.share for model in models if model.mismatch), default=0)


def table(found: Sequence[Array]) -> Iterator[str]:
    yield "| Fault | " + " | ".join(f"{x} | {x}, worst scene" for x in _METHODS) + " |"
    yield "|---" * (1 + 2 * len(_METHODS)) + "|"
    for fault, by_method in zip(_FAULTS, np.transpose(found, (1, 2, 0))):
        figures = (f"{stats.gmean(ratios):.2f} | {ratios.max():.2f}" for ratios in by_method)
        yield f"| {fault} | {' | '.join(figures)} |"


def main() -> None:
    cases, into = parse_arguments(__doc__)
    chosen = [
        x for x in cases if len(x.guides) == 1 and min(x.truth.shape[1:]) >= _FEWEST * x.ratio
    ]
    with ProcessPoolExecutor() as pool:
        lines = list(table(list(pool.map(losses, chosen)))) if chosen else []
        share, name = max(zip(pool.map(sound_share, cases), (case.name for case in cases)))
    lines += [
        "",
        f"Of the scenes as they were delivered, `{name}` has the most cells left out: {share:.1%}.",
    ]
    write_table(into, _TABLE, "\n".join(lines) + "\n\n")


if __name__ == "__main__":
    main()
