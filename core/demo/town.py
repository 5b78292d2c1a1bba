"""The layout and materials of the generated town."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .solids import GROUND, Crown, Hits, House, Solid

SIZE = 160.0  # metres

# Reflectance in red, green, blue and near infrared, then the strength of the texture.
MATERIALS = {
    "grass": (0.10, 0.15, 0.055, 0.45, 0.16),
    "asphalt": (0.13, 0.13, 0.13, 0.15, 0.07),
    "paving": (0.34, 0.32, 0.29, 0.37, 0.07),
    "soil": (0.26, 0.19, 0.12, 0.33, 0.14),
    "paint": (0.60, 0.60, 0.58, 0.60, 0.03),
    "water": (0.022, 0.042, 0.050, 0.008, 0.03),
    "leaves": (0.050, 0.095, 0.032, 0.42, 0.30),
    "tiles": (0.33, 0.13, 0.08, 0.38, 0.10),
    "slate": (0.045, 0.047, 0.053, 0.055, 0.08),
    "gravel": (0.28, 0.27, 0.25, 0.30, 0.08),
    "metal": (0.46, 0.48, 0.50, 0.45, 0.03),
    "wall": (0.50, 0.46, 0.38, 0.52, 0.04),
}
_NAMES = list(MATERIALS)
_STREET = 80.0
_POND = (122.0, 36.0, 21.0, 13.0)  # centre and half axes


@dataclass(frozen=True)
class Town:
    solids: tuple[Solid, ...]
    grain: np.ndarray  # smooth noise of unit variance, in cells of 0.125 m

    @property
    def houses(self) -> list[House]:
        return [solid for solid in self.solids if isinstance(solid, House)]

    def materials(self, hits: Hits) -> np.ndarray:
        """For each hit, its material's position in MATERIALS."""
        x, y, _ = hits.points.T
        of_solids = np.array([_NAMES.index(solid.material) for solid in self.solids])[hits.solids]
        of_solids[np.abs(hits.normals[:, 2]) < 1e-9] = _NAMES.index("wall")
        return np.where(hits.solids == GROUND, _ground_materials(x, y), of_solids)

    def reflectance(self, hits: Hits) -> np.ndarray:
        """(hits, 4)."""
        table = np.array(list(MATERIALS.values()), np.float32)[self.materials(hits)]
        x, y, z = hits.points.T
        cells = np.floor([(y + z) * 8, x * 8]).astype(int) % len(self.grain)
        return table[:, :4] * np.exp(table[:, 4] * self.grain[cells[0], cells[1]])[:, None]


def build_town(seed: int = 0) -> Town:
    """Two crossing streets between houses, a business quarter and a park with a pond."""
    generator = np.random.default_rng(seed)
    roofs = ["tiles", "slate", "tiles", "gravel", "slate", "tiles", "metal"]
    solids: list[Solid] = []
    plots = [(x, y) for x in (16, 38, 61) for y in (16, 40, 64, 98, 122, 144)]
    for number, (x, y) in enumerate(plots):
        length, width, eave, turn, shift = generator.uniform([11, 8, 5, -12, -2], [15, 10, 10, 12, 2])
        roof = roofs[(number + seed) % len(roofs)]
        pitch = 0 if roof == "gravel" else generator.uniform(24, 32)
        solids.append(
            House(
                x + shift, y - shift, length, width, turn + 90 * (number % 3 == 1), eave, roof, pitch, number % 4 == 0
            )
        )
    solids += [
        House(104, 102, 22, 14, 0, generator.uniform(18, 24), "gravel"),
        House(101, 121, 20, 14, 0, 5, "metal"),
        House(138, 103, 20, 15, 8, generator.uniform(9, 13), "slate"),
        House(134, 138, 26, 13, -20, generator.uniform(11, 15), "metal", 12),
        House(112, 66, 18, 9, 0, 9, "tiles", 30),
    ]
    spots = [
        (94, 12),
        (95, 30),
        (96, 50),
        (134, 64),
        (148, 60),
        (151, 14),
        (126, 13),
        (27, 28),
        (50, 110),
        (27, 133),
        (103, 146),
    ]
    for x, y in spots:
        radius, trunk = generator.uniform([2.4, 2.5], [3.8, 4.5])
        solids.append(Crown(x, y, trunk + radius, radius, radius * 1.2))
        for east, north, up in generator.normal(0, radius * 0.5, (4, 3)):
            solids.append(Crown(x + east, y + north, trunk + radius + up / 2, radius * 0.6, radius * 0.6))
    noise = generator.normal(size=(2, 1024, 1024)).astype(np.float32)
    fine, broad = (
        ndimage.gaussian_filter(layer, sigma, mode="wrap") for layer, sigma in zip(noise, (1.5, 10), strict=True)
    )
    return Town(tuple(solids), 0.87 * fine / fine.std() + 0.5 * broad / broad.std())


def _ground_materials(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    off_x, off_y = np.abs(x - _STREET), np.abs(y - _STREET)
    off_street = np.minimum(off_x, off_y)
    along = np.where(off_x < off_y, y, x)
    pond = np.hypot((x - _POND[0]) / _POND[2], (y - _POND[1]) / _POND[3])
    car_park = (x > 88) & (x < 124) & (y > 130) & (y < 142)
    areas = [
        ("paint", (off_street < 0.2) & (along % 6 < 3) & (np.maximum(off_x, off_y) > 8)),
        ("paint", car_park & (x % 3 < 0.2) & (np.abs(y - 136) > 2)),
        ("asphalt", (off_street < 5) | car_park),
        ("paving", (off_street < 8) | ((x > 88) & (y > 88) & (y < 130))),
        ("water", pond < 1),
        ("soil", (pond < 1.12) | ((x < 50) & (y > 24) & (y < 56))),
    ]
    return np.select([area for _, area in areas], [_NAMES.index(name) for name, _ in areas], _NAMES.index("grass"))
