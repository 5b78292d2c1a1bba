"""Where a step's surface comes from: a DSM, or LiDAR tiles gridded on the way."""

from dataclasses import replace

from ..errors import InputError
from ..io.grid import reconciled
from ..io.image import Image
from ..io.las import is_las
from ..io.surface import Surface, open_surface
from ..io.workspace import scratch_path
from .parameters import Paths, path_list


def load_surface(surface: Paths, crs: str | None = None, height_unit: str | None = None) -> Surface:
    paths = path_list(surface)
    if all(map(is_las, paths)):
        from .gridding import open_tiles, write_models  # scipy is slow to import, and a DSM does not need it

        model = scratch_path("surface.tif")
        write_models(open_tiles(paths, crs), None, height_unit, model)
        return replace(open_surface(model), name=paths[0])
    if len(paths) > 1:
        raise InputError(f"{paths[1]}: --surface takes one raster or several LAS/LAZ files. Join rasters in a VRT.")
    return open_surface(paths[0], crs, height_unit)


def load_surface_under(image: Image, surface: Paths, crs: str | None, height_unit: str | None) -> tuple[Image, Surface]:
    """The image and its surface, of which one that has no CRS takes the other's."""
    model = load_surface(surface, crs, height_unit)
    image_grid, grid = reconciled(image.grid, image.name, model.grid, model.name)
    if grid.crs != model.grid.crs:
        # The borrowed CRS may tell the unit of the heights too.
        model = load_surface(surface, grid.crs, height_unit)
    return replace(image, grid=image_grid), model if model.grid.is_georeferenced else replace(model, grid=grid)
