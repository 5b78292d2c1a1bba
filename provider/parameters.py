"""A step's parameters and results as Processing definitions."""

import math
from typing import Any, get_args

from qgis.core import (
    QgsProcessing,
    QgsProcessingOutputBoolean,
    QgsProcessingOutputDefinition,
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterCrs,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterMapLayer,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
    QgsProcessingParameterVectorDestination,
)

from ..core.steps.parameters import Choice, Crs, Input, Number, Output, Parameter, Switch


def qgis_parameter(parameter: Parameter) -> QgsProcessingParameterDefinition:
    definition = _definition(parameter)
    definition.setHelp(parameter.kind.help)
    if parameter.kind.advanced:
        definition.setFlags(definition.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
    return definition


def qgis_output(name: str, annotation: Any) -> QgsProcessingOutputDefinition:
    """Lists and tables among the results become JSON text."""
    identity = name.upper(), name.replace("_", " ").capitalize()
    if annotation is bool:
        return QgsProcessingOutputBoolean(*identity)
    is_number = annotation in (int, float) or get_args(annotation) in ((int, type(None)), (float, type(None)))
    return QgsProcessingOutputNumber(*identity) if is_number else QgsProcessingOutputString(*identity)


def _definition(parameter: Parameter) -> QgsProcessingParameterDefinition:
    kind = parameter.kind
    identity = parameter.name.upper(), kind.label
    optional = not parameter.required and parameter.default is None
    if isinstance(kind, Input):
        return _input(identity, kind, optional)
    if isinstance(kind, Output):
        return _destination(identity, kind, optional)
    common = {"defaultValue": parameter.default, "optional": optional}
    if isinstance(kind, Number):
        types = QgsProcessingParameterNumber.Type
        limits = {"minValue": kind.minimum, "maxValue": kind.maximum}
        limits = {name: limit for name, limit in limits.items() if math.isfinite(limit)}
        return QgsProcessingParameterNumber(
            *identity, types.Integer if kind.whole else types.Double, **common, **limits
        )
    if isinstance(kind, Choice):
        return QgsProcessingParameterEnum(*identity, list(kind.options), usesStaticStrings=True, **common)
    if isinstance(kind, Switch):
        return QgsProcessingParameterBoolean(*identity, **common)
    if isinstance(kind, Crs):
        return QgsProcessingParameterCrs(*identity, **common)
    return QgsProcessingParameterString(*identity, **common)


def _input(identity: tuple[str, str], kind: Input, optional: bool) -> QgsProcessingParameterDefinition:
    if kind.form == "vector":
        return QgsProcessingParameterFeatureSource(*identity, optional=optional)
    if kind.form == "layer":
        return QgsProcessingParameterMapLayer(*identity, optional=optional)
    if kind.form == "surface" or (kind.form == "raster" and not kind.many):
        return QgsProcessingParameterRasterLayer(*identity, optional=optional)
    if kind.many:
        types = QgsProcessing.SourceType
        layer_type = types.TypeRaster if kind.form == "raster" else types.TypeFile
        return QgsProcessingParameterMultipleLayers(*identity, layer_type, optional=optional)
    patterns = " ".join(f"*.{extension}" for extension in kind.extensions)
    file_filter = f"{kind.label} ({patterns});;All files (*.*)" if patterns else ""
    return QgsProcessingParameterFile(*identity, optional=optional, fileFilter=file_filter)


def _destination(identity: tuple[str, str], kind: Output, optional: bool) -> QgsProcessingParameterDefinition:
    common = {"optional": optional, "createByDefault": not optional}
    if kind.form == "raster":
        return QgsProcessingParameterRasterDestination(*identity, **common)
    if kind.form == "vector":
        return QgsProcessingParameterVectorDestination(*identity, **common)
    if kind.form == "folder":
        return QgsProcessingParameterFolderDestination(*identity, **common)
    file_filter = ";;".join(f"{extension.upper()} files (*.{extension})" for extension in kind.extensions)
    return QgsProcessingParameterFileDestination(*identity, file_filter, **common)
