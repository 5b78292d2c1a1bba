"""Reading LAS, LAZ and COPC files in chunks."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, ShadeliftError
from ..packages import require
from .crs import horizontal, metres_per_height_unit, parse_crs
from .library import require_file

LAS_EXTENSIONS = ("las", "laz")
GROUND_CLASS = 2
CHUNK_POINTS = 1_000_000
NOISE_CLASSES = (7, 18)
_PROJECTED_KEY, _GEOGRAPHIC_KEY, _VERTICAL_KEY, _USER_DEFINED = 3072, 2048, 4096, 32767
_VERTICAL_UNIT_KEY = 4099
_VERTICAL_UNITS = {9001: ("metre", 1.0), 9002: ("foot", 0.3048), 9003: ("US survey foot", 1200 / 3937)}
_GPS_EPOCH = datetime(1980, 1, 6, tzinfo=timezone.utc)
_RECORD_HEAD, _EXTENDED_RECORD_HEAD = 54, 60  # bytes
_WEEK = 604800
_LEAP_MONTHS = ("2006-01", "2009-01", "2012-07", "2015-07", "2017-01")  # GPS was 13 s ahead of UTC before these


@dataclass(frozen=True)
class LasFile:
    """`low` and `high` are the corners (x, y, z) of its box, in the file's units."""

    path: str
    point_count: int
    low: tuple[float, ...]
    high: tuple[float, ...]
    crs: str


class Points(NamedTuple):
    """`xyz` is (n, 3), in the file's units."""

    xyz: np.ndarray
    classes: np.ndarray
    return_counts: np.ndarray


def is_las(path: str) -> bool:
    return path.lower().endswith(tuple(f".{extension}" for extension in LAS_EXTENSIONS))


@contextmanager
def las_reader(path: str) -> Iterator[Any]:
    """A laspy reader. Failures inside the block become InputErrors."""
    laspy = require("laspy")
    require_file(path)
    try:
        _check_layout(path)
        with laspy.open(path) as reader:
            if reader.header.are_points_compressed:
                require("lazrs")
            yield reader
    except ShadeliftError:
        raise
    except (laspy.LaspyException, ValueError, RuntimeError, EOFError, OSError, OverflowError, struct.error) as error:
        raise InputError(f"{path}: cannot read it as LAS or LAZ ({error}). Check that the file is whole.") from error


def _check_layout(path: str) -> None:
    """laspy believes the header's counts and lengths, and would allocate for them or read on past the end."""
    with Path(path).open("rb") as file:
        head, size = file.read(375), Path(path).stat().st_size
        if head[:4] != b"LASF":
            raise ValueError("it does not start with LASF")
        start, count = struct.unpack_from("<II", head, 96)
        if not count * _RECORD_HEAD <= start <= size:
            raise ValueError("its header does not fit its size")
        place, count = struct.unpack_from("<QI", head, 235) if head[25] >= 4 else (0, 0)
        for _ in range(count):
            file.seek(place + 20)
            place += _EXTENDED_RECORD_HEAD + struct.unpack("<Q", file.read(8))[0]
            if not start < place <= size:
                raise ValueError("it ends within its last records")


def open_las(path: str, crs: str | None = None) -> LasFile:
    """`crs` is for a file with none."""
    with las_reader(path) as reader:
        header = reader.header
        if not header.point_count:
            raise InputError(f"{path}: it holds no points. Give another file.")
        stored = (Path(path).stat().st_size - header.offset_to_point_data) // header.point_format.size
        if not header.are_points_compressed and stored < header.point_count:
            raise InputError(f"{path}: it ends after {max(stored, 0)} of {header.point_count} points. Copy it again.")
        return LasFile(
            path, header.point_count, tuple(header.mins), tuple(header.maxs), las_crs(header) or parse_crs(crs)
        )


def las_crs(header: Any) -> str:
    """WKT from the file's records, or ""."""
    records = [*header.vlrs, *(header.evlrs or [])]
    candidates = [record.string.strip("\0 ") for record in records if type(record).__name__ == "WktCoordinateSystemVlr"]
    keys = {key.id: key.value_offset for record in records for key in getattr(record, "geo_keys", [])}
    code = keys.get(_PROJECTED_KEY, keys.get(_GEOGRAPHIC_KEY))
    if code and code != _USER_DEFINED:
        candidates += [f"EPSG:{code}+{keys.get(_VERTICAL_KEY)}", f"EPSG:{code}"]
    for candidate in filter(None, candidates):
        try:
            crs = parse_crs(candidate)
        except InputError:
            continue
        return _with_height_unit(crs, keys.get(_VERTICAL_UNIT_KEY)) if candidate.startswith("EPSG:") else crs
    return ""


def _with_height_unit(crs: str, code: int | None) -> str:
    """GeoTIFF keys give the unit of heights apart, and it overrules that of the vertical CRS."""
    if code not in _VERTICAL_UNITS:
        return crs
    name, metres = _VERTICAL_UNITS[code]
    if abs(metres_per_height_unit(crs) - metres) < 1e-9:
        return crs
    vertical = f'VERT_CS["Height",VERT_DATUM["Unknown",2005],UNIT["{name}",{metres!r}],AXIS["Up",UP]]'
    return parse_crs(f'COMPD_CS["With heights in {name}",{horizontal(crs)},{vertical}]')


def read_records(file: LasFile, size: int = CHUNK_POINTS) -> Iterator[Any]:
    """Every point, in laspy's records of at most `size`."""
    count = 0
    with las_reader(file.path) as reader:
        for chunk in reader.chunk_iterator(size):
            count += len(chunk)
            yield chunk
    if count < file.point_count:
        raise InputError(f"{file.path}: it ends after {count} of {file.point_count} points. Copy it again.")


def read_points(file: LasFile) -> Iterator[Points]:
    """The file's points in chunks, without those that are withheld or classed as noise."""
    for chunk in read_records(file):
        classes = np.asarray(chunk.classification)
        keep = ~np.isin(classes, NOISE_CLASSES) & ~np.asarray(chunk.withheld, bool)
        xyz = np.column_stack([chunk.x, chunk.y, chunk.z])
        yield Points(xyz[keep], classes[keep], np.asarray(chunk.number_of_returns)[keep])


def gps_moment(seconds: float) -> datetime | None:
    """The moment of an adjusted standard GPS time; None for seconds of a week, which hold no date.

    The values decide, since writers often leave the header's flag wrong.
    """
    if 0 <= seconds <= 2 * _WEEK or not -4e8 < seconds < 3e9:
        return None
    # From 1e9 on, the writer has not subtracted the billion.
    moment = _GPS_EPOCH + timedelta(seconds=seconds if seconds >= 1e9 else seconds + 1e9)
    return moment - timedelta(seconds=13 + sum(f"{moment:%Y-%m}" >= month for month in _LEAP_MONTHS))


def write_new_las(path: str, xyz: np.ndarray, crs: str, **fields: np.ndarray) -> None:
    """A LAS 1.4 file, compressed if it is named .laz. `fields` take laspy's names."""
    laspy = require("laspy")
    header = laspy.LasHeader(point_format=7 if "red" in fields else 6, version="1.4")
    header.scales, header.offsets = [0.001] * 3, np.floor(xyz.min(0))
    if crs:
        header.vlrs.append(laspy.vlrs.known.WktCoordinateSystemVlr(crs))
        header.global_encoding.wkt = True
    cloud = laspy.LasData(header)
    cloud.x, cloud.y, cloud.z = xyz.T
    for name, values in fields.items():
        cloud[name] = values
    cloud.write(path)
