"""The `shadelift` Processing provider."""

from pathlib import Path

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from ..algorithms import create_algorithms

_ICON = Path(__file__).parent.parent / "icons" / "shadelift.svg"


class ShadeliftProvider(QgsProcessingProvider):
    def id(self) -> str:
        return "shadelift"

    def name(self) -> str:
        return "Shadelift"

    def icon(self) -> QIcon:
        return QIcon(str(_ICON))

    def supportsNonFileBasedOutput(self) -> bool:
        return False

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return ["tif", "tiff"]

    def loadAlgorithms(self) -> None:
        for algorithm in create_algorithms():
            self.addAlgorithm(algorithm)
