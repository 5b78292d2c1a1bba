"""The demo step."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import numpy as np

from .. import feedback, masks
from ..demo.rendering import Photograph, overhead_camera, photograph
from ..demo.scanning import scan
from ..demo.town import SIZE, build_town
from ..io.crs import parse_crs
from ..io.grid import Grid
from ..io.image import open_image
from ..io.las import write_new_las
from ..io.mask import open_mask
from ..io.picture import write_side_by_side
from ..io.raster import write_raster
from ..sun import Sun
from .definition import Group, step
from .parameters import Number, Output, PathLike
from .removal import remove_shadows

SUN = Sun(145.0, 42.0)
CELL_SIZE = 0.25
# On the central meridian of its zone, so that grid north is true north.
CRS = "EPSG:32632"
ORIGIN = (499920.0, 5300000.0, 400.0)


@dataclass(frozen=True)
class DemoRun:
    azimuth: float | None
    elevation: float | None
    f_score: float


@step("Create the demo town", Group.START)
def demo(
    folder: Annotated[PathLike, Output("Folder", "Where the town and the results go.", "folder")],
    *,
    seed: Annotated[int, Number("Seed", "Each number gives another town.", 0, 1e9, whole=True, advanced=True)] = 0,
) -> DemoRun:
    """Generate a small town whose shadows are known, and remove them.

    The folder gets the inputs town.tif and town.laz, the answers true-mask.tif and true-shadow-free.tif, the results
    corrected.tif and mask.tif, and before-after.png. The sun, at azimuth 145 and elevation 42, is left to be estimated.
    """
    home = Path(folder)
    with feedback.part(0, 0.5):
        truth = write_town(home, seed)
    corrected, mask = str(home / "corrected.tif"), str(home / "mask.tif")
    with feedback.part(0.5, 1):
        removal = remove_shadows(image=home / "town.tif", surface=home / "town.laz", output=corrected, output_mask=mask)
    result = open_image(corrected)
    pictures = truth.image[:3], result.read(result.grid.window)[0]
    write_side_by_side(str(home / "before-after.png"), [picture.transpose(1, 2, 0) for picture in pictures])
    found = open_mask(mask).read(result.grid.window) == masks.SHADOW
    f_score = 2 * np.sum(found & truth.shadow) / (found.sum() + truth.shadow.sum())
    feedback.info("Open before-after.png in the folder to see the result.")
    return DemoRun(removal.azimuth, removal.elevation, float(f_score))


def town_grid() -> Grid:
    side = round(SIZE / CELL_SIZE)
    return Grid(side, side, (ORIGIN[0], CELL_SIZE, 0.0, ORIGIN[1] + SIZE, 0.0, -CELL_SIZE), parse_crs(CRS))


def write_town(folder: Path, seed: int = 0, sun: Sun = SUN) -> Photograph:
    """Write the town's orthophoto, its scan and the true answers."""
    town, grid = build_town(seed), town_grid()
    truth = photograph(town, sun, overhead_camera(CELL_SIZE), grid.window.shape, seed)
    write_raster(str(folder / "town.tif"), truth.image[:3], grid)
    write_raster(str(folder / "true-shadow-free.tif"), truth.shadow_free[:3], grid)
    write_raster(str(folder / "true-mask.tif"), truth.shadow.astype(np.uint8), grid, masks.NO_DATA)
    points = scan(town, seed=seed)
    write_new_las(
        str(folder / "town.laz"),
        points.xyz + ORIGIN,
        grid.crs,
        classification=points.classes,
        intensity=(np.clip(points.reflectance, 0, 1) * 65535).astype(np.uint16),
        return_number=points.return_numbers,
        number_of_returns=points.return_counts,
    )
    return truth
