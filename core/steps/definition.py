"""The `step` decorator, which turns a typed function into a command, a QGIS algorithm and an API call."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import Any, ParamSpec, TypeVar, get_type_hints

from ..errors import InputError
from ..io.workspace import running
from .parameters import Input, Output, Parameter, path_list

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


class Group(Enum):
    """Toolbox groups, in workflow order."""

    START = "Start here"
    SUN = "Sun"
    SURFACES = "Surfaces and buildings"
    CASTING = "Cast shadows"
    DETECTION = "Detect shadows"
    COMPENSATION = "Compensate shadows"
    FRAMES = "Raw frames"
    CLOUDS = "Coloured point clouds"
    ASSESSMENT = "Assess"


@dataclass(frozen=True)
class Step:
    command: str
    title: str
    group: Group
    description: str
    source: str
    parameters: tuple[Parameter, ...]
    result_types: dict[str, Any]

    @property
    def summary(self) -> str:
        return self.description.partition("\n")[0]

    def outputs(self, arguments: dict[str, Any]) -> dict[str, str]:
        """The paths among `arguments` that the step writes."""
        names = (parameter.name for parameter in self.parameters if isinstance(parameter.kind, Output))
        return {name: arguments[name] for name in names if arguments.get(name) is not None}

    def checked(self, arguments: dict[str, Any]) -> dict[str, Any]:
        checked = {}
        for parameter in self.parameters:
            value = arguments.get(parameter.name)
            if value is None and parameter.required:
                raise InputError(f"{self.command} needs {parameter.flag}.")
            value = parameter.default if value is None else value
            checked[parameter.name] = None if value is None else parameter.kind.checked(value, parameter.flag)
        return checked


def step(
    title: str, group: Group, source: str = ""
) -> Callable[[Callable[_Arguments, _Result]], Callable[_Arguments, _Result]]:
    """Declare a step. Its docstring is its help, and `source` cites the literature behind it.

    Every parameter is annotated with a `Kind`, and the result is a dataclass. The function receives checked
    values, and temporary paths for its outputs, which take their real names only when it has returned.
    """

    def declare(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
        signature = inspect.signature(function)
        definition = Step(
            command=function.__name__.replace("_", "-"),
            title=title,
            group=group,
            description=inspect.cleandoc(function.__doc__ or ""),
            source=source,
            parameters=tuple(_parameter(argument) for argument in signature.parameters.values()),
            result_types=get_type_hints(signature.return_annotation),
        )
        call: Callable[..., _Result] = function

        @functools.wraps(function)
        def run(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
            arguments = definition.checked(signature.bind(*args, **kwargs).arguments)
            inputs = [
                path
                for parameter in definition.parameters
                if isinstance(parameter.kind, Input)
                for path in path_list(arguments[parameter.name])
            ]
            outputs = definition.outputs(arguments)
            folders = {p.name for p in definition.parameters if isinstance(p.kind, Output) and p.kind.form == "folder"}
            with running(definition.command, arguments, inputs, outputs, folders) as staged:
                return call(**(arguments | staged))

        run.definition = definition  # type: ignore[attr-defined]
        return run

    return declare


def _parameter(argument: inspect.Parameter) -> Parameter:
    required = argument.default is inspect.Parameter.empty
    kind = argument.annotation.__metadata__[-1]
    return Parameter(argument.name, kind, required, None if required else argument.default)
