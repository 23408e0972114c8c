"""Maps that were computed in another region than their own."""

import re

import numpy as np
import pytest
from scipy import ndimage

from fusionlib import Grid
from scenes import NORTH, WEST, rmse, scene, with_warnings

MADE = scene(288, 4)


def through_cells_of(size, order, pan=MADE.pan):
    coarse = pan[size // 2 :: size, size // 2 :: size]
    return ndimage.zoom(coarse, size, order=order, mode="nearest", grid_mode=True)


@pytest.mark.parametrize("method", ["auto", "gs", "atrous"])
@pytest.mark.parametrize(("size", "order"), [(4, 0), (4, 1), (4, 3), (2, 0)])
def test_a_pan_whose_cells_hold_no_detail_is_named(size, order, method):
    said = with_warnings(MADE.but(pan=through_cells_of(size, order)).fuse, method)[1]
    assert f"The pan <pan> looks resampled from a resolution of {size}," in said


def test_so_it_is_under_a_saved_model_and_in_the_ranking(gis):
    made = MADE.but(pan=through_cells_of(4, 0))
    assert "<pan> looks resampled" in with_warnings(made.fuse, None, model=MADE.fit("gs"))[1]
    stderr = gis.run("i.fusion.compare", **gis.load(made), methods="gs").stderr
    assert "<pan> looks resampled" in " ".join(stderr.split())


def test_a_pan_that_its_vendor_enlarged_a_little_is_not():
    smaller = ndimage.zoom(MADE.pan, 2 / 3, grid_mode=True, mode="nearest")
    enlarged = ndimage.zoom(smaller, 1.5, order=1, grid_mode=True, mode="nearest")
    assert with_warnings(MADE.but(pan=enlarged).fuse, "gs")[1] == ""


@pytest.mark.parametrize("count", [77, 80, 90, 96, 100])
def test_bands_that_were_replicated_into_slightly_smaller_cells_are_found(count):
    parents = ((np.arange(count) + 0.5) * 72 / count).astype(int)
    grid = Grid(NORTH, WEST, 288 / count, 288 / count, count, count)
    made = MADE.but(bands=[x[parents][:, parents] for x in MADE.bands], band_grids=[grid] * 3)
    advice = re.search(r"native=([\d.]+)", with_warnings(made.fuse, "gs")[1])
    assert float(advice[1]) == pytest.approx(4, rel=0.01)
    assert rmse(made.fuse("auto"), MADE.truth) < 1.1 * rmse(MADE.fuse("auto"), MADE.truth)
