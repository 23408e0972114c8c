"""The real Landsat subsets in Debian's package r-cran-satellite (data: U.S. Geological Survey)."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

PACKAGE = "r-cran-satellite"
CREDIT = "Landsat 8 near Marburg, Germany, 7 July 2013. Data: U.S. Geological Survey"
BANDS = (2, 3, 4, 5, 6, 7)
PAN = 8


def band_file(number: int) -> Path:
    """Return the GeoTIFF of one Landsat 8 band, fetching the package, but not R, if need be."""
    folder = Path(os.environ["CACHE"], "landsat")
    if not folder.is_dir():
        _fetch(folder)
    (path,) = folder.glob(f"LC08*_B{number}.TIF")
    return path


def _fetch(folder: Path) -> None:
    if not shutil.which("apt-get"):
        sys.exit(f"The sample is in Debian's {PACKAGE}. Elsewhere, give your own: PAN=... MS=...")
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent) as work:
        fetched = subprocess.run(
            ["apt-get", "download", PACKAGE], cwd=work, capture_output=True, text=True
        )
        if fetched.returncode:
            sys.exit(
                f"{fetched.stderr}{PACKAGE} could not be fetched: give your own PAN=... MS=..."
            )
        subprocess.run(["dpkg", "-x", next(Path(work).glob("*.deb")), work], check=True)
        next(Path(work).rglob("extdata")).rename(folder)
