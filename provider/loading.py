"""Styling a step's outputs as QGIS loads them."""

from typing import Any, ClassVar

from qgis.core import QgsMapLayer, QgsProcessingContext, QgsProcessingFeedback, QgsProcessingLayerPostProcessorInterface

from ..core.steps.definition import Step
from ..core.steps.parameters import Output
from .styles import STYLES

# For outputs whose declaration names no style.
_STYLE_NAMES = {
    ("grid-cloud", "output"): "relief",
    ("grid-cloud", "output_terrain"): "relief",
    ("sun-hours", "output"): "hours",
    ("join-flight-times", "output"): "outlines",
    ("extract-footprints", "output"): "outlines",
    ("roof-heights", "output"): "outlines",
    ("build-multipatch", "output"): "buildings",
    ("shadow-volumes", "output"): "volumes",
    ("project-shadows", "output"): "shadows",
}


class Styler(QgsProcessingLayerPostProcessorInterface):
    # QGIS holds only the C++ half, and would never call a Python half that had been collected.
    _waiting: ClassVar[set["Styler"]] = set()

    def __init__(self, style: str | None, arguments: dict[str, Any]) -> None:
        super().__init__()
        self._style, self._arguments = STYLES.get(style or ""), arguments
        self._waiting.add(self)

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        if self._style:
            self._style(layer, self._arguments)
            layer.triggerRepaint()
        self._waiting.discard(self)


def style_name(command: str, name: str, kind: Output) -> str | None:
    return kind.style or _STYLE_NAMES.get((command, name))


def style_outputs(step: Step, arguments: dict[str, Any], context: QgsProcessingContext) -> None:
    for parameter in step.parameters:
        path = arguments[parameter.name]
        if not isinstance(parameter.kind, Output) or not path or not context.willLoadLayerOnCompletion(path):
            continue
        if path.lower().endswith(".json"):
            # CityJSON, which QGIS would report as a layer that was not generated correctly.
            layers = context.layersToLoadOnCompletion()
            context.setLayersToLoadOnCompletion({other: layers[other] for other in layers if other != path})
        else:
            styler = Styler(style_name(step.command, parameter.name, parameter.kind), arguments)
            context.layerToLoadOnCompletionDetails(path).setPostProcessor(styler)
