"""Which band of an image is which colour."""

import re
from dataclasses import dataclass, replace

import numpy as np
from osgeo import gdal

from .. import band_order, feedback
from ..errors import InputError
from .cube import spectrum_of
from .glimpse import glimpse, holes_in

ROLES_ITEM = "SHADELIFT_BAND_ROLES"
_ROLE_NAMES = {"r": "red", "g": "green", "b": "blue", "n": "nir", "a": "alpha", "x": "other"}
_TAGS = {"Red": "red", "Green": "green", "Blue": "blue", "NIR": "nir"}
# In English, French, German and Spanish, and Sentinel-2's numbers. Near infrared comes first, since it says "red" too.
_DESCRIPTIONS = {
    "other": r"edge|coastal|deep|swir|short|thermal|thermique|green i\b",
    "nir": r"\b(n|nir ?1?|ir|pir|b08)\b|infra",
    "red": r"\b(r|red|rouge|rot|rojo|b04)\b",
    "green": r"\b(g|green|vert|grün|gruen|verde|b03)\b",
    "blue": r"\b(b(?! \d)|blue|bleu|blau|azul|b02)\b",
    "alpha": r"\balpha\b",
}
_PLAIN = ["red", "green", "blue"]
_WORLDVIEW = ["other", "blue", "green", "other", "red", "other", "nir", "other"]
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
    dead: tuple[int, ...] = ()  # bands that hold no data at all

    @property
    def evidence(self) -> list[int]:
        """The bands that detection looks at: `visible`, then near infrared if that is a further band."""
        return [*self.visible, *([] if self.near_infrared is None else [self.near_infrared])]

    def names(self, count: int) -> list[str]:
        """The role of each of `count` bands, as --bands takes them."""
        colours = ["nir", "red", "green"] if self.is_colour_infrared else _PLAIN
        places = dict(zip(colours, self.visible, strict=True)) if len(self.visible) == 3 else {}
        further = {"nir": self.near_infrared, "alpha": self.alpha}
        return _named(places | {role: band for role, band in further.items() if band is not None}, count)


def band_roles(dataset: gdal.Dataset, name: str, stated: str | None) -> BandRoles:
    """From the user's list if there is one, else from the file's wavelengths, descriptions, tags and pixels."""
    if dataset.RasterCount > _MOST_BANDS:
        raise InputError(f"{name}: it has {dataset.RasterCount} bands, and the limit is {_MOST_BANDS}. Keep fewer.")
    pixels = glimpse(dataset)
    holes = holes_in(pixels, dataset.GetRasterBand(1).GetNoDataValue())
    is_dead = _dead_bands(pixels, holes)
    if stated:
        names = _parse(stated, dataset.RasterCount, name)
    else:
        names = _recorded(dataset) or _by_wavelength(dataset, name, is_dead) or _guess(dataset, name, pixels, holes)
    alpha = names.index("alpha") if "alpha" in names else None
    dead = tuple(band for band in np.flatnonzero(is_dead).tolist() if band != alpha)
    if dead:
        listed = ", ".join(str(band + 1) for band in dead[:20]) + " and more" * (len(dead) > 20)
        feedback.info(f"{name}: these bands hold no data, and stay as they are: {listed}.")
    position = {role: names.index(role) for role in names if names.index(role) not in dead}
    if {"red", "green", "blue"} <= position.keys():
        visible = position["red"], position["green"], position["blue"]
        return BandRoles(visible, position.get("nir"), alpha, dead=dead)
    if {"nir", "red", "green"} <= position.keys():
        return BandRoles((position["nir"], position["red"], position["green"]), None, alpha, True, dead)
    if names == ["alpha"]:
        raise InputError(f"{name}: its only band is alpha. Give an image, or correct --bands.")
    live = (band for band in range(len(names)) if band != alpha and band not in dead)
    return BandRoles((next(live, 0),), None, alpha, dead=dead)


def _dead_bands(pixels: np.ndarray, holes: np.ndarray) -> np.ndarray:
    """Bands with nothing but no data, or, after the third, nothing but zeros, where other bands show a picture."""
    is_dead = holes.all((1, 2))
    first = 0 if len(pixels) > _MOST_MULTISPECTRAL else 3
    is_dead[first:] |= (holes[first:] | (pixels[first:] == 0)).all((1, 2))
    varies = any(np.ptp(band[~gaps]) > 0 for band, gaps, dead in zip(pixels, holes, is_dead, strict=True) if not dead)
    return is_dead & varies


def _recorded(dataset: gdal.Dataset) -> list[str] | None:
    """A corrected image has lost the shadows that told its order, so it carries that of its source."""
    names = (dataset.GetMetadataItem(ROLES_ITEM) or "").split(",")
    # Other programs carry the item along when they reorder bands, which shows in the tags.
    return names[:-1] if len(names) == dataset.RasterCount + 1 and names[-1] == tag_letters(dataset) else None


def tag_letters(dataset: gdal.Dataset) -> str:
    """The first letters of the first bands' colour tags."""
    bands = (dataset.GetRasterBand(number + 1) for number in range(min(dataset.RasterCount, 4)))
    return "".join(gdal.GetColorInterpretationName(band.GetColorInterpretation())[0] for band in bands)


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


def _by_wavelength(dataset: gdal.Dataset, name: str, is_dead: np.ndarray) -> list[str] | None:
    count, spectrum = dataset.RasterCount, spectrum_of(dataset)
    spectrum = replace(spectrum, is_good=spectrum.is_good & ~is_dead)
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


def _guess(dataset: gdal.Dataset, name: str, pixels: np.ndarray, holes: np.ndarray) -> list[str]:
    bands = [dataset.GetRasterBand(number + 1) for number in range(dataset.RasterCount)]
    described = [_described(band.GetDescription()) for band in bands]
    tagged = [_TAGS.get(gdal.GetColorInterpretationName(band.GetColorInterpretation()), "other") for band in bands]
    has_alpha = len(bands) in (2, 4, 5) and _is_alpha(bands[-1], pixels, holes)
    colours = len(bands) - has_alpha
    if _has_colours(dict.fromkeys(described, 0)):
        names, source = described, "its band descriptions"
    elif _has_colours(dict.fromkeys(tagged, 0)) and tagged[:3] != _PLAIN:
        names, source = tagged, "its tags"
    elif colours == len(_WORLDVIEW) and pixels.dtype == np.uint16:
        names, source = list(_WORLDVIEW), "its eight bands, as WorldView has them"
    else:
        names, source = (
            _by_colour(pixels[:colours], holes[:colours], pixels[-1] > 0 if has_alpha else None),
            "its colours",
        )
    names = [*names, "other"][: len(bands)]
    if has_alpha and names[-1] == "other":
        names[-1] = "alpha"
    if len(bands) in (4, 5) and names[3] == "other" and "nir" not in names:
        names[3] = "nir"
    if colours >= 3 and (names[:3] != _PLAIN or colours > 5):
        report = feedback.info if names[:3] in (described[:3], tagged[:3]) else feedback.warn
        report(f"{name}: taking its bands as {','.join(names)}, from {source}; --bands overrides this.")
    return names


def _described(description: str) -> str:
    words = re.sub(r"[\W_]+", " ", description.lower())
    return next((role for role, pattern in _DESCRIPTIONS.items() if re.search(pattern, words)), "other")


def _by_colour(pixels: np.ndarray, holes: np.ndarray, opaque: np.ndarray | None) -> list[str]:
    if len(pixels) < 3:
        return ["other"] * len(pixels)
    colours = pixels[:3]
    # Collars and clipped pixels have no colour.
    valid = ~holes[:3].any(0) & (colours > 0).all(0) & (colours != colours[0]).any(0)
    if opaque is not None:
        valid &= opaque
    has_infrared = len(pixels) > 3 and (valid & ~holes[3]).any() and not band_order.is_fourth_visible(pixels, valid)
    if not has_infrared and band_order.is_colour_infrared(colours, valid):
        names = ["nir", "red", "green", "blue" if len(pixels) == 4 else "other"]
    else:
        names = _PLAIN[::-1] if band_order.is_blue_first(colours, valid) else _PLAIN
    return (names + ["other"] * len(pixels))[: len(pixels)]


def _is_alpha(band: gdal.Band, pixels: np.ndarray, holes: np.ndarray) -> bool:
    """Tags mislead: writers mark near infrared as alpha by default. Real alpha is nearly all clear or opaque."""
    is_tagged = band.GetColorInterpretation() == gdal.GCI_AlphaBand
    shown = ~holes[0] & (pixels[0] != 0) & (pixels[0] != pixels[0].max())
    last = pixels[-1][shown] if shown.any() else pixels[-1].ravel()
    if not last.max() > 0:
        return is_tagged and not (shown.any() and band.XSize * band.YSize == shown.size)
    if holes[-1].all() and not is_tagged:
        return False
    return bool(np.mean((last == 0) | (last == last.max())) > 0.9)
