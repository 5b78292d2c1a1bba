"""Finding an image's shadows tile by tile, for every step that does."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .. import feedback, masks
from ..detection import water
from ..detection.evidence import Evidence, learn_evidence
from ..detection.labelling import MARGIN, label_shadows
from ..io.image import Image
from ..io.mask import create_mask
from ..io.raster import Band, write_raster
from ..io.workspace import scratch_path
from ..tiles import LATTICE, Window, map_tiles
from .sampling import Sample

_LARGEST_OVERVIEW = 2048
_SMALLEST_UNIT = 0.3  # metres

# Reads the predicted share of shadow on a window of the image; NaN where it is not known.
Prior = Callable[[Window], np.ndarray]


def write_detected_mask(image: Image, prior: Prior | None, path: str, tile_size: int) -> float:
    """Write the mask of the image's shadows, and return their share of it."""
    sample = Sample.of(image.grid)
    with feedback.part(0, 0.15):
        pixels, valid = sample.read_image(partial(image.read, bands=image.roles.evidence))
    with feedback.part(0.15, 0.2):
        prediction = sample.read(prior, np.nan) if prior else None
    evidence = learn_evidence(pixels, valid, image.roles.is_colour_infrared, prediction)
    rises = _open_water(image, evidence) if evidence else None
    with feedback.part(0.2, 1):
        return write_mask(image, partial(_label_tile, image, evidence, prior, rises), path, tile_size)


def write_mask(image: Image, job: Callable[[Window], np.ndarray], path: str, tile_size: int) -> float:
    """Write the mask bytes that `job` gives for each tile, and return the share of shadow."""
    shaded = known = 0
    with create_mask(path, image.grid) as writer:
        for window, mask in map_tiles(job, image.grid.window.split(tile_size), "Finding shadows"):
            writer.write(window, mask)
            shaded += np.count_nonzero(mask == masks.SHADOW)
            known += np.count_nonzero(mask != masks.NO_DATA)
    if not shaded:
        feedback.info(f"Found no shadows in {image.name}.")
    return float(shaded / max(known, 1))


def _open_water(image: Image, evidence: Evidence) -> Band | None:
    """A coarse working raster of how far the threshold rises over open water, if there is any."""
    # With no CRS the unit may be as small as a foot, and a shadow must not pass for a lake.
    pixel_size = image.grid.cell_size() * (1 if image.grid.crs else _SMALLEST_UNIT)
    if min(image.grid.window.shape) * pixel_size < water.NARROWEST:
        return None
    cells = max(image.grid.window.shape) * pixel_size / water.CELL
    pixels, valid, grid = image.read_overview(min(round(cells), _LARGEST_OVERVIEW), image.roles.evidence)
    tones = evidence.tones
    index = np.where(valid, tones.index(tones.logs(tones.scaled(pixels))), np.nan)
    rises = water.water_thresholds(index, evidence.threshold, pixel_size * image.grid.width / grid.width)
    if rises is None:
        return None
    path = scratch_path("water.tif")
    write_raster(path, rises, grid)
    return Band(path, grid)


def _label_tile(
    image: Image, evidence: Evidence | None, prior: Prior | None, rises: Band | None, window: Window
) -> np.ndarray:
    padded = window.grown(MARGIN).aligned(LATTICE).clipped(image.grid.window)
    pixels, valid = image.read(padded, image.roles.evidence)
    if evidence is None:
        shadow = np.zeros_like(valid)
    else:
        rise = np.nan_to_num(rises.read_on(image.grid.part(padded))) if rises else None
        shadow = label_shadows(evidence, pixels, valid, prior(padded) if prior else None, rise)
    return masks.encode(shadow, valid)[window.within(padded)]
