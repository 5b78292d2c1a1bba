"""The gap between sunlit and shaded spectra on NEON's plot SJER_052, and the memory that a large cube needs.

python benchmarks/spectra.py DATA_FOLDER WORK_FOLDER [SIDE_OF_A_GENERATED_CUBE ...]
"""

import logging
import sys
from pathlib import Path

import numpy as np
from one_command import measured

import shadelift

SUN = {"sun_azimuth": 180, "sun_elevation": 58}  # fitted to the plot's RGB image; the time is not known
BANDS = 224


def gaps(plot, work):
    cube, cloud = plot / "SJER_052_hyperspectral.tif", plot / "SJER_052.laz"
    mask, lifted = work / "mask.tif", work / "lifted.tif"
    shadelift.line_of_sight(surface=cloud, output=mask, **SUN)
    for method in ("compensate_ratio", "compensate_sog", "compensate_caim", "compensate_adaptive", "remove_shadows"):
        guide = {"surface": cloud, **SUN} if method == "remove_shadows" else {"mask": mask}
        getattr(shadelift, method)(image=cube, output=lifted, **guide)
        outputs = {"output": work / f"{method}.csv", "output_report": work / f"{method}.html"}
        result = shadelift.shadow_spectra(image=cube, surface=cloud, compensated=lifted, **outputs, **SUN)
        print(f"{method}: gap {result.gap:.3f} before, {result.compensated_gap:.3f} after")


def write_envi(path, side, bands, data_type, lines, extra=""):
    with path.open("wb") as file:
        for line in lines:
            line.tofile(file)
    path.with_suffix(".hdr").write_text(
        f"ENVI\nsamples = {side}\nlines = {side}\nbands = {bands}\ndata type = {data_type}\ninterleave = bil\n"
        f"byte order = 0\nmap info = {{UTM, 1, 1, 500000, 5300000, 1, 1, 32, North, WGS-84}}\n{extra}"
    )


def memory(work, side):
    """Blocks 10 m high on a grid of 100 m, under a sun in the west."""
    random, (rows, columns) = np.random.default_rng(0), np.indices((side, side)) % 100
    write_envi(work / "dsm.img", side, 1, 4, (10.0 * ((rows < 30) & (columns < 20))).astype("<f4"))
    light = np.where((rows < 30) & (columns >= 20) & (columns < 30), 0.3, 1)
    lines = ((line * random.integers(1900, 2100, (BANDS, side))).astype("<i2") for line in light)
    wavelengths = ", ".join(f"{value:.1f}" for value in np.linspace(400, 2500, BANDS))
    write_envi(work / "cube.img", side, BANDS, 2, lines, f"wavelength = {{{wavelengths}}}\n")
    sun = "--surface dsm.img --sun-azimuth 270 --sun-elevation 44"
    for command in (
        f"line-of-sight {sun} --output mask.tif",
        f"shadow-spectra --image cube.img {sun} --output spectra.csv",
        "compensate-adaptive --image cube.img --mask mask.tif --output lifted.tif",
    ):
        print(f"{side} x {side} x {BANDS} ({side * side * BANDS * 2 / 1e6:.0f} MB), {measured(command, work)}")
    print(f"  the output has {(work / 'lifted.tif').stat().st_size / 1e6:.0f} MB")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    folder = Path(sys.argv[2])
    folder.mkdir(exist_ok=True)
    gaps(Path(sys.argv[1]) / "neon-sjer", folder)
    for length in map(int, sys.argv[3:]):
        memory(folder, length)
