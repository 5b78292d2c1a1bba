"""Which band of an image is which colour."""

import re
from dataclasses import dataclass

import numpy as np
from osgeo import gdal

from .. import feedback
from ..errors import InputError
from .cube import require_whole, spectrum_of

_ROLE_NAMES = {"r": "red", "g": "green", "b": "blue", "n": "nir", "a": "alpha", "x": "other"}
_TAGS = {gdal.GCI_RedBand: "red", gdal.GCI_GreenBand: "green", gdal.GCI_BlueBand: "blue"}
_MOST_BANDS = 4096  # imaging spectrometers have a few hundred
_MOST_MULTISPECTRAL = 32
# Where each colour lies among the bands of a cube from 400 to 2500 nm. In a narrower one they are still in order.
_SHARES_OF_A_CUBE = {"blue": 0.04, "green": 0.08, "red": 0.125, "nir": 0.22}


@dataclass(frozen=True)
class BandRoles:
    """Band positions, counted from 0.

    `visible` holds three bands from the longest wavelength to the shortest, or one band. They are red, green and
    blue, or, in a colour infrared image, near infrared, red and green.
    """

    visible: tuple[int, ...]
    near_infrared: int | None = None
    alpha: int | None = None
    is_colour_infrared: bool = False

    @property
    def evidence(self) -> list[int]:
        """The bands that detection looks at: `visible`, then near infrared if that is a further band."""
        return [*self.visible, *([] if self.near_infrared is None else [self.near_infrared])]


def band_roles(dataset: gdal.Dataset, name: str, stated: str | None) -> BandRoles:
    """From the user's list if there is one, else from the file's wavelengths, its tags and its pixels."""
    if dataset.RasterCount > _MOST_BANDS:
        raise InputError(f"{name}: it has {dataset.RasterCount} bands, and the limit is {_MOST_BANDS}. Keep fewer.")
    require_whole(dataset, name)
    names = _parse(stated, dataset.RasterCount, name) if stated else _by_wavelength(dataset, name) or _guess(dataset)
    position = {role: names.index(role) for role in names}
    alpha = position.get("alpha")
    if {"red", "green", "blue"} <= position.keys():
        return BandRoles((position["red"], position["green"], position["blue"]), position.get("nir"), alpha)
    if {"nir", "red", "green"} <= position.keys():
        return BandRoles((position["nir"], position["red"], position["green"]), None, alpha, is_colour_infrared=True)
    if names == ["alpha"]:
        raise InputError(f"{name}: its only band is alpha. Give an image, or correct --bands.")
    return BandRoles((1 if alpha == 0 else 0,), None, alpha)


def _parse(stated: str, count: int, name: str) -> list[str]:
    if "=" in stated:
        return _parse_numbered(stated, count, name)
    words = stated.lower().replace(",", " ").split()
    if len(words) == 1 and words[0] not in _ROLE_NAMES.values():
        words = list(words[0])
    names = [_ROLE_NAMES.get(word, word) for word in words]
    named = [role for role in names if role != "other"]
    if len(names) != count or not set(names) <= set(_ROLE_NAMES.values()) or len(set(named)) < len(named):
        raise InputError(
            f"{name}: --bands must name each of its {count} bands in order, from {', '.join(_ROLE_NAMES.values())}; "
            f"for example blue,green,red,nir. It was {stated!r}."
        )
    return names


def _parse_numbered(stated: str, count: int, name: str) -> list[str]:
    """Like red=55,green=35,blue=18, counted from 1."""
    words = re.sub(r" ?= ?", "=", " ".join(stated.lower().replace(",", " ").split())).split()
    pairs = [pair for word in words if (pair := re.fullmatch(r"([a-z]+)=([0-9]{1,6})", word))]
    places = {_ROLE_NAMES.get(pair[1], pair[1]): int(pair[2]) - 1 for pair in pairs}
    is_distinct = len({place for place in places.values() if 0 <= place < count}) == len(words)
    if not is_distinct or places.keys() - {*_ROLE_NAMES.values()} or not _has_colours(places):
        raise InputError(
            f"{name}: --bands must give three colours a band each, from 1 to {count}, as in red=3,green=2,blue=1. "
            f"It was {stated!r}."
        )
    return _named(places, count)


def _has_colours(places: dict[str, int]) -> bool:
    return {"red", "green"} <= places.keys() and bool({"blue", "nir"} & places.keys())


def _named(places: dict[str, int], count: int) -> list[str]:
    roles = {place: role for role, place in places.items()}
    return [roles.get(band, "other") for band in range(count)]


def _by_wavelength(dataset: gdal.Dataset, name: str) -> list[str] | None:
    count, spectrum = dataset.RasterCount, spectrum_of(dataset)
    places = spectrum.colour_bands()
    if _has_colours(places):
        return _named(places, count)
    if count <= _MOST_MULTISPECTRAL:
        return None
    # A cube's first three bands lie at the noisy end of its sensor.
    good = np.flatnonzero(spectrum.is_good) if spectrum.is_good.sum() > _MOST_MULTISPECTRAL else np.arange(count)
    places = {role: int(good[round(share * len(good))]) for role, share in _SHARES_OF_A_CUBE.items()}
    taken = ",".join(f"{role}={place + 1}" for role, place in places.items())
    feedback.warn(f"{name} gives no wavelengths of visible light. Taking {taken}; --bands overrides this.")
    return _named(places, count)


def _guess(dataset: gdal.Dataset) -> list[str]:
    bands = [dataset.GetRasterBand(number + 1) for number in range(dataset.RasterCount)]
    names = [_TAGS.get(band.GetColorInterpretation(), "other") for band in bands]
    if len(bands) >= 3 and not set(_TAGS.values()) <= set(names):
        names = ["red", "green", "blue"] + ["other"] * (len(bands) - 3)
    if len(bands) in (2, 4, 5) and names[-1] == "other" and _is_alpha(bands[-1]):
        names[-1] = "alpha"
    if len(bands) in (4, 5) and names[3] == "other":
        names[3] = "nir"
    return names


def _is_alpha(band: gdal.Band) -> bool:
    """Tags mislead: writers mark near infrared as alpha by default. Real alpha is nearly all clear or opaque."""
    sample = band.ReadAsArray(buf_xsize=min(band.XSize, 256), buf_ysize=min(band.YSize, 256))
    return bool(np.mean((sample == 0) | (sample == sample.max())) > 0.9)
