"""The values in a Processing call, as the paths and numbers that a step takes."""

from typing import Any

from qgis.core import (
    QgsMapLayer,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingUtils,
    QgsProperty,
)
from qgis.PyQt.QtCore import QVariant

from ..core.steps.parameters import Choice, Crs, Input, Number, Output, Parameter, Switch


def is_checked_by_step(parameter: Parameter, value: Any) -> bool:
    """Steps read files that QGIS cannot load, such as LAS or CityJSON, and explain better what is wrong."""
    return isinstance(parameter.kind, Input | Choice) and not _is_empty(value)


def step_value(
    algorithm: QgsProcessingAlgorithm,
    parameter: Parameter,
    parameters: dict[str, Any],
    context: QgsProcessingContext,
    feedback: QgsProcessingFeedback,
) -> Any:
    """None stands for a value that was left out."""
    name, kind = parameter.name.upper(), parameter.kind
    value = parameters.get(name)
    if isinstance(value, QgsProperty):
        value = value.value(context.expressionContext())[0]
    if _is_empty(value):
        return None
    call = parameters, name, context
    if isinstance(kind, Input):
        if kind.form == "vector" and not _is_plain_path(value, context):
            path, layer = algorithm.parameterAsCompatibleSourceLayerPathAndLayerName(
                *call, ["gpkg", "shp"], "gpkg", feedback
            )
            return f"{path}|layername={layer}" if layer else path
        return [_source(item, context) for item in (value if isinstance(value, list) else [value])]
    if isinstance(kind, Output):
        is_layer = kind.form in ("raster", "vector")
        return (algorithm.parameterAsOutputLayer if is_layer else algorithm.parameterAsFileOutput)(*call) or None
    if isinstance(kind, Choice):
        by_position = str(value).isdigit() and str(value) not in kind.options and int(str(value)) < len(kind.options)
        return kind.options[int(str(value))] if by_position else value
    if isinstance(kind, Number):
        return value
    if isinstance(kind, Switch):
        return algorithm.parameterAsBoolean(*call)
    if isinstance(kind, Crs):
        return algorithm.parameterAsCrs(*call).toWkt() or None
    return algorithm.parameterAsString(*call)


def _is_empty(value: Any) -> bool:
    return value is None or (isinstance(value, QVariant) and value.isNull()) or value in ("", [])


def _loaded_layer(value: Any, context: QgsProcessingContext) -> QgsMapLayer | None:
    if isinstance(value, QgsMapLayer):
        return value
    return QgsProcessingUtils.mapLayerFromString(str(value), context, False)


def _is_plain_path(value: Any, context: QgsProcessingContext) -> bool:
    return isinstance(value, str) and "|" not in value and _loaded_layer(value, context) is None


def _source(value: Any, context: QgsProcessingContext) -> str:
    layer = _loaded_layer(value, context)
    return str(value) if layer is None else layer.source()
