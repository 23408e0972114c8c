"""Wall time, memory and temporary disk of a shell command and all that it starts."""

import os
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import psutil


def seconds(command: str) -> float:
    start = time.perf_counter()
    subprocess.run(command, shell=True, check=True, capture_output=True)
    return time.perf_counter() - start


def watched(command: str, temporary: Path) -> tuple[float, float, float]:
    """Return the seconds, and the peaks in MB of the summed RSS and of a folder's size.

    Pages that processes share count once for each, so the sum errs on the high side.
    """
    process = psutil.Popen(
        command, shell=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    start, memory, disk = time.perf_counter(), 0, 0
    while process.poll() is None:
        with suppress(psutil.Error, OSError):
            family = [process, *process.children(recursive=True)]
            memory = max(memory, sum(member.memory_info().rss for member in family))
            files = (
                Path(folder, name) for folder, _, names in os.walk(temporary) for name in names
            )
            disk = max(disk, sum(file.stat().st_size for file in files))
        time.sleep(0.1)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return time.perf_counter() - start, memory / 1e6, disk / 1e6
