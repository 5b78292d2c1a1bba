"""Runs a step as a Processing algorithm."""

import dataclasses
import html
import json
from typing import Any

from qgis.core import QgsProcessingAlgorithm, QgsProcessingContext, QgsProcessingException, QgsProcessingFeedback

from ..core.errors import ShadeliftError
from ..core.feedback import Feedback, reporting_to
from ..core.steps import catalogue
from ..core.steps.definition import Group
from .parameters import qgis_output, qgis_parameter
from .values import is_checked_by_step, step_value


class _QgisFeedback(Feedback):
    def __init__(self, feedback: QgsProcessingFeedback) -> None:
        self._feedback = feedback
        self._activity = ""

    def progress(self, fraction: float, activity: str) -> None:
        self._feedback.setProgress(100 * fraction)
        if activity != self._activity:
            self._feedback.setProgressText(activity)
            self._activity = activity

    def info(self, message: str) -> None:
        self._feedback.pushInfo(message)

    def warning(self, message: str) -> None:
        self._feedback.pushWarning(message)

    def is_cancelled(self) -> bool:
        return self._feedback.isCanceled()


class StepAlgorithm(QgsProcessingAlgorithm):
    def __init__(self, command: str) -> None:
        super().__init__()
        self._step = catalogue.definition(command)

    def createInstance(self) -> "StepAlgorithm":
        return StepAlgorithm(self._step.command)

    def name(self) -> str:
        return self._step.command.replace("-", "")

    def displayName(self) -> str:
        return self._step.title

    def groupId(self) -> str:
        return self._step.group.name.lower()

    def group(self) -> str:
        # The toolbox sorts by name, so the number keeps the workflow's order.
        return f"{list(Group).index(self._step.group) + 1}. {self._step.group.value}"

    def shortDescription(self) -> str:
        return self._step.summary

    def shortHelpString(self) -> str:
        paragraphs = self._step.description.split("\n\n")
        if self._step.source:
            paragraphs.append(f"Source: {self._step.source}")
        return "".join(f"<p>{html.escape(' '.join(paragraph.split()))}</p>" for paragraph in paragraphs)

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        for parameter in self._step.parameters:
            self.addParameter(qgis_parameter(parameter))
        for name, annotation in self._step.result_types.items():
            self.addOutput(qgis_output(name, annotation))

    def checkParameterValues(self, parameters: dict[str, Any], context: QgsProcessingContext) -> tuple[bool, str]:
        for parameter in self._step.parameters:
            definition = self.parameterDefinition(parameter.name.upper())
            value = parameters.get(definition.name())
            if not is_checked_by_step(parameter, value) and not definition.checkValueIsAcceptable(value, context):
                return False, f"{definition.description()} ({definition.name()}) is missing or cannot be used."
        return True, ""

    def processAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback | None
    ) -> dict[str, Any]:
        feedback = feedback or QgsProcessingFeedback()
        arguments = {p.name: step_value(self, p, parameters, context, feedback) for p in self._step.parameters}
        try:
            with reporting_to(_QgisFeedback(feedback)):
                result = catalogue.function(self._step.command)(**arguments)
        except ShadeliftError as error:
            raise QgsProcessingException(str(error)) from None
        results = dataclasses.asdict(result) | self._step.outputs(arguments)
        return {
            name.upper(): json.dumps(value) if isinstance(value, list | tuple | dict) else value
            for name, value in results.items()
        }
