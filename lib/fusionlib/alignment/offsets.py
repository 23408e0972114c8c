"""Band-to-band registration: each band's offset from the others, as when each has its own lens.

Each band is first matched to the pan. It is then matched to its prediction from the pan and the
other bands, which is far more like it. An offset is kept only if most of the ground supports it,
and only as far as it brings the band onto another band. The finest bands' median is the position
that all are brought to.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .. import limits
from ..caching import cached_property
from ..calibration.octaves import short_runs, soft_clipped
from ..calibration.registration import WindowShift, detail_of, match_window, reduced
from ..calibration.sampling import spaced
from ..engine.workers import Workers
from ..raster.filters import box_mean
from ..raster.grid import Array, Window
from ..raster.kernels import Lanczos
from ..raster.nulls import valid_cells
from ..raster.resample import Resampler
from ..raster.sources import Source
from ..raster.statistics import dot_products, quotient, regress
from ..scene.sources import Sources
from .evidence import LucasKanade, unstack

# Less than this shows no fringe, and may be the ground's own colours.
_LEAST_OFFSET = 0.45, 0.11  # in the pan's cells, and in the band's
_LEAST_CONFIDENCE, _FAIR_CONFIDENCE = 0.15, 0.25  # below the second, search widely
_MAJORITY, _OWN_MAJORITY = 0.9, 0.75  # of the votes: on all large offsets, and on each band's
_IN_LINE = 0.15  # pan cells
_SAME_SIZE = 1.05  # times the finest bands' cell size. Larger cells are another instrument's
_SHARES = (0.0, 0.25, 0.5, 0.75, 1.0)  # of an offset, which are tried
# Of the best share's gain. Near its top the gain is a parabola, so this is a third of the way off.
_NEARLY_BEST = 0.9
_SAME_SHAPES = 0.9  # a local R² of two bands
_FEWEST_ALIKE = 81  # cells with that, which make one independent value of a local R²
_SEARCHED_BANDS, _WINDOWS, _SWEEPS, _VOTERS = 16, 4, 3, 4
_ZERO = np.zeros(2)


@dataclass(frozen=True)
class _Place:
    window: Window  # of the pan's grid
    shift: Array  # the pan's shift onto the bands there


def find_offsets(
    sources: Sources, matches: Sequence[WindowShift], workers: Workers
) -> Array | None:
    """Return each band's shift onto the finest bands' median, or None if no band needs one.

    A band that matches with too little confidence is taken to lie at the median.
    """
    layout = sources.layout
    if layout.count < 2 or not matches:
        return None
    finest = layout.bands[layout.lattices[0][0]].grid
    ranked = sorted(matches, key=lambda match: -np.trace(match.information))
    every = [_Place(layout.pan.cover(finest, match.window), match.shift) for match in ranked]
    # A small scene has no windows to spare, and is checked on those that it was fitted on.
    places, held_out = every[:_WINDOWS], every[_WINDOWS : 2 * _WINDOWS] or every
    runs = [members[run] for members in layout.lattices for run in short_runs(len(members))]
    task = partial(_fit_offsets, sources, places, layout.count <= _SEARCHED_BANDS)
    offsets = np.empty((layout.count, 2))
    for run, found in zip(runs, workers.map(task, runs, 0.03)):
        offsets[run] = found
    ratios = np.array(layout.ratios)
    is_finest = ratios < _SAME_SIZE * ratios.min()
    median = _median(offsets[is_finest])
    least = np.maximum(_LEAST_OFFSET[0], _LEAST_OFFSET[1] * ratios)
    # Each band is measured from its own instrument, which may lie apart from the finest one.
    homes = np.tile(median, (layout.count, 1))
    coarser = [members for members in layout.lattices if not is_finest[members[0]]]
    for members in coarser:
        own = _median(offsets[members], median)
        if np.hypot(*(own - median)) > least[members[0]]:
            vote = partial(_lies_apart, sources, held_out, median, own)
            homes[members] = own if workers.call(vote, spaced(members, _VOTERS)) else median
    offsets = np.where(np.isnan(offsets), homes, offsets)
    is_large = np.hypot(*(offsets - homes).T) > least
    # Shadows on one side of trees imitate an offset of the near infrared, and of the other bands
    # in the opposite direction. A true offset would hardly leave their mixture right on the pan.
    shift = np.mean([place.shift for place in places], axis=0)
    is_in_line = np.hypot(*shift) < _IN_LINE < np.hypot(*(shift + median)) / 2
    is_large &= ~(is_finest & is_in_line & (is_large[is_finest].sum() == 1))
    candidates = [(x, homes[x[0]], offsets[x], is_large[x]) for x in runs if is_large[x].any()]
    verdicts = workers.map(partial(_confirmed, sources, held_out), candidates, 0.01)
    for (run, home, _, _), shares in zip(candidates, verdicts):
        offsets[run] = home + shares[:, None] * (offsets[run] - home)
        is_large[run] &= shares > 0
    # Bands that are in line with each other stay so, whatever another instrument needs.
    for members in (np.flatnonzero(is_finest).tolist(), *coarser):
        if not is_large[members].any():
            offsets[members] = homes[members]
    return median - offsets if (offsets != median).any() else None


def _median(offsets: Array, otherwise: Array = _ZERO) -> Array:
    known = offsets[~np.isnan(offsets[:, 0])]
    return np.median(known, axis=0) if known.size else otherwise


def _distances_to_median(offsets: Array) -> Array:
    return np.nan_to_num(np.hypot(*(offsets - _median(offsets)).T))


class _View:
    """The detail of the pan and of some bands of one lattice, in one window."""

    def __init__(self, pan: Source, bands: Sequence[Source], place: _Place, offsets: Array) -> None:
        self._grid = bands[0].grid
        self.ratios = self._grid.ratios_to(pan.grid)
        self._window = self._grid.cover(pan.grid, place.window)
        self._around = self._window.grown(int(np.abs(offsets).max() / min(self.ratios)) + 6)
        (self.pan,) = soft_clipped(detail_of(reduced(pan, self._grid, place.shift), self._window))
        self._bands = [
            soft_clipped(detail_of(band, self._around.moved(*self._grid.origin_in(band.grid))))[0]
            for band in bands
        ]

    @cached_property
    def _pan_reference(self) -> LucasKanade:
        return LucasKanade(self.pan, self.ratios)

    def aligned(self, index: int, offset: Array) -> Array:
        """Return a band's detail, resampled onto the pan by undoing its offset."""
        if not offset.any():
            return self._bands[index][self._window.within(self._around)]
        placed = self._grid.shifted(*(-offset / self.ratios[::-1]))
        resample = Resampler(placed, self._around, self._grid, self._window, Lanczos(3))
        return resample(self._bands[index], has_nulls=True)

    def all_aligned(self, offsets: Array) -> list[Array]:
        return [self.aligned(index, offset) for index, offset in enumerate(offsets)]

    def reference(self, index: int, details: Sequence[Array]) -> LucasKanade:
        """Return a band's regression on the pan and the other details, or without any, the pan."""
        if not details:
            return self._pan_reference
        band, others = details[index], np.array([self.pan, *details[:index], *details[index + 1 :]])
        known = valid_cells(others) & ~np.isnan(band)
        table = others[:, known]
        products = table @ table.T
        # The ridge keeps differences between like bands from imitating a shift.
        weights = regress(products + 0.03 * np.diag(np.diagonal(products)), table @ band[known])
        (predicted,) = soft_clipped(np.einsum("k,krc->rc", weights, others)[None])
        return LucasKanade(predicted, self.ratios)


@dataclass(frozen=True)
class _Estimate:
    """One band's offset so far."""

    index: int  # among the bands of the views
    offset: Array
    details: list[Array]  # the band in each view, aligned by the offset
    confidence: float = 0.0  # the mean over the cells
    last_step: float = 0.0

    def at(self, offset: Array, views: Sequence[_View]) -> _Estimate:
        return replace(self, offset=offset, details=[x.aligned(self.index, offset) for x in views])


def _step(band: _Estimate, views: Sequence[_View], others: Sequence[_Estimate] = ()) -> _Estimate:
    """Take one Gauss-Newton step, d = (H + 0.005 trace(H) I)^-1 r, of at most one band cell.

    H and r (see evidence.py) are summed over the views. The reference is the pan, or, given the
    estimates of all the bands, the prediction from those. With little confidence there is no step.
    """
    references = [
        view.reference(band.index, [x.details[i] for x in others]) for i, view in enumerate(views)
    ]
    terms = (reference.terms(detail) for reference, detail in zip(references, band.details))
    equations, total = unstack(np.sum([x.sum(axis=(1, 2), dtype=float) for x in terms], axis=0))
    confidence = float(total / max(sum(np.count_nonzero(~np.isnan(x)) for x in band.details), 300))
    if confidence < _LEAST_CONFIDENCE:
        return replace(band, confidence=confidence, last_step=0.0)
    step, limit = equations.solve(0.005 * equations.trace + 1e-9), min(views[0].ratios)
    stepped = band.at(band.offset + np.clip(step, -limit, limit), views)
    return replace(stepped, confidence=confidence, last_step=float(np.abs(step).max()))


def _fit_offsets(
    sources: Sources, places: Sequence[_Place], may_search: bool, run: Sequence[int]
) -> Array:
    """Return the offsets of a run of bands, each the d that minimises E(d) of evidence.py."""
    pan, bands, zero = sources.pan, [sources.bands[index] for index in run], np.zeros(2)
    views = [_View(pan, bands, place, zero) for place in places]
    # 1. Take one step from zero, against the pan.
    found = [_step(_Estimate(i, zero, []).at(zero, views), views) for i in range(len(run))]
    # 2. A poor match may be out of a step's range, so search widely for it.
    if may_search and any(x.confidence < _FAIR_CONFIDENCE for x in found):
        starts = [
            _searched(pan, band, places, x.offset) if x.confidence < _FAIR_CONFIDENCE else x.offset
            for band, x in zip(bands, found)
        ]
        views = [_View(pan, bands, place, np.array(starts)) for place in places]
        found = [x.at(start, views) for x, start in zip(found, starts)]
    # 3. If any band is off the pan, iterate against the pan.
    if max(np.hypot(*x.offset) for x in found) > _LEAST_OFFSET[0] / 3:
        found = [_step(x, views) for x in found]
        for _ in range(2):
            found = [x if x.last_step < 0.05 else _step(x, views) for x in found]
    # 4. While the bands differ, match each in turn to the latest of the others (Gauss-Seidel).
    for _ in range(_SWEEPS):
        if _distances_to_median(np.array([x.offset for x in found])).max() <= _LEAST_OFFSET[0] / 2:
            break
        for index in range(len(run)):
            found = [_step(x, views, found) if x.index == index else x for x in found]
    offsets = np.array([x.offset for x in found])
    is_unsure = np.array([x.confidence < _LEAST_CONFIDENCE for x in found])
    is_rejected = is_unsure | (np.abs(offsets).max(axis=1) > limits.SHIFT)
    return np.where(is_rejected[:, None], np.nan, offsets)


def _searched(pan: Source, band: Source, places: Sequence[_Place], otherwise: Array) -> Array:
    """Return the offset that a wide search finds in two windows alike, or in the only one."""
    found = []
    for place in spaced(list(places), 2):
        match = match_window(pan, band, band.grid.cover(pan.grid, place.window))
        if match is None:
            return otherwise
        found.append(match.shift - place.shift)
    is_agreed = np.ptp(found, axis=0).max() < max(band.grid.ratios_to(pan.grid))
    return np.mean(found, axis=0) if is_agreed else otherwise


def _lies_apart(
    sources: Sources, held_out: Sequence[_Place], median: Array, own: Array, members: Sequence[int]
) -> bool:
    """Return whether some bands fit the pan better at their own offset than at the median.

    They cannot vouch for each other, as they would move together.
    """
    bands = [sources.bands[index] for index in members]
    before, after = (np.tile(offset, (len(bands), 1)) for offset in (median, own))
    views = [_View(sources.pan, bands, place, np.array([median, own])) for place in held_out]
    return _support(views, before, after, np.arange(len(bands)), by_pan=True) > _MAJORITY


def _confirmed(
    sources: Sources,
    held_out: Sequence[_Place],
    candidate: tuple[Sequence[int], Array, Array, Array],
) -> Array:
    """Return the share of its offset from their median that each of some bands is to be given."""
    run, median, offsets, is_large = candidate
    bands, unmoved = [sources.bands[index] for index in run], 0 * offsets + median
    extremes = np.concatenate([offsets, unmoved])
    views = [_View(sources.pan, bands, place, extremes) for place in held_out]
    shares = np.zeros(len(run))
    if _support(views, unmoved, offsets, np.flatnonzero(is_large)) <= _MAJORITY:
        return shares
    aligned = [view.all_aligned(offsets) for view in views]
    # One band's true offset must not carry another's false one with it.
    for index, offset in enumerate(offsets):
        others = np.where(np.arange(len(run))[:, None] == index, median, offsets)
        if np.hypot(*(offset - median)) < _LEAST_OFFSET[0] / 2:
            shares[index] = 1
        elif _support(views, others, offsets, np.array([index])) > _OWN_MAJORITY:
            shares[index] = _helpful_share(views, aligned, index, median, offset)
        if shares[index] < 1:  # the next bands are matched to this one where it is to lie
            for view, details in zip(views, aligned):
                details[index] = view.aligned(index, median + shares[index] * (offset - median))
    return shares


def _helpful_share(
    views: Sequence[_View], aligned: Sequence[list[Array]], index: int, start: Array, end: Array
) -> float:
    """Return how much of the way to its offset brings a band onto the band that is most like it.

    The pan is a mixture, so shadows and colours can pull a band towards it. The bands alone are
    judged, where the two show the same shapes: an offset that is wrong leaves fringes there.
    """
    table = np.concatenate([np.reshape(x, (len(x), -1)) for x in aligned], axis=1)
    products = dot_products(np.nan_to_num(table))
    likeness = quotient(products[index] ** 2, np.diagonal(products))
    likeness[index] = -1
    partner = int(likeness.argmax())
    found = []
    for view, details in zip(views, aligned):
        reference = LucasKanade(details[partner], view.ratios)
        trials = (view.aligned(index, start + share * (end - start)) for share in _SHARES)
        found.append([reference.fit(trial)[1].ravel() for trial in trials])
    explained: Array = np.concatenate(found, axis=1)
    explained = explained[:, explained.max(axis=0) > _SAME_SHAPES]
    if partner == index or explained.shape[1] < _FEWEST_ALIKE:
        return 1.0
    gains = _fit_gain(explained[0], explained).sum(axis=1)
    is_enough = gains >= _NEARLY_BEST * gains.max()
    return 1.0 if is_enough[-1] else _SHARES[int(is_enough.argmax())]


def _fit_gain(old: Array, new: Array) -> Array:
    """Return the logarithm of how many times less two local R² leave. No fit is taken as exact."""
    return np.log((1.03 - np.minimum(old, 1)) / (1.03 - np.minimum(new, 1)))


def _support(
    views: Sequence[_View], before: Array, after: Array, voters: Array, by_pan: bool = False
) -> float:
    """Return the share of the cells' votes for the later offsets, by how well some bands then fit.

    Clouds are offset from band to band, but the ground under them is not. A lens offsets both.
    """
    gains = []
    for view in views:
        trials = view.all_aligned(before), view.all_aligned(after)
        for index in voters:
            old, new = (view.reference(index, () if by_pan else x).fit(x[index])[1] for x in trials)
            gains.append(box_mean(_fit_gain(old, new) * (old > 0) * (new > 0), 7).ravel())
    votes = np.concatenate(gains)
    return float(quotient(votes[votes > 0].sum(), np.abs(votes).sum()))
