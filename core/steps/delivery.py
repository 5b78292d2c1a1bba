"""Cutting a corrected mosaic back into the tiles that it was made of."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .. import feedback
from ..errors import InputError
from ..io.image import Image, create_like, open_image
from ..io.mosaic import place_of, shows_tiles_unchanged, tiles_of
from ..io.workspace import check_names, short_lived_scratch
from ..tiles import TILE_SIZE, Window, map_tiles
from .common import GEOTIFF
from .parameters import PathLike


class Delivery(NamedTuple):
    source: str
    window: Window  # in the mosaic
    path: str


def plan_tiles(mosaic: Image, folder: PathLike | None) -> list[Delivery]:
    """Where each tile will go. Whatever stands in the way is refused before the work starts."""
    if folder is None:
        return []
    tiles = tiles_of(mosaic.name)
    if not tiles:
        raise InputError(f"{mosaic.name}: it is no folder or VRT of tiles. Leave out --output-tiles.")
    planned: dict[str, Delivery] = {}
    for tile in tiles:
        file = Path(tile.path)
        name = file.name if file.suffix[1:].lower() in GEOTIFF else f"{file.stem}.tif"
        if other := planned.get(name.casefold()):
            raise InputError(f"{tile.path}: it and {other.source} would both become {name}. Rename one.")
        planned[name.casefold()] = Delivery(
            tile.path, place_of(tile, mosaic.grid, mosaic.name), str(Path(folder) / name)
        )
    with feedback.muted():
        kinds = [open_image(path) for path in {str(tile.makeup): tile.path for tile in tiles}.values()]
    is_alike = all((own.band_count, own.dtype) == (mosaic.band_count, mosaic.dtype) for own in kinds)
    if not is_alike or not shows_tiles_unchanged(mosaic.name):
        raise InputError(
            f"{mosaic.name}: it changes the bands or the values of its tiles, so the result cannot go back into "
            "them. Give the folder of tiles, or leave out --output-tiles."
        )
    check_names(str(folder), [Path(delivery.path).name for delivery in planned.values()])
    return list(planned.values())


def write_tiles(mosaic: Image, corrected: str, deliveries: list[Delivery]) -> None:
    """Each tile keeps its own grid, metadata and empty corners."""
    result = replace(mosaic, path=corrected, has_mask_band=False)
    for index, delivery in enumerate(deliveries):
        with feedback.part(index / len(deliveries), (index + 1) / len(deliveries)), short_lived_scratch():
            with feedback.muted():
                tile = replace(open_image(delivery.source), roles=mosaic.roles)
            # A VRT may declare a no-data value that its tiles do not.
            seen = tile if tile.no_data is not None else replace(tile, no_data=mosaic.no_data)
            job = partial(_corrected_part, mosaic, result, seen, delivery.window)
            with create_like(delivery.path, tile) as writer:
                for window, pixels in map_tiles(job, tile.grid.window.split(TILE_SIZE), "Writing tiles"):
                    writer.write(window, pixels)


def _corrected_part(mosaic: Image, corrected: Image, tile: Image, place: Window, window: Window) -> np.ndarray:
    """The tile's own pixels, changed as the mosaic's were: where tiles overlap, it may show another's."""
    pixels, valid = tile.read(window)
    wanted = window._replace(column=place.column + window.column, row=place.row + window.row)
    shown = wanted.clipped(mosaic.grid.window)
    if not min(shown.shape):
        return pixels
    before, after = mosaic.read(shown)[0], corrected.read(shown)[0]
    inside = shown.within(wanted)
    for band in mosaic.data_bands:
        own, changed = pixels[band][inside], before[band] != after[band]
        is_shown = own == before[band]
        if (other := changed & ~is_shown & valid[inside] & np.isfinite(before[band])).any():
            own[other] = tile.storable(own[other] + (after[band][other].astype(float) - before[band][other]))
        np.copyto(own, after[band], where=changed & is_shown)
    return pixels
