"""What the user asked for, checked against the inputs before any cell is read."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

from .. import limits
from ..calibration.registration import registration_reach
from ..errors import FusionError, check_between
from ..methods import create
from ..methods.base import Method
from ..scene.layout import Layout
from ..scene.scene import NO_SHIFT, Shift, shift_reach
from .model import Model

ShiftOption = Sequence[float] | str | None


@dataclass(frozen=True)
class Recipe:
    layout: Layout
    method: Method
    shift: Shift | Literal["auto"] = NO_SHIFT
    model: Model | None = None  # apply this one instead of fitting

    def __post_init__(self) -> None:
        self.method.check(self.layout)
        cells = reach(self.layout, self.method, NO_SHIFT)
        if cells > limits.REACH:
            raise FusionError(
                f"These settings reach {cells} pan cells around each cell, and the limit is "
                f"{limits.REACH}: use fewer levels or a shorter filter"
            )

    @classmethod
    def of(
        cls,
        layout: Layout,
        name: str,
        settings: Mapping[str, Any],
        resample: str | None = None,
        shift: ShiftOption = None,
        model: Model | None = None,
    ) -> Recipe:
        """Settle the options. A model brings its own, and any that are given must agree."""
        method = create(name, **settings)
        if model is None:
            layout = replace(layout, resample=resample or method.default_resample)
            return cls(
                layout, method, _parse_shift(method.default_shift if shift is None else shift)
            )
        if model.method.name != name:
            raise FusionError(
                f"The model was made for the method {model.method.name} of {model.method.module}, "
                f"not {name}: use that method, or fit a new model"
            )
        model.check(layout)
        asked = {key: (getattr(method, key), getattr(model.method, key)) for key in settings}
        if resample not in (None, method.default_resample):
            asked["resample"] = resample, model.resample
        if shift is not None and _parse_shift(shift) != "auto":
            asked["shift"] = _parse_shift(shift), model.shift
        for key, (given, fitted) in asked.items():
            if given != fitted:
                raise FusionError(
                    f"The model was made with another {key}= ({fitted}): "
                    "leave the option out, or fit a new model"
                )
        return cls(replace(layout, resample=model.resample), model.method, model.shift, model)

    @property
    def reach(self) -> int:
        """Pan cells around the area that fitting or applying may look at."""
        if self.shift == "auto":
            return reach(self.layout, self.method, NO_SHIFT) + registration_reach(self.layout)
        return reach(self.layout, self.method, self.shift)


def reach(layout: Layout, method: Method, shift: Shift) -> int:
    """Return how many pan cells around a result cell it depends on."""
    return method.halo(layout) + layout.resampling_reach + shift_reach(shift)


def _parse_shift(shift: ShiftOption) -> Shift | Literal["auto"]:
    if shift is None:
        return NO_SHIFT
    if isinstance(shift, str) and shift in ("none", "auto"):
        return "auto" if shift == "auto" else NO_SHIFT
    try:
        east, north = map(float, shift.split(",") if isinstance(shift, str) else shift)
    except (TypeError, ValueError) as error:
        raise FusionError(f"shift={shift} is unknown: use auto, none or dx,dy") from error
    for value in (east, north):
        check_between("shift", value, -limits.SHIFT, limits.SHIFT)
    return east, north
