"""The detect-cloud-shadows step."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import numpy as np

from ... import feedback, masks
from ...clouds.drawing import painted
from ...clouds.points import TILE_POINTS
from ...errors import InputError
from ...io.cloud import read_cloud
from ...io.cloud_output import OUTPUT_EXTENSIONS, write_cloud
from ...io.mask import create_mask
from ...io.picture import write_side_by_side
from ...tiles import TILE_SIZE
from ..common import GEOTIFF, Bands, FallbackCrs, HeightUnit, SunAzimuth, SunElevation, Time, TimeZone
from ..definition import Group, step
from ..parameters import Output, PathLike, path_list
from ..sun_source import SunOptions
from .colouring import Colouring, Photograph, colouring_for
from .common import SOURCE, CameraFiles, CloudFiles, CloudOutput, OptionalImageFiles, PictureOutput, TilePoints
from .scene import NO_SHADOWS, Scene, shadow_share

_MaskOutput = Annotated[
    PathLike | None,
    Output("Mask of the photograph", "For a single photograph: 0 sunlit, 1 shadow.", "raster", GEOTIFF, "mask"),
]
_MasksOutput = Annotated[
    PathLike | None, Output("Masks of the photographs", "A folder, for NAME-mask.tif of each.", "folder", advanced=True)
]
_InterfacesOutput = Annotated[
    PathLike | None,
    Output("Interface points", "The points on either side of the shadow edges.", "file", OUTPUT_EXTENSIONS),
]


@dataclass(frozen=True)
class CloudShadows:
    """`shadow_share` is of the labelled points. The angles are None where no sun was given or found."""

    points: int
    shadow_share: float
    interface_points: int
    azimuth: float | None
    elevation: float | None


@step("Detect shadows in point cloud", Group.CLOUDS, SOURCE)
def detect_cloud_shadows(
    *,
    cloud: CloudFiles,
    image: OptionalImageFiles = None,
    camera: CameraFiles = None,
    time: Time = None,
    time_zone: TimeZone = None,
    sun_azimuth: SunAzimuth = None,
    sun_elevation: SunElevation = None,
    bands: Bands = None,
    crs: FallbackCrs = None,
    height_unit: HeightUnit = None,
    tile_points: TilePoints = TILE_POINTS,
    output: CloudOutput,
    output_mask: _MaskOutput = None,
    output_masks: _MasksOutput = None,
    output_interfaces: _InterfacesOutput = None,
    output_picture: PictureOutput = None,
) -> CloudShadows:
    """Label each point of a coloured cloud as sunlit or in shadow.

    Shadow edges are where colour changes and laser reflectance does not. They, and the cloud's own cast shadow, guide
    a graph cut on each photograph, or else on the points. The output has the field `shadow`: 0 sunlit, 1 shadow, 255
    for a point with no colour. A cloud without colours is coloured from the images.
    """
    options = SunOptions(time, time_zone, sun_azimuth, sun_elevation)
    images = path_list(image)
    if output_mask and len(images) > 1:
        raise InputError("--output-mask is for a single photograph. For several, give a folder with --output-masks.")
    if output_masks and len({Path(path).stem for path in images}) < len(images):
        raise InputError("Two photographs have one name, so their masks would too. Rename one, or run each by itself.")
    with feedback.part(0, 0.1):
        loaded = read_cloud(path_list(cloud), crs, height_unit)
    with feedback.part(0.1, 0.25):
        colouring = colouring_for(loaded, images, path_list(camera), bands, crs, tile_points)
    if (output_mask or output_masks) and not colouring.photographs:
        raise InputError("A mask needs a photograph: give --image and --camera. For an orthophoto, run detect-shadows.")

    def write_masks(photograph: Photograph, shadow: np.ndarray) -> None:
        if output_mask:
            _write_mask(str(output_mask), photograph, shadow)
        if output_masks:
            name = f"{Path(photograph.picture.image.name).stem}-mask.tif"
            _write_mask(str(Path(output_masks) / name), photograph, shadow)

    with feedback.part(0.25, 0.6):
        scene = Scene.of(loaded, colouring, options, tile_points)
    with feedback.part(0.6, 0.85):
        labels = scene.labels(scene.evidence(), write_masks)
        label_unseen(scene, labels, options)
    if not (share := shadow_share(labels)):
        feedback.info(f"{NO_SHADOWS}: every coloured point is labelled sunlit.")
    colours = None if loaded.white else colouring.points.colours
    interfaces = scene.points.new(bool)
    pairs = scene.survey.pairs.across(labels)
    interfaces[pairs.lit], interfaces[pairs.shaded] = True, True
    with feedback.part(0.85, 1):
        write_cloud(str(output), loaded, colours, labels)
        if output_interfaces:
            write_cloud(str(output_interfaces), loaded, colours, labels, interfaces)
    if output_picture:
        shown = scene.shown()
        write_side_by_side(str(output_picture), [painted(shown, scene.points.colours, tint) for tint in (None, labels)])
    azimuth, elevation = scene.light.sun or (None, None)
    return CloudShadows(len(labels), share, int(np.count_nonzero(interfaces)), azimuth, elevation)


def label_unseen(scene: Scene, labels: np.ndarray, options: SunOptions) -> None:
    """Points that the images miss, but that have colours of their own, are labelled by those."""
    own = scene.cloud.points
    unseen = own.coloured() & (labels == masks.NO_DATA)
    if unseen.any():
        whole = Scene.of(scene.cloud, Colouring(own, []), options, scene.tile_points)
        labels[unseen] = whole.labels(whole.evidence())[unseen]


def _write_mask(path: str, photograph: Photograph, shadow: np.ndarray) -> None:
    image = photograph.picture.image
    with create_mask(path, image.grid) as writer:
        for window in image.grid.window.split(TILE_SIZE):
            feedback.check_cancelled()
            rows, columns = (
                ((np.arange(part.start, part.stop) + 0.5) * size / whole).astype(int)
                for part, size, whole in zip(
                    window.within(image.grid.window), shadow.shape, image.grid.window.shape, strict=True
                )
            )
            writer.write(window, masks.encode(shadow[np.ix_(rows, columns)], image.read(window)[1]))
