"""Putting a run's results in place, all or none."""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import grass.script as gs

from ..errors import FusionError
from ..signals import ignore_stop_signals
from .mapset import Mapset
from .rasters import Raster
from .scratch import Scratch

# The folders of a mapset that hold a raster map's parts. "cell" makes a map visible, so is last.
RASTER_ELEMENTS = ("cell_misc", "hist", "colr", "cats", "g3dcell", "fcell", "cellhd", "cell")


def check_new_maps(
    mapset: Mapset, names: Sequence[str], inputs: Iterable[Raster], cure: str
) -> None:
    """Refuse outputs that would clash, or replace something without leave."""
    read = {name for raster in inputs for name in (raster.full_name, raster.base)}
    for index, name in enumerate(names):
        if name in names[:index]:
            raise FusionError(
                f"Two results would both be named <{name}>: give each band once, "
                "and copy one of two namesakes under another name"
            )
        if f"{name}@{mapset.name}" in read:
            raise FusionError(f"Raster map <{name}> is both an input and an output: {cure}")
        if (mapset.path / "cell" / name).exists() and not gs.overwrite():
            raise FusionError(f"Raster map <{name}> exists: use --overwrite, or {cure}")


def check_new_files(*names: str | None) -> None:
    """Refuse files that could not be written when the work is done."""
    paths = [Path(name).resolve() for name in names if name and name != "-"]
    for path in paths:
        if paths.count(path) > 1:
            raise FusionError(f"<{path}> is given for two outputs: give each its own file")
        if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
            raise FusionError(f"<{path}> cannot be written: give a file in a folder of yours")


def remove_map(mapset: Mapset, name: str) -> None:
    """Remove whatever parts exist of a temporary map."""
    shutil.rmtree(mapset.path / "cell_misc" / name, ignore_errors=True)
    for element in RASTER_ELEMENTS[1:]:
        (mapset.path / element / name).unlink(missing_ok=True)


class Transaction:
    def __init__(self, scratch: Scratch) -> None:
        self._scratch, self._mapset = scratch, scratch.mapset.path
        self._moves: list[tuple[Path | None, Path, Path]] = []  # new, its place, the old one's
        self._drafts: list[Path] = []

    def add_maps(self, mapsets: Mapping[str, Path]) -> None:
        """Replace maps whole, so that no label, timestamp or colour of an old one lingers."""
        for name, mapset in mapsets.items():
            dependents = self._mapset / "cell_misc" / name / "reclassed_to"
            if dependents.exists():
                shutil.copy(dependents, mapset / "cell_misc" / name)
            for element in RASTER_ELEMENTS:
                new = mapset / element / name
                self._replace(new if new.exists() else None, self._mapset / element / name)

    def add_group(self, name: str, maps: Iterable[str]) -> None:
        folder = self._scratch.new_path("group")
        folder.mkdir()
        (folder / "REF").write_text("".join(f"{each} {self._mapset.name}\n" for each in maps))
        self._replace(folder, self._mapset / "group" / name)

    def add_file(self, name: str, content: str) -> None:
        data = content.encode(errors="replace")
        if Path(name).exists() and not Path(name).is_file():  # a device or a pipe
            Path(name).write_bytes(data)
            return
        path = Path(name).resolve()
        draft, old = (
            path.with_name(f".i.fusion.{os.getpid()}.{len(self._drafts)}.{end}")
            for end in ("new", "old")
        )
        self._drafts += [draft, old]
        draft.write_bytes(data)
        self._moves.append((draft, path, old))

    def _replace(self, new: Path | None, place: Path) -> None:
        self._moves.append((new, place, self._scratch.new_path("old")))

    def commit(self) -> None:
        """Rename everything into place. If one rename fails, undo the others."""
        ignore_stop_signals()
        done: list[tuple[Path, Path]] = []
        steps = [(place, old) for _, place, old in reversed(self._moves) if os.path.lexists(place)]
        steps += [(new, place) for new, place, _ in self._moves if new is not None]
        try:
            for source, target in steps:
                target.parent.mkdir(exist_ok=True)
                shutil.move(source, target)
                done.append((source, target))
        except OSError:
            for source, target in reversed(done):
                shutil.move(target, source)
            raise

    def discard_drafts(self) -> None:
        for draft in self._drafts:
            with suppress(OSError):
                draft.unlink()
