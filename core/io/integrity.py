"""Cut files that GDAL would read without complaint."""

import os
from pathlib import Path

from osgeo import gdal

from ..errors import InputError
from .library import gdal_errors, gdal_option

_END_OF_JPEG = b"\xff\xd9"


def require_whole(dataset: gdal.Dataset, name: str) -> None:
    """The missing end of an ENVI file would read as zeros, and that of a JPEG as grey."""
    driver = dataset.GetDriver().ShortName
    if driver == "ENVI" and Path(name).is_file():
        _require_envi(dataset, name)
    elif driver == "JPEG" and Path(name).is_file():
        _require_jpeg(name)


def _require_envi(dataset: gdal.Dataset, name: str) -> None:
    header = {key.strip().lower(): value.strip() for key, value in (dataset.GetMetadata("ENVI") or {}).items()}
    if header.get("file_compression", "0") != "0":
        return
    values = dataset.RasterXSize * dataset.RasterYSize * dataset.RasterCount
    needed = values * gdal.GetDataTypeSize(dataset.GetRasterBand(1).DataType) // 8
    needed += int(offset) if (offset := header.get("header_offset", "")).isdecimal() else 0
    if (size := Path(name).stat().st_size) < needed:
        raise InputError(f"{name}: it has {size:,} bytes, and its header describes {needed:,}. Copy it again.")


def _require_jpeg(name: str) -> None:
    with Path(name).open("rb") as file:
        file.seek(-len(_END_OF_JPEG), os.SEEK_END)
        if file.read() == _END_OF_JPEG:
            return
    # Cameras append data of their own, so only decoding tells.
    with (
        gdal_option("GDAL_ERROR_ON_LIBJPEG_WARNING", "TRUE"),
        gdal_errors(name, "read it to its end", "Copy it again."),
    ):
        dataset = gdal.Open(name)
        dataset.ReadRaster(0, dataset.RasterYSize - 1, 1, 1)
