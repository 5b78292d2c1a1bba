"""Which band of an image is which colour."""

from dataclasses import dataclass

import numpy as np
from osgeo import gdal

from ..errors import InputError

_ROLE_NAMES = {"r": "red", "g": "green", "b": "blue", "n": "nir", "a": "alpha", "x": "other"}
_TAGS = {gdal.GCI_RedBand: "red", gdal.GCI_GreenBand: "green", gdal.GCI_BlueBand: "blue"}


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
    """From the user's list if there is one, else from the file's tags and its pixels."""
    names = _parse(stated, dataset.RasterCount, name) if stated else _guess(dataset)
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
