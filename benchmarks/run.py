"""python -m benchmarks.run <archive> [speed|memory|all]. It prints Markdown tables."""

from __future__ import annotations

import os
import platform
import shutil
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from .measure import seconds, watched

if TYPE_CHECKING:
    from .scene import Scene

ROUNDS = 5
FLOOR = "Floor: four r.mapcalc copies, two at a time"
TARGETS = {
    "i.fusion.gs": 1.5,
    "i.fusion.hpf": 1.7,
    "i.fusion.wavelet": 2,
    "i.fusion.auto": 3.5,
    "i.fusion.hermite": 5,
    "r.fusion.quality": 4,
}


def _ours(scene: Scene) -> dict[str, str]:
    inputs = " ".join(scene.inputs)
    commands = {module: f"{module} {inputs} suffix=f --o --q" for module in TARGETS}
    fused = ",".join(f"{band}.f" for band in scene.bands)
    return commands | {"r.fusion.quality": f"r.fusion.quality {inputs} fused={fused} --q"}


def _floor(scene: Scene) -> str:
    copies = [f"r.mapcalc 'copy{number} = {scene.pan}' --o --q" for number in range(4)]
    return "({} && {}) & ({} && {}); wait".format(*copies)


def _peers(scene: Scene) -> dict[str, str]:
    """Return the peers that are installed. Those outside GRASS start from plain GeoTIFFs."""
    seconds(f"i.group group=peers input={','.join(scene.bands)}")
    export = "r.out.gdal -cfm type=UInt16 createopt=TILED=YES --o"
    seconds(f"{export} input={scene.pan} output=pan.tif && g.region raster={scene.bands[0]}")
    seconds(f"{export} input=peers output=ms.tif && g.region raster={scene.pan}")
    blue, green, red = scene.bands[:3]
    rgb = f"pan={scene.pan} red={red} green={green} blue={blue} output=peer"
    otb = "otbcli_BundleToPerfectSensor -inp pan.tif -inxs ms.tif -out out.tif uint16"
    gdal = "gdal_pansharpen.py -q -threads ALL_CPUS pan.tif ms.tif out.tif"
    peers = {
        "i.pansharpen (Brovey, three bands)": f"i.pansharpen method=brovey bitdepth=11 {rgb} --o",
        "gdal_pansharpen, to a raw GeoTIFF": gdal,
        "gdal_pansharpen, then r.in.gdal": f"{gdal} && r.in.gdal input=out.tif output=peer --o",
        "Orfeo ToolBox (RCS)": otb,
        "orthority": "oty sharpen --pan pan.tif --multispectral ms.tif --out-file out.tif -o",
    }
    return {name: command for name, command in peers.items() if shutil.which(command.split()[0])}


def _row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def _header(*cells: str) -> None:
    print()
    _row(*cells)
    print("|---" * len(cells) + "|")


def speed(standard: Scene, small: Scene) -> None:
    standard.make(Path.cwd())
    commands = {FLOOR: _floor(standard), **_ours(standard)}
    # Rounds take turns, so that a slow spell of the machine falls on all alike.
    rounds = [{name: seconds(command) for name, command in commands.items()} for _ in range(ROUNDS)]
    times = {name: statistics.median(each[name] for each in rounds) for name in commands}
    for name, command in _peers(standard).items():
        try:
            times[name] = seconds(command)
        except subprocess.CalledProcessError as error:
            print(f"{name} failed: {error.stderr.decode().strip().splitlines()[-1:]}")
    _header("Run", "Seconds", "Times the floor", "Target")
    for name, value in times.items():
        _row(name, f"{value:.1f}", f"{value / times[FLOOR]:.2f}", TARGETS.get(name, ""))
    small.make(Path.cwd())
    value = statistics.median(seconds(_ours(small)["i.fusion.gs"]) for _ in range(ROUNDS))
    _row(f"i.fusion.gs on a {small.side} x {small.side} pan", f"{value:.2f}", "", "1 s")


def memory(scenes: list[Scene], temporary: Path) -> None:
    _header("Pan, bands", "Module", "Seconds", "Times the first scene", "Peak MB", "Temporary MB")
    first: dict[str, float] = {}
    for scene in scenes:
        scene.make(Path.cwd())
        for module, command in _ours(scene).items():
            runs = [watched(command, temporary) for _ in range(1 if module in first else 3)]
            value, peaks = statistics.median(run[0] for run in runs), np.max(runs, axis=0)[1:]
            growth = value / first.setdefault(module, value)
            title = f"{scene.side} x {scene.side}, {scene.count} at ratio {scene.ratio}"
            _row(
                title,
                module,
                f"{value:.1f}",
                f"{growth:.1f}",
                *map(round, peaks),
            )
        seconds("g.remove -f type=raster pattern='*'")


def _inside(archive: str, parts: str) -> None:
    from .scene import Scene

    seconds(f"g.extension extension=i.fusion url='{archive}'")
    version = subprocess.check_output(["g.version"], text=True).strip()
    print(f"{os.cpu_count()} cores, {platform.machine()}, {version}, NumPy {np.__version__}")
    os.chdir(Path(os.environ["GRASS_ADDON_BASE"]).parent)
    if parts in ("speed", "all"):
        speed(Scene("s", 6144, 4, 4), Scene("small", 512, 4, 4))
    if parts in ("memory", "all"):
        scenes = [Scene("a", 6144, 4, 4), Scene("b", 19432, 4, 4), Scene("c", 15000, 2, 7)]
        memory(scenes, Path("bench/PERMANENT/.tmp").absolute())


def main(archive: str, parts: str = "speed") -> int:
    if parts not in ("speed", "memory", "all"):
        sys.exit(f"BENCH={parts} is unknown: use speed, memory or all")
    if os.environ.get("BENCH_IN_GRASS"):
        _inside(archive, parts)
        return 0
    with tempfile.TemporaryDirectory() as folder:
        environment = {**os.environ, "BENCH_IN_GRASS": "1", "GRASS_ADDON_BASE": f"{folder}/addons"}
        again = [sys.executable, "-m", __spec__.name, str(Path(archive).absolute()), parts]
        start = ["grass", "-c", "EPSG:32631", f"{folder}/bench", "--exec"]
        return subprocess.run([*start, *again], env=environment).returncode


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
