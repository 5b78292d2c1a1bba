"""The demo, whose folder QGIS would not open by itself."""

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingOutputFile,
    QgsProcessingOutputRasterLayer,
    QgsProcessingUtils,
)

from ..provider.algorithm import StepAlgorithm
from ..provider.loading import Styler
from ..provider.text import tr

# Output: file, layer name, style, and whether it is shown. From the bottom of the map to its top.
_LAYERS = {
    "SURFACE": ("town-surface.tif", "Town surface model", "relief", False),
    "IMAGE": ("town.tif", "Town", None, True),
    "CORRECTED": ("corrected.tif", "Town without shadows", "image", True),
    "MASK": ("mask.tif", "Town shadow mask", "mask", False),
}


class _Stacker(Styler):
    """Older QGIS stacks layers by their files' names, which would hide the result under the town."""

    def __init__(self, style: str | None, image: str, is_shown: bool, names_above: list[str]) -> None:
        super().__init__(style, {"image": image})
        self._is_shown, self._names_above = is_shown, names_above

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        super().postProcessLayer(layer, context, feedback)
        node = context.project().layerTreeRoot().findLayer(layer.id())
        if node is None:
            return
        node.setItemVisibilityChecked(self._is_shown)
        siblings = node.parent().children()
        start = place = siblings.index(node) + 1
        while place < len(siblings) and siblings[place].name() in self._names_above:
            place += 1
        if place > start:
            node.parent().insertChildNode(place, node.clone())
            node.parent().removeChildNode(node)


class DemoAlgorithm(StepAlgorithm):
    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        super().initAlgorithm(config)
        for output, (_, name, _, _) in _LAYERS.items():
            self.addOutput(QgsProcessingOutputRasterLayer(output, tr(name)))
        self.addOutput(QgsProcessingOutputFile("CLOUD", tr("Town LiDAR scan")))

    def processAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback | None
    ) -> dict[str, Any]:
        results = super().processAlgorithm(parameters, context, feedback)
        folder = Path(results["FOLDER"])
        results |= {output: str(folder / file) for output, (file, *_) in _LAYERS.items()}
        results["CLOUD"] = str(folder / "town.laz") if (folder / "town.laz").exists() else None
        if context.project():
            self._load(results, context)
        return results

    def _load(self, results: dict[str, Any], context: QgsProcessingContext) -> None:
        for position, (output, (_, name, style, is_shown)) in enumerate(_LAYERS.items()):
            hint = QgsProcessingUtils.LayerHint.Raster
            details = QgsProcessingContext.LayerDetails(tr(name), context.project(), output, hint)
            details.forceName = True
            details.layerSortKey = position
            context.addLayerToLoadOnCompletion(results[output], details)
            names_above = [tr(above[1]) for above in list(_LAYERS.values())[position + 1 :]]
            styler = _Stacker(style, results["IMAGE"], is_shown, names_above)
            context.layerToLoadOnCompletionDetails(results[output]).setPostProcessor(styler)
