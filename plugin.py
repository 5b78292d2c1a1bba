"""Adds the provider to QGIS, and takes it away again."""

from qgis.core import QgsApplication

from .provider.provider import ShadeliftProvider


class ShadeliftPlugin:
    def __init__(self) -> None:
        self._provider: ShadeliftProvider | None = None

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = ShadeliftProvider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider(self._provider)
            self._provider = None
