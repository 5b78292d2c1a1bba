"""Images: their pixels, which of those hold data, and corrected copies."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from osgeo import gdal, gdal_array

from ..errors import InputError
from ..tiles import Window
from .bands import BandRoles, band_roles
from .cube import band_items, header_items
from .exif import carry_exif
from .grid import Grid
from .raster import RasterWriter, create_raster, grid_of, opened, with_random_access
from .workspace import recorded


@dataclass(frozen=True)
class Image:
    """`name` is the user's file, for messages and metadata; `path` is where pixels are read."""

    name: str
    path: str
    grid: Grid
    dtype: np.dtype
    band_count: int
    roles: BandRoles
    no_data: float | None
    has_mask_band: bool

    @property
    def data_bands(self) -> list[int]:
        """Every band but alpha, counted from 0."""
        return [band for band in range(self.band_count) if band != self.roles.alpha]

    def read(self, window: Window, bands: list[int] | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Pixels as (bands, rows, columns) in the file's own type, and where they hold data. By default all bands."""
        bands = list(range(self.band_count)) if bands is None else bands
        with opened(self.path) as dataset:
            pixels = dataset.ReadAsArray(*window, band_list=[band + 1 for band in bands]).reshape(-1, *window.shape)
            valid = self._holds_data(pixels[[band != self.roles.alpha for band in bands]])
            if self.roles.alpha is not None:
                valid &= dataset.GetRasterBand(self.roles.alpha + 1).ReadAsArray(*window) > 0
            elif self.has_mask_band:
                valid &= dataset.GetRasterBand(1).GetMaskBand().ReadAsArray(*window) > 0
        return pixels, valid

    def read_overview(self, longest_side: int, bands: list[int] | None = None) -> tuple[np.ndarray, np.ndarray, Grid]:
        """`bands`, or the visible ones, averaged down to `longest_side` pixels; where they hold data; their grid."""
        scale = min(longest_side / max(self.grid.window.shape), 1)
        grid = self.grid.resized(max(round(self.grid.width * scale), 1), max(round(self.grid.height * scale), 1))
        with opened(self.path) as dataset:
            pixels = dataset.ReadAsArray(
                buf_xsize=grid.width,
                buf_ysize=grid.height,
                resample_alg=gdal.GRIORA_Average,
                band_list=[band + 1 for band in bands or self.roles.visible],
            ).reshape(-1, grid.height, grid.width)
        return pixels, self._holds_data(pixels), grid

    def storable(self, values: np.ndarray) -> np.ndarray:
        """Corrected values in the file's type. None wraps, and none becomes the no-data value."""
        if self.dtype.kind == "f":
            stored = values.astype(self.dtype)
            if self.no_data is not None:
                stored[stored == self.no_data] = np.nextafter(self.dtype.type(self.no_data), self.dtype.type(0.5))
            return stored
        limits = np.iinfo(self.dtype)
        stored = np.clip(np.rint(values.astype(np.float64) if limits.bits > 16 else values), limits.min, limits.max)
        if self.no_data is not None:
            stored[stored == self.no_data] += -1 if self.no_data > 0 else 1
        return stored.astype(self.dtype)

    def _holds_data(self, pixels: np.ndarray) -> np.ndarray:
        valid = np.isfinite(pixels).all(0) if self.dtype.kind == "f" else np.ones(pixels.shape[1:], bool)
        if self.no_data is not None:
            valid &= (pixels != self.no_data).any(0)
        return valid


def open_image(path: str, bands: str | None = None, crs: str | None = None) -> Image:
    """`bands` lists the bands' roles where the file's own account is wrong; `crs` is for a file with none."""
    readable = with_random_access(path)
    with opened(path) as original:
        grid = grid_of(original, crs)
    with opened(readable) as dataset:
        first = dataset.GetRasterBand(1)
        dtype = np.dtype(gdal_array.GDALTypeCodeToNumericTypeCode(first.DataType))
        if dtype.kind == "c":
            raise InputError(f"{path}: its pixels are complex numbers. Give an optical image.")
        return Image(
            name=path,
            path=readable,
            grid=grid,
            dtype=dtype,
            band_count=dataset.RasterCount,
            roles=band_roles(dataset, path, bands),
            no_data=first.GetNoDataValue(),
            has_mask_band=first.GetMaskFlags() == gdal.GMF_PER_DATASET,
        )


@contextmanager
def create_like(path: str, image: Image) -> Iterator[RasterWriter]:
    """A GeoTIFF with the image's grid, bands, type, no-data, metadata, wavelengths and EXIF."""
    with create_raster(path, image.grid, image.dtype, image.band_count, image.no_data) as writer:
        with opened(image.name) as source:
            writer.dataset.SetMetadata((source.GetMetadata() or {}) | header_items(source) | recorded())
            for number, items in enumerate(band_items(source), 1):
                _copy_description(source.GetRasterBand(number), writer.dataset.GetRasterBand(number), items)
        yield writer
    carry_exif(image.name, path)


def _copy_description(source: gdal.Band, target: gdal.Band, further: dict[str, str]) -> None:
    target.SetColorInterpretation(source.GetColorInterpretation())
    target.SetDescription(source.GetDescription())
    items = (source.GetMetadata() or {}) | further
    target.SetMetadata({key: value for key, value in items.items() if not key.startswith("STATISTICS_")})
    if imagery := source.GetMetadata("IMAGERY"):
        target.SetMetadata(imagery, "IMAGERY")
    if unit := source.GetUnitType():
        target.SetUnitType(unit)
    if source.GetScale() not in (None, 1) or source.GetOffset():
        target.SetScale(source.GetScale() or 1)
        target.SetOffset(source.GetOffset() or 0)
