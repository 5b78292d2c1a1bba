"""Where a step's sun comes from."""

from dataclasses import dataclass
from datetime import datetime

from .. import feedback
from ..errors import InputError
from ..io.raster import read_metadata
from ..io.workspace import record
from ..sun import Sun, parse_time, sun_positions

_ANGLE_KEYS = (("SHADELIFT_SUN_AZIMUTH", "SHADELIFT_SUN_ELEVATION"), ("SUN_AZIMUTH", "SUN_ELEVATION"))


@dataclass(frozen=True)
class SunOptions:
    """The four parameters with which a user gives the sun."""

    time: str | datetime | None = None
    time_zone: str | None = None
    azimuth: float | None = None
    elevation: float | None = None

    def __post_init__(self) -> None:
        if (self.azimuth is None) != (self.elevation is None):
            raise InputError("Give both --sun-azimuth and --sun-elevation, or neither.")
        if self.time is not None:
            if self.azimuth is not None:
                raise InputError("Give either --time or the sun's angles, not both.")
            parse_time(str(self.time), self.time_zone)

    def find(self, place: tuple[float, float] | None, name: str, raster: str | None = None) -> Sun | None:
        """The sun as given, or else from the metadata of `raster`. `place` is the longitude and latitude of `name`."""
        if self.azimuth is not None and self.elevation is not None:
            return adopt(Sun(self.azimuth, self.elevation), "as given")
        if self.time is not None:
            return sun_at(parse_time(str(self.time), self.time_zone), place, name)
        return _from_metadata(raster) if raster else None

    def require(self, place: tuple[float, float] | None, name: str, raster: str | None = None) -> Sun:
        sun = self.find(place, name, raster)
        if sun is None:
            raise InputError(f"{name}: the sun is not known. Give --time, or --sun-azimuth and --sun-elevation.")
        return sun


def sun_at(time: datetime, place: tuple[float, float] | None, name: str) -> Sun:
    if place is None:
        raise InputError(
            f"{name}: it has no CRS, so a time does not tell where the sun stood. "
            "Give --crs, or --sun-azimuth and --sun-elevation."
        )
    record(time=time.isoformat())
    longitude, latitude = place
    source = f"at {time.isoformat()}, latitude {latitude:.4f}, longitude {longitude:.4f}"
    return adopt(sun_positions([time], latitude, longitude)[0], source)


def adopt(sun: Sun, source: str) -> Sun:
    """Log the sun and record it in the outputs. One below the horizon is refused."""
    if sun.elevation <= 0:
        raise InputError(
            f"The sun is not above the horizon: its elevation is {sun.elevation:.1f} degrees ({source}). "
            "Check the time and its offset, or the angles."
        )
    feedback.info(f"Sun: azimuth {sun.azimuth:.2f}, elevation {sun.elevation:.2f} ({source}).")
    record(sun_azimuth=sun.azimuth, sun_elevation=sun.elevation)
    return sun


def _from_metadata(raster: str) -> Sun | None:
    metadata = {key.upper(): value for key, value in read_metadata(raster).items()}
    for azimuth_key, elevation_key in _ANGLE_KEYS:
        try:
            sun = Sun(float(metadata[azimuth_key]) % 360, float(metadata[elevation_key]))
        except (KeyError, ValueError):
            continue
        if sun.azimuth >= 0 and 0 < sun.elevation <= 90:
            return adopt(sun, f"from the metadata of {raster}")
    return None
