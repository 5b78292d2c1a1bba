"""Whole rasters in another layout: working copies that are quick to read by window, and Cloud Optimized GeoTIFFs."""

import shutil
from pathlib import Path
from typing import Any

from osgeo import gdal

from .. import feedback
from ..errors import Cancelled
from ..tiles import map_tiles, thread_count
from .library import READ_REMEDY, WRITE_REMEDY, gdal_errors
from .workspace import scratch_path

TILED = ["TILED=YES", "BIGTIFF=IF_SAFER"]
_SEQUENTIAL_DRIVERS = ("JPEG", "PNG", "GIF", "WEBP", "AAIGrid")
_WIDEST_STRIP = 4096  # pixels; a tile job decodes the whole of each strip that it touches


def is_slow_by_window(dataset: gdal.Dataset) -> bool:
    driver = dataset.GetDriver().ShortName
    if driver in _SEQUENTIAL_DRIVERS:
        return True
    if dataset.RasterXSize <= _WIDEST_STRIP:
        return False
    return driver == "JP2OpenJPEG" or (driver == "GTiff" and dataset.GetRasterBand(1).GetBlockSize()[0] > _WIDEST_STRIP)


def working_copies(paths: list[str]) -> list[str]:
    """Tiled, uncompressed GeoTIFFs."""
    pairs = [(path, scratch_path(Path(path).stem + ".tif")) for path in paths]
    with feedback.part(0, 0):
        return [copy for (_, copy), _ in map_tiles(_working_copy, pairs, "Unpacking")]


def _working_copy(pair: tuple[str, str]) -> None:
    source, copy = pair
    with gdal_errors(source, "unpack it", f"{READ_REMEDY} Check the free space beside the output too."):
        _translate(source, copy, format="GTiff", creationOptions=TILED)


def make_cogs(files: dict[str, bool]) -> None:
    """Rewrite GeoTIFFs in place. Overviews of those marked True, which hold classes, are not averaged."""
    jobs = [(path, scratch_path("cog.tif"), has_classes) for path, has_classes in files.items()]
    for (path, _, _), had_exif in map_tiles(_make_cog, jobs, "Writing overviews"):
        if had_exif:
            feedback.warn(f"{Path(path).name}: a COG does not keep EXIF tags. Leave out --cog for raw frames.")


def _make_cog(job: tuple[str, str, bool]) -> bool:
    path, copy, has_classes = job
    with gdal_errors(Path(path).name, "write it as a COG", WRITE_REMEDY):
        had_exif = bool(gdal.Open(path).GetMetadata("EXIF"))
        options = ["COMPRESS=DEFLATE", "LEVEL=1", "BIGTIFF=IF_SAFER", f"NUM_THREADS={thread_count()}"]
        options += ["RESAMPLING=NEAREST"] if has_classes else ["RESAMPLING=AVERAGE", "PREDICTOR=YES"]
        _translate(path, copy, format="COG", creationOptions=options)
    # The mask of a file that has one now lies inside it.
    Path(f"{path}.msk").unlink(missing_ok=True)
    shutil.move(copy, path)
    return had_exif


def _translate(source: str, target: str, **options: Any) -> None:
    def goes_on(*_: object) -> int:
        try:
            feedback.check_cancelled()
        except Cancelled:
            return 0
        return 1

    gdal.Translate(target, gdal.OpenEx(source, gdal.OF_RASTER | gdal.OF_VERBOSE_ERROR), callback=goes_on, **options)
