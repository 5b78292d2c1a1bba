"""Reading vector layers as shapely geometries."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from osgeo import gdal, ogr

from ..errors import InputError
from ..packages import require
from .crs import same_crs, transform_points
from .library import gdal_errors, require_file
from .workspace import file_of


@dataclass(frozen=True)
class Layer:
    """`geometries` is an array of shapely geometries, None where a feature has none; `fields` holds columns."""

    name: str
    geometries: np.ndarray
    fields: dict[str, list[Any]]
    crs: str

    def in_crs(self, crs: str) -> "Layer":
        """The layer in another CRS. Heights stay as they are."""
        if same_crs(self.crs, crs):
            return self
        shapely = require("shapely")
        points = shapely.get_coordinates(self.geometries, include_z=True)
        points[:, :2] = transform_points(points[:, :2], self.crs, crs)
        return replace(self, geometries=shapely.set_coordinates(self.geometries.copy(), points), crs=crs)


@contextmanager
def opened_layer(source: str) -> Iterator[ogr.Layer]:
    """The first layer of a file, or the one named as in `town.gpkg|layername=roofs`."""
    path = file_of(source)
    name = source[len(path) :].partition("|layername=")[2]
    require_file(path)
    with gdal_errors(path, "read it as a vector layer"):
        dataset = gdal.OpenEx(path, gdal.OF_VECTOR | gdal.OF_VERBOSE_ERROR)
        layer = dataset.GetLayerByName(name) if name else dataset.GetLayer(0)
        if layer is None:
            raise InputError(f"{path}: it has no layer{f' named {name}' if name else ''}. Check the file in QGIS.")
        yield layer


def is_vector(source: str) -> bool:
    """Whether a file that may be either holds features rather than pixels."""
    path = file_of(source)
    require_file(path)
    with gdal_errors(path, "read it"):
        if gdal.IdentifyDriverEx(path, gdal.OF_VECTOR) is None:
            return False
        dataset = gdal.OpenEx(path, gdal.OF_VECTOR | gdal.OF_RASTER)
        return dataset is not None and dataset.GetLayerCount() > 0


def layer_crs(layer: ogr.Layer) -> str:
    system = layer.GetSpatialRef()
    is_placeholder = system is None or (system.GetName() or "").lower().startswith("undefined")
    return "" if is_placeholder else system.ExportToWkt()


def read_layer(source: str) -> Layer:
    shapely = require("shapely")
    with opened_layer(source) as layer:
        names = [field.GetName() for field in layer.schema]
        blobs, rows = [], []
        for feature in layer:
            geometry = feature.GetGeometryRef()
            blobs.append(None if geometry is None else bytes(geometry.GetLinearGeometry().ExportToWkb()))
            rows.append([feature.GetField(index) for index in range(len(names))])
        fields = {name: [row[index] for row in rows] for index, name in enumerate(names)}
        return Layer(source, shapely.from_wkb(np.array(blobs, object), on_invalid="ignore"), fields, layer_crs(layer))


def layer_place(source: str) -> tuple[str, float, float]:
    """The CRS of a vector layer, and the centre of its extent."""
    with opened_layer(source) as layer:
        west, east, south, north = layer.GetExtent()
        return layer_crs(layer), (west + east) / 2, (south + north) / 2
