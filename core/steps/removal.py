"""The remove-shadows step: the main job."""

from dataclasses import dataclass

from .. import feedback
from ..io.image import open_image
from ..io.mask import open_mask
from ..io.workspace import scratch_path
from ..tiles import TILE_SIZE
from .common import (
    Bands,
    FallbackCrs,
    HeightUnit,
    ImageFile,
    ImageOutput,
    OptionalMaskOutput,
    OptionalSurfaceFiles,
    Strength,
    SunAzimuth,
    SunElevation,
    TileSize,
    Time,
    TimeZone,
)
from .definition import Group, step
from .guidance import guidance_from_surface
from .lifting import write_adaptive
from .masking import write_detected_mask
from .sun_estimate import FlightDate
from .sun_source import SunOptions


@dataclass(frozen=True)
class RemovedShadows:
    """The angles are None where no sun was given or found."""

    azimuth: float | None
    elevation: float | None
    shadow_share: float


@step("Remove shadows", Group.START)
def remove_shadows(
    *,
    image: ImageFile,
    surface: OptionalSurfaceFiles = None,
    time: Time = None,
    time_zone: TimeZone = None,
    sun_azimuth: SunAzimuth = None,
    sun_elevation: SunElevation = None,
    date: FlightDate = None,
    strength: Strength = 1.0,
    bands: Bands = None,
    crs: FallbackCrs = None,
    height_unit: HeightUnit = None,
    tile_size: TileSize = TILE_SIZE,
    output: ImageOutput,
    output_mask: OptionalMaskOutput = None,
) -> RemovedShadows:
    """Find the shadows in an aerial image and remove them.

    The image is enough. A surface model or LiDAR tells dark roofs and water from shadow; the sun is then estimated
    unless you give a time or its angles. Pixels away from shadows stay exactly as they are.
    """
    options = SunOptions(time, time_zone, sun_azimuth, sun_elevation)
    picture = open_image(str(image), bands, crs)
    with feedback.part(0, 0.25):
        guidance = guidance_from_surface(picture, surface, options, date, crs, height_unit)
    picture, sun = guidance.image, guidance.sun
    mask_path = str(output_mask or scratch_path("mask.tif"))
    with feedback.part(0.25, 0.6):
        share = write_detected_mask(picture, guidance.prior, mask_path, tile_size)
    with feedback.part(0.6, 1):
        write_adaptive(picture, open_mask(mask_path), guidance.surface, sun, strength, str(output), tile_size)
    return RemovedShadows(sun.azimuth if sun else None, sun.elevation if sun else None, share)
