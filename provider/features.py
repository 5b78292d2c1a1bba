"""Vector inputs as a step can read them: exactly the features that QGIS shows, in a file."""

import re
from itertools import islice
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsFeatureRequest,
    QgsMapLayer,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingFeedback,
    QgsProcessingUtils,
    QgsVectorFileWriter,
    QgsVectorLayer,
)

_FILTERS = ("|subset=", "|geometrytype=")
_PROVIDER_SOURCE = re.compile(r"(memory|ogr|postgres|spatialite|delimitedtext|virtual)://")


def loaded_layer(value: Any, context: QgsProcessingContext) -> QgsMapLayer | None:
    if isinstance(value, QgsMapLayer):
        return value
    return QgsProcessingUtils.mapLayerFromString(str(value), context, False)


def features_source(
    algorithm: QgsProcessingAlgorithm,
    parameters: dict[str, Any],
    name: str,
    context: QgsProcessingContext,
    value: Any,
    feedback: QgsProcessingFeedback,
) -> str | None:
    """The layer's own file, or a copy of what a selection, a filter or edits leave. None for a path or a raster."""
    is_definition = isinstance(value, QgsProcessingFeatureSourceDefinition)
    layer = loaded_layer(value, context)
    is_query = isinstance(value, str) and (any(mark in value for mark in _FILTERS) or _PROVIDER_SOURCE.match(value))
    if not (is_definition or is_query or isinstance(layer, QgsVectorLayer)):
        return None
    source = value.source.value(context.expressionContext())[0] if is_definition else value
    layer = loaded_layer(source, context) or QgsProcessingUtils.mapLayerFromString(str(source), context)
    if not isinstance(layer, QgsVectorLayer) or not layer.isValid():
        if is_query:
            raise QgsProcessingException(f"{source}: QGIS cannot load this layer. Check its path and its filter.")
        return layer.source() if layer else str(source)
    is_part = is_definition and (
        value.selectedFeaturesOnly or value.featureLimit >= 0 or getattr(value, "filterExpression", "")
    )
    if not is_part and _is_as_stored(layer):
        return layer.source()
    if is_definition and value.selectedFeaturesOnly and not layer.selectedFeatureCount():
        raise QgsProcessingException(f"{layer.name()}: no feature is selected. Select some, or use the whole layer.")
    _refuse_replacing(layer, algorithm, parameters, context)
    return _copied(layer, value if is_definition else None, context, feedback)


def _is_as_stored(layer: QgsVectorLayer) -> bool:
    provider = layer.dataProvider()
    return (
        layer.providerType() == "ogr"
        and not (layer.subsetString() or layer.isModified() or any(mark in layer.source() for mark in _FILTERS))
        and layer.fields().count() == provider.fields().count()  # no joined or virtual fields
        and layer.crs() == provider.crs()
    )


def _refuse_replacing(
    layer: QgsVectorLayer, algorithm: QgsProcessingAlgorithm, parameters: dict[str, Any], context: QgsProcessingContext
) -> None:
    """The step sees only the copy, so it cannot tell that an output names the original."""
    original = Path(layer.source().partition("|")[0])
    for definition in algorithm.destinationParameterDefinitions() if layer.providerType() == "ogr" else []:
        if parameters.get(definition.name()):
            output = Path(algorithm.parameterAsFileOutput(parameters, definition.name(), context))
            if output.is_file() and original.is_file() and output.samefile(original):
                raise QgsProcessingException(
                    f"{output}: this is also an input, and inputs are never replaced. Choose another name."
                )


def _copied(
    layer: QgsVectorLayer,
    part: QgsProcessingFeatureSourceDefinition | None,
    context: QgsProcessingContext,
    feedback: QgsProcessingFeedback,
) -> str:
    """Named after the layer, so that messages about the file mean something. Steps repair geometry themselves."""
    path = QgsProcessingUtils.generateTempFilename((re.sub(r"[^\w -]", "_", layer.name())[:60] or "layer") + ".gpkg")
    request = QgsFeatureRequest()
    if part and getattr(part, "filterExpression", ""):
        request.setFilterExpression(part.filterExpression).setExpressionContext(context.expressionContext())
    selected = set(layer.selectedFeatureIds()) if part and part.selectedFeaturesOnly else None
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.fileEncoding = "GPKG", "UTF-8"
    # A field named fid, which need not be unique after a merge, would otherwise become the key.
    options.layerOptions = ["FID=shadelift_key"]
    writer = QgsVectorFileWriter.create(
        path, layer.fields(), layer.wkbType(), layer.crs(), context.transformContext(), options
    )
    features = (feature for feature in layer.getFeatures(request) if selected is None or feature.id() in selected)
    for feature in islice(features, part.featureLimit if part and part.featureLimit >= 0 else None):
        if feedback.isCanceled():
            break
        if not writer.addFeature(feature):
            raise QgsProcessingException(
                f"{layer.name()}: cannot copy it ({writer.errorMessage()}). Save it as a file."
            )
    del writer
    return path
