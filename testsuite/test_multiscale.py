"""The methods of i.fusion.wavelet and i.fusion.hermite against their definitions."""

import numpy as np
import pytest
import pywt
from scipy import ndimage

import literal
from fusionlib import FusionError
from fusionlib.methods.rules import combine
from fusionlib.transforms.hermite import Hermite
from fusionlib.transforms.pyramids import GradientPyramid
from fusionlib.transforms.rotation import gradient_angle, rotate
from literal import cov, matched
from scenes import scene

MADE = scene(160, 4)
PAN, BANDS = MADE.pan, np.array(MADE.bands)
UP, MEAN = literal.up(BANDS, 4), BANDS.mean(axis=0)
PANS = [matched(PAN, band) for band in BANDS]
INSIDE = (..., slice(40, -40), slice(40, -40))


def window_sum(image):
    return ndimage.correlate(image.astype(float), np.ones((5, 5)), mode="nearest")


def consistent(ours, theirs):
    return window_sum(window_sum(theirs) > window_sum(ours) * 1.0001) > 12


def salient(a, b):
    sa, sb = window_sum(a * a), window_sum(b * b)
    match = 2 * window_sum(a * b) / (sa + sb)
    least = np.where(match > 0.75, 0.5 - 0.5 * (1 - match) / 0.25, 0)
    return np.where(sb > sa * 1.0001, least * a + (1 - least) * b, (1 - least) * a + least * b)


RULES = {
    "add": lambda a, b: a + b,
    "substitute": lambda a, b: b,
    "max": lambda a, b: np.where(b * b > a * a * 1.0001, b, a),
    "consistency": lambda a, b: np.where(consistent(a * a, b * b), b, a),
    "salience": salient,
}


def atrous(image, pan, rule="add", levels=2):
    ours, theirs = literal.atrous_planes(image, levels), literal.atrous_planes(pan, levels)
    return ours[-1] + sum(map(RULES[rule], ours[:-1], theirs[:-1]))


def mallat(image, pan, rule="substitute", wavelet="db2"):
    ours, theirs = (pywt.wavedec2(x, wavelet, level=2) for x in (image, pan))
    details = [tuple(map(RULES[rule], a, b)) for a, b in zip(ours[1:], theirs[1:])]
    return pywt.waverec2([ours[0], *details], wavelet)


def laplacian(image, pan, rule, levels=2):
    if not levels:
        return image
    w = np.outer(literal.B3, literal.B3)

    def expand(low):
        return 4 * ndimage.correlate(np.kron(low, [[1, 0], [0, 0]]), w)

    a, b = (ndimage.correlate(x, w)[::2, ::2] for x in (image, pan))
    return expand(laplacian(a, b, rule, levels - 1)) + RULES[rule](
        image - expand(a), pan - expand(b)
    )


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("definition", [atrous, mallat, laplacian])
def test_each_rule_in_each_transform(definition, rule):
    expected = np.array([definition(up, pan, rule) for up, pan in zip(UP, PANS)])
    np.testing.assert_allclose(MADE.fuse(definition.__name__, rule=rule)[INSIDE], expected[INSIDE])


def test_the_gradient_pyramid_adds_what_its_rule_changes():
    transform = GradientPyramid()
    ours, theirs = transform.analyse(UP[0], 2), transform.analyse(PANS[0], 2)
    details = [np.array(list(map(salient, a, b))) for a, b in zip(ours.details, theirs.details)]
    change = transform.synthesise(ours.low, details, ours.shapes) - transform.synthesise(*ours)
    np.testing.assert_allclose(MADE.fuse("gradient")[0][INSIDE], (UP[0] + change)[INSIDE])


def in_first_component():
    axis = np.linalg.eigh(np.cov(BANDS.reshape(3, -1)))[1][:, -1]
    axis *= np.sign(axis.sum())
    first = np.tensordot(axis, UP, 1)
    return UP + np.multiply.outer(
        axis, atrous(first, matched(PAN, np.tensordot(axis, BANDS, 1))) - first
    )


def glp(gains):
    lows = [literal.up(literal.gaussian_down(PAN, 4, gain), 4) for gain in gains]
    return [up + cov(up, PAN) / cov(low, PAN) * (PAN - low) for up, low in zip(UP, lows)]


def hazy():
    haze, low = (
        BANDS.min(axis=(1, 2), keepdims=True),
        literal.up(literal.gaussian_down(PAN, 4, 0.3), 4),
    )
    return (UP - haze) * (PAN - PAN.min()) / (low - PAN.min()) + haze


def awlp():
    return UP + UP / UP.mean(axis=0) * sum(literal.atrous_planes(matched(PAN, MEAN), 2)[:-1])


DEFINITIONS = [
    ("", lambda: list(map(atrous, UP, PANS))),
    ("levels=3 match=none", lambda: [atrous(up, PAN, levels=3) for up in UP]),
    (
        "space=ihs rule=substitute",
        lambda: UP + atrous(UP.mean(axis=0), matched(PAN, MEAN), "substitute") - UP.mean(axis=0),
    ),
    ("space=pca", in_first_component),
    (
        "method=mallat wavelet=sym4",
        lambda: [mallat(a, b, wavelet="sym4") for a, b in zip(UP, PANS)],
    ),
    ("method=mallat rule=add", lambda: [mallat(a, b, "add") for a, b in zip(UP, PANS)]),
    ("method=arsis relation=identity", lambda: list(map(mallat, UP, PANS))),
    ("method=awlp", awlp),
    ("method=glp mtf=0.2,0.3,0.4", lambda: glp([0.2, 0.3, 0.4])),
    ("method=glp injection=haze", hazy),
]


@pytest.mark.parametrize(("words", "definition"), DEFINITIONS)
def test_the_module_equals_the_definition(gis, words, definition):
    fused = gis.fused("i.fusion.wavelet", gis.load(MADE), *words.split())
    np.testing.assert_allclose(
        fused[INSIDE], np.array(definition())[INSIDE], rtol=3e-4 if "glp" in words else 1e-9
    )


def test_a_sensors_gains():
    labels = ["nir", "red", "blue"]
    assert MADE.fit("glp", sensor="quickbird", labels=labels).parameters["mtf"] == [0.22, 0.3, 0.34]


@pytest.mark.parametrize(("relation", "slope"), [("regression", -3), ("moments", 3)])
def test_arsis_finds_a_known_relation(relation, slope):
    # This band holds -3 times the pan at the fitted level, and none of its finest details.
    low, *details = pywt.wavedec2(PAN, "haar", level=2)
    band = 5000 - 3 * pywt.waverec2([low, details[0], (None,) * 3], "haar")
    made = MADE.but(bands=[band], band_grids=[MADE.pan_grid])
    options = {"wavelet": "haar", "levels": 1, "relation": relation, "match": "none"}
    found = np.array(made.fit("arsis", **options).parameters["relations"][0])
    np.testing.assert_allclose(found[:, 0], slope)
    if relation == "regression":
        np.testing.assert_allclose(made.fuse("arsis", **options)[0], 5000 - 3 * PAN)


def thesis_hermite(image, pan, transform, keep, levels):
    """Rotate both, choose by consistency, and rotate back by the chosen source's angle."""
    if not levels:
        return image
    (low, ours), (pan_low, theirs) = transform.split(image, 0), transform.split(pan, 0)
    angles = gradient_angle(ours), gradient_angle(theirs)
    ours, theirs = rotate(transform, ours, angles[0]), rotate(transform, theirs, angles[1])
    if keep == "steered":
        kept = np.array([down == 0 for _, down in transform.orders])[:, None, None]
        ours, theirs = ours * kept, theirs * kept
    takes_pan = consistent((ours**2).sum(axis=0), (theirs**2).sum(axis=0))
    details = rotate(
        transform, np.where(takes_pan, theirs, ours), -np.where(takes_pan, *angles[::-1])
    )
    return transform.merge(
        thesis_hermite(low, pan_low, transform, keep, levels - 1), details, 0, image.shape
    )


@pytest.mark.parametrize("keep", ["all", "steered"])
@pytest.mark.parametrize(("settings", "levels"), [((2, 4, 2), 2), ((4, 5, 3), 1)])
def test_hermite_equals_the_thesiss_steps(gis, settings, levels, keep):
    options = dict(zip(("window", "order", "step"), settings))
    fused = gis.fused("i.fusion.hermite", gis.load(MADE), keep=keep, **options)
    expected = [thesis_hermite(a, b, Hermite(*settings), keep, levels) for a, b in zip(UP, PANS)]
    np.testing.assert_allclose(fused[INSIDE], np.array(expected)[INSIDE])


def test_consistency_outvotes_a_lone_choice():
    band, pan = np.ones((1, 21, 21)), np.full((1, 21, 21), 0.9)
    pan[0, 10, 10] = 2
    assert combine("max", band, pan)[0, 10, 10] == 2
    np.testing.assert_array_equal(combine("consistency", band, pan), band)


@pytest.mark.parametrize(
    ("method", "options", "reason"),
    [
        ("glp", {"rule": "max"}, "means nothing to the method glp"),
        ("glp", {"levels": 2}, "means nothing"),
        ("awlp", {"space": "pca"}, "means nothing"),
        ("atrous", {"wavelet": "haar"}, "means nothing"),
        ("mallat", {"wavelet": "morl"}, "no discrete wavelet"),
        ("glp", {"mtf": [0.3, 0.3]}, "2 values for 3 bands"),
        ("hermite", {"order": 5}, "does not exist"),
        ("hermite", {"step": 3}, "use 1 to 2"),
        ("hermite", {"looks": 4}, "is for radar"),
    ],
)
def test_meaningless_combinations_are_refused(method, options, reason):
    with pytest.raises(FusionError, match=reason):
        MADE.fuse(method, **options)
