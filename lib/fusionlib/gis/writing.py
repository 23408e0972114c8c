"""Computing blocks and writing them as maps, in mapsets that nobody else sees."""

from __future__ import annotations

import math
import os
import pickle
import shlex
import subprocess
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import partial
from itertools import accumulate, groupby
from pathlib import Path

from ..engine.workers import Workers
from ..errors import FusionError
from ..grid import Array, Grid, Window
from ..signals import uninterrupted
from .newmap import NewMap
from .scratch import Scratch
from .writer import Job, Strip

_MAPS_PER_WRITER = 200  # each holds two files open, and 1024 is a common limit
_STRIPS_AHEAD = 2


@dataclass(frozen=True)
class Output:
    """Maps over one window of a grid. compute gives a block's cells, one array for each map."""

    maps: Sequence[NewMap]
    grid: Grid
    blocks: Sequence[Window]  # row by row
    compute: Callable[[Window], Sequence[Array]]


def write(output: Output, scratch: Scratch, workers: Workers) -> dict[str, Path]:
    """Write the maps, and return the private mapset that holds each.

    Here, writers take each strip as it is done, so little is ever on disk twice. On a cluster
    the writers are tasks like any other, and start once all strips are there.
    """
    count = len(output.maps)
    writers = max(min(workers.count, count), math.ceil(count / _MAPS_PER_WRITER))
    placed = list(zip(output.maps, accumulate((new.itemsize for new in output.maps), initial=0)))
    command = shlex.join([Path(sys.argv[0]).name, *sys.argv[1:]])
    jobs = [Job(command, placed[first::writers]) for first in range(writers)]
    region = scratch.mapset.region_text(output.grid.part(output.blocks[0] | output.blocks[-1]))
    task = partial(_save_block, output.compute, scratch)
    if workers.are_remote:
        strips = list(_strips(output.blocks, workers.map(task, output.blocks, 0.6)))
        mapsets = list(workers.map(partial(_write_all, scratch, region, strips), jobs, 1))
    else:
        pieces = workers.map(task, output.blocks, 1)
        mapsets = _stream(scratch, region, _strips(output.blocks, pieces), jobs)
    return {new.name: mapset for job, mapset in zip(jobs, mapsets) for new, _ in job.maps}


def _save_block(
    compute: Callable[[Window], Sequence[Array]], scratch: Scratch, block: Window
) -> str:
    path = scratch.new_path("piece")
    with open(path, "wb") as file:
        for layer in compute(block):
            file.write(layer.data)
    return str(path)


def _strips(blocks: Sequence[Window], paths: Iterable[str]) -> Iterator[Strip]:
    pieces = iter(paths)
    for _, alike in groupby(blocks, key=lambda block: block.top):
        row = list(alike)
        yield Strip(row[0].shape[0], [(next(pieces), block.shape[1]) for block in row])


def _stream(scratch: Scratch, region: str, strips: Iterable[Strip], jobs: list[Job]) -> list[Path]:
    with ExitStack() as stack:
        with uninterrupted():
            writers = [stack.enter_context(_Writer(scratch, region, job)) for job in jobs]
        pending: deque[Strip] = deque()
        for strip in strips:
            pending.append(strip)
            for writer in writers:
                writer.send(strip)
            if len(pending) > _STRIPS_AHEAD:
                for writer in writers:
                    writer.await_strip()
                for path, _ in pending.popleft().pieces:
                    os.unlink(path)
        for writer in writers:
            writer.send(None)
        return [writer.result() for writer in writers]


def _write_all(scratch: Scratch, region: str, strips: list[Strip], job: Job) -> Path:
    with _Writer(scratch, region, job) as writer:
        for strip in strips:
            writer.send(strip)
            writer.await_strip()
        writer.send(None)
        return writer.result()


class _Writer:
    """One run of writer.py."""

    def __init__(self, scratch: Scratch, region: str, job: Job) -> None:
        self._mapset, self._job = scratch.new_mapset(), job
        environment = scratch.environment(self._mapset, region)
        environment |= {
            "PYTHONPATH": str(Path(__file__).parents[2]),
            "GRASS_MESSAGE_FORMAT": "plain",
        }
        program = f"from {__package__}.writer import main; main()"
        self._process = subprocess.Popen(
            [sys.executable, "-S", "-c", program],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            cwd=self._mapset,
            env=environment,
            restore_signals=False,  # a file-size limit then gives an error that can be told
            start_new_session=True,
        )
        assert self._process.stdin and self._process.stdout
        self._requests, self._answers = self._process.stdin, self._process.stdout
        self.send(job)

    def __enter__(self) -> _Writer:
        return self

    def __exit__(self, *_: object) -> None:
        self._process.kill()
        self._process.wait()
        self._answers.close()
        with suppress(BrokenPipeError):
            self._requests.close()

    def send(self, request: Job | Strip | None) -> None:
        try:
            self._requests.write(pickle.dumps(request))
            self._requests.flush()
        except BrokenPipeError:
            raise self._failure(self._answers.read()) from None

    def await_strip(self) -> None:
        answer = self._answers.read(1)
        if answer != b".":
            self._process.kill()
            raise self._failure(answer + self._answers.read())

    def result(self) -> Path:
        """Wait for the maps. GRASS only warns of some failed writes, and is silent on others."""
        complaints = self._answers.read().lstrip(b".")
        small_files = [
            self._mapset / element / new.name
            for new, _ in self._job.maps
            for element in ("cellhd", "cats", "colr", "hist")
        ] + [
            path
            for path in self._mapset.glob("cell_misc/*/*")
            if path.name not in ("range", "f_range", "stats")
        ]
        if self._process.wait() or complaints or not all(p.stat().st_size for p in small_files):
            raise self._failure(complaints)
        return self._mapset

    def _failure(self, complaints: bytes) -> FusionError:
        lines = complaints.lstrip(b".").decode(errors="replace").strip().splitlines()
        cause = lines[-1].removeprefix("ERROR: ") if lines else "a writer died or the disk is full"
        return FusionError(
            f"The results could not be written ({cause}): "
            "check the free space in the mapset. Nothing was changed"
        )
