"""The files behind an input: the tiles of a folder, the sources of a VRT, the container of a layer."""

from contextlib import suppress
from pathlib import Path

from osgeo import gdal

from ..errors import InputError
from .library import gdal_errors

TILE_EXTENSIONS = (".tif", ".tiff", ".jp2", ".jpg", ".jpeg", ".png", ".img", ".ecw", ".sid", ".asc")


def file_of(source: str) -> str:
    """The file in a source such as `town.gpkg|layername=roofs`."""
    return source if Path(source).exists() else source.partition("|")[0]


def is_tile_folder(path: str) -> bool:
    """Some formats, such as Esri's grids and Zarr, are folders themselves."""
    if not Path(path).is_dir():
        return False
    with gdal_errors(path, "read this folder"):
        return gdal.IdentifyDriverEx(path, gdal.OF_RASTER) is None


def tiles_in(folder: str) -> list[str]:
    """By name. Hidden files, such as the ._ twins that macOS leaves, and subfolders do not count."""
    files = (file for file in Path(folder).iterdir() if not file.name.startswith(".") and not file.is_dir())
    return sorted(str(file) for file in files if file.suffix.lower() in TILE_EXTENSIONS)


def is_virtual(path: str) -> bool:
    """Whether this is a VRT, of rasters or of vectors."""
    if not Path(path).is_file():
        return False
    with suppress(OSError), Path(path).open("rb") as file:
        start = file.read(1024)
        return b"<VRTDataset" in start or b"<OGRVRTDataSource" in start
    return False


def files_behind(source: str) -> list[str]:
    """The source's own file first, then all that it is read from, through any depth of VRTs."""
    files = [file_of(source)]
    seen = {Path(files[0]).resolve()}
    for file in files:
        for part in _parts(file):
            if (place := Path(part).resolve()) not in seen:
                seen.add(place)
                files.append(part)
    return files


def _parts(path: str) -> list[str]:
    with suppress(InputError, OSError):  # whoever reads the input says what is wrong with it
        if is_tile_folder(path):
            return tiles_in(path)
        is_subdataset = (
            ":" in path[2:] and "://" not in path and not path.startswith("/vsi") and not Path(path).exists()
        )
        if is_subdataset or is_virtual(path):
            with gdal_errors(path, "list its files"):
                return gdal.OpenEx(path).GetFileList() or []
    return []
