"""A program that writes maps row by row into the mapset in GISRC, over GRASS_REGION.

It runs apart because GRASS's library exits on an error and holds one region a process. Its input
is pickles: a Job, a Strip for each band of rows from the top, then None. It answers each strip
with one byte. It does without NumPy, to start fast.
"""

from __future__ import annotations

import ctypes
import pickle
import sys
from contextlib import ExitStack
from typing import NamedTuple

from . import native
from .newmap import NewMap


class Job(NamedTuple):
    command: str
    maps: list[tuple[NewMap, int]]  # each with the bytes per cell of the maps before it in a piece


class Strip(NamedTuple):
    rows: int
    pieces: list[tuple[str, int]]  # files from west to east, each with its columns


def _put_rows(descriptor: int, new: NewMap, skip: int, strip: Strip) -> None:
    put, map_type = native.library().Rast_put_row, native.MAP_TYPES.index(new.cell_type)
    row = ctypes.create_string_buffer(sum(cols for _, cols in strip.pieces) * new.itemsize)
    with ExitStack() as stack:
        readers, rest = [], memoryview(row).cast("B")
        for path, cols in strip.pieces:
            file = stack.enter_context(open(path, "rb", buffering=0))
            file.seek(strip.rows * cols * skip)
            readers.append((file.readinto, rest[: cols * new.itemsize]))
            rest = rest[cols * new.itemsize :]
        for _ in range(strip.rows):
            for read, part in readers:
                if read(part) != len(part):
                    sys.exit("a temporary file is cut short")
            put(descriptor, row, map_type)


def main() -> None:
    lib, requests = native.library(), sys.stdin.buffer
    job: Job = pickle.load(requests)
    descriptors = [
        lib.Rast_open_new(new.name.encode(), native.MAP_TYPES.index(new.cell_type))
        for new, _ in job.maps
    ]
    while strip := pickle.load(requests):
        for descriptor, (new, skip) in zip(descriptors, job.maps):
            _put_rows(descriptor, new, skip, strip)
        sys.stdout.buffer.write(b".")
        sys.stdout.buffer.flush()
    for descriptor, (new, _) in zip(descriptors, job.maps):
        lib.Rast_close(descriptor)
        new.write_metadata(job.command)


if __name__ == "__main__":
    main()
