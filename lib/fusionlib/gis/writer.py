"""A program that writes maps row by row into the mapset in GISRC, over GRASS_REGION.

It runs apart because GRASS's library exits on an error and holds one region a process. Its input
is pickles: a Job, a Strip for each band of rows from the top, then None. It answers each strip
with one byte. It does without NumPy, to start fast.
"""

from __future__ import annotations

import ctypes
import os
import pickle
import sys
from contextlib import ExitStack
from typing import NamedTuple

from . import native
from .newmap import NewMap

_ROWS = 8


class Job(NamedTuple):
    command: str
    maps: list[tuple[NewMap, int]]  # each with the bytes per cell of the maps before it in a piece


class Strip(NamedTuple):
    rows: int
    pieces: list[tuple[str, int]]  # files from west to east, each with its columns


def _put_rows(descriptor: int, new: NewMap, skip: int, strip: Strip) -> None:
    """Scatter the pieces' rows side by side into a buffer, a few at a time, and write them."""
    put, map_type = native.library().Rast_put_row, native.MAP_TYPES.index(new.cell_type)
    width = sum(cols for _, cols in strip.pieces) * new.itemsize
    buffer = ctypes.create_string_buffer(width * _ROWS)
    view, first = memoryview(buffer).cast("B"), ctypes.addressof(buffer)
    with ExitStack() as stack:
        readers, left = [], 0
        for path, cols in strip.pieces:
            length = cols * new.itemsize
            parts = [view[start : start + length] for start in range(left, len(view), width)]
            readers.append(
                (
                    stack.enter_context(open(path, "rb")).fileno(),
                    strip.rows * cols * skip,
                    length,
                    parts,
                )
            )
            left += length
        for row in range(0, strip.rows, _ROWS):
            count = min(_ROWS, strip.rows - row)
            for file, offset, length, parts in readers:
                if os.preadv(file, parts[:count], offset + row * length) != count * length:
                    sys.exit("a temporary file is cut short")
            for address in range(first, first + count * width, width):
                put(descriptor, address, map_type)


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
