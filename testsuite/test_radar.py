import numpy as np
import pytest
from scipy import ndimage

from scenes import Scene, ground, unit_grid

SIZE = 256
SCALES = {"intensity": lambda x: x, "amplitude": np.sqrt, "db": lambda x: 10 * np.log10(x)}


def speckle(looks, blur=0):
    """Return unit-mean intensity, as the mean of some looks of a complex Gaussian field."""
    field = np.random.RandomState(1).standard_normal((2 * looks, SIZE, SIZE))
    intensity = (ndimage.gaussian_filter(field, (0, blur, blur)) ** 2).mean(axis=0)
    return intensity / intensity.mean()


def despeckle(gis, image, **options):
    grid = unit_grid(SIZE)
    inputs = gis.load(Scene(image, [ground(image.shape, 1)[0]], grid, [grid]))
    done = gis.run(
        "i.fusion.hermite", "--o", **inputs, despeckled="clean", edges="edges", **options
    )
    return (*gis.get("clean", "edges"), done.stderr)


@pytest.mark.parametrize(
    ("scale", "looks", "probability", "blur"),
    [
        ("amplitude", 1, 0.3, 0),
        ("intensity", 1, 0.5, 0),
        ("intensity", 4, 0.05, 0),
        ("db", 4, 0.3, 0),
        ("amplitude", 3, 0.1, 0.7),
    ],
)
def test_the_share_of_flat_ground_taken_for_edges(gis, scale, looks, probability, blur):
    image = SCALES[scale](50 * speckle(looks, blur))
    _, edges, _ = despeckle(gis, image, radar=scale, looks=looks, probability=probability)
    assert set(np.unique(edges)) == {0, 1}
    assert edges.mean() == pytest.approx(probability, rel=0.25)


@pytest.mark.parametrize("levels", [1, 2])
def test_the_looks_rise_and_the_mean_stays(gis, levels):
    image = 50 * speckle(4)
    clean, edges, told = despeckle(gis, image, radar="intensity", levels=levels)
    assert float(told.partition("looks=")[2].split()[0]) == pytest.approx(4, rel=0.15)
    assert edges.mean() == pytest.approx(0.05, rel=0.3)
    assert clean.mean() == pytest.approx(image.mean(), rel=2e-3)
    assert clean.mean() ** 2 / clean.var() > 4 * (3, 5)[levels - 1]


def test_a_step_edge_stays_sharp(gis):
    truth = np.where(np.arange(SIZE) < 129, 10.0, 100.0)
    clean, edges, _ = despeckle(
        gis, truth * speckle(4), radar="intensity", looks=4, probability=0.3
    )
    profile = clean.mean(axis=0)
    assert profile[129] - profile[128] > 0.85 * 90
    np.testing.assert_allclose(profile[120:140], truth[120:140], rtol=0.2)
    assert edges[:, 127:131].max(axis=1).mean() > 0.95


def test_decibels_are_despeckled_as_their_intensity(gis):
    image = np.where(np.arange(SIZE) < 100, 0.01, 0.2) * speckle(2)
    linear, db = (
        despeckle(gis, SCALES[s](image), radar=s, looks=2)[0] for s in ("intensity", "db")
    )
    np.testing.assert_allclose(db, 10 * np.log10(linear), atol=1e-6)
    gis.refused(
        "i.fusion.hermite", "--o", pan="pan", msx="b1", radar="intensity", saying="radar=db"
    )


def test_fusion_takes_the_radars_edges_and_leaves_its_speckle():
    grid, (y, x) = unit_grid(SIZE), np.indices((SIZE, SIZE))
    radar = np.where(abs(x - 128) < 2, 200.0, 20.0) * speckle(4)
    made = Scene(np.sqrt(radar), [100 + y / 10], grid, [grid])
    clean, noisy = (
        made.fuse("hermite", **own)[0] - made.bands[0] for own in ({"radar": "amplitude"}, {})
    )
    assert clean[:, :100].std() < 0.65 * noisy[:, :100].std()
    assert np.ptp(clean[:, 120:136].mean(axis=0)) > 0.9 * np.ptp(noisy[:, 120:136].mean(axis=0))
