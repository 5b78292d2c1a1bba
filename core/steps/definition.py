"""The `step` decorator, which turns a typed function into a command, a QGIS algorithm and an API call."""

import functools
import inspect
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from enum import Enum
from pathlib import Path
from typing import Annotated, Any, ParamSpec, TypeVar, get_type_hints

from .. import feedback
from ..cluster import on_cluster
from ..errors import InputError
from ..io.copying import make_cogs
from ..io.journal import resumable
from ..io.workspace import file_of, running, scratch_path
from .parameters import Input, Output, Parameter, Switch, path_list

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_Cog = Annotated[
    bool, Switch("Cloud Optimized GeoTIFF", "Write rasters as Cloud Optimized GeoTIFFs, with overviews.", advanced=True)
]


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
    Parameters named `scheduler` and `resume` take effect here, and a step that writes a raster gains `cog`.
    """

    def declare(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
        signature = _with_cog(inspect.signature(function))
        definition = Step(
            command=function.__name__.replace("_", "-"),
            title=title,
            group=group,
            description=inspect.cleandoc(function.__doc__ or ""),
            source=source,
            parameters=tuple(_parameter(argument) for argument in signature.parameters.values()),
            result_types=get_type_hints(signature.return_annotation),
        )

        @functools.wraps(function)
        def run(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
            return _run(definition, function, definition.checked(signature.bind(*args, **kwargs).arguments))

        run.__signature__ = signature  # type: ignore[attr-defined]
        run.definition = definition  # type: ignore[attr-defined]
        return run

    return declare


def _with_cog(signature: inspect.Signature) -> inspect.Signature:
    """Every step that writes a raster can write it as a COG."""
    parameters = list(signature.parameters.values())
    if not any(_is_output(_parameter(argument), "raster") for argument in parameters):
        return signature
    cog = inspect.Parameter("cog", inspect.Parameter.KEYWORD_ONLY, default=False, annotation=_Cog)
    return signature.replace(parameters=[*parameters, cog])


def _is_output(parameter: Parameter, form: str) -> bool:
    return isinstance(parameter.kind, Output) and parameter.kind.form == form


def _run(definition: Step, function: Callable[..., _Result], arguments: dict[str, Any]) -> _Result:
    is_cog = arguments.pop("cog", False)
    sources = [parameter.name for parameter in definition.parameters if isinstance(parameter.kind, Input)]
    absolute = {name: _absolute(arguments[name]) for name in sources}
    if arguments.get("scheduler"):
        arguments |= absolute  # workers have current folders of their own
    inputs = [path for name in sources for path in path_list(arguments[name])]
    outputs = definition.outputs(arguments)
    folders = {parameter.name for parameter in definition.parameters if _is_output(parameter, "folder")}
    # How the work is run changes no pixel, and a cluster's address is nothing to hand to clients.
    settings = {name: value for name, value in arguments.items() if name not in ("scheduler", "resume")}
    with ExitStack() as stack:
        if arguments.get("resume"):
            stack.enter_context(resumable(definition.command, settings | absolute, inputs, outputs))
        staged = stack.enter_context(running(definition.command, settings, inputs, outputs, folders))
        if arguments.get("scheduler"):
            stack.enter_context(on_cluster(arguments["scheduler"], scratch_path("shared")))
        with feedback.part(0, 0.8 if is_cog else 1):
            result = function(**(arguments | staged))
        if is_cog:
            with feedback.part(0.8, 1):
                make_cogs(_geotiffs(definition, staged))
    return result


def _absolute(paths: Any) -> Any:
    if isinstance(paths, list):
        return [_absolute(path) for path in paths]
    return str(Path(paths).absolute()) if paths and Path(file_of(paths)).exists() else paths


def _geotiffs(definition: Step, staged: dict[str, str]) -> dict[str, bool]:
    """The GeoTIFFs that a step has written, and whether each holds classes rather than amounts."""
    found = {}
    for parameter in definition.parameters:
        if isinstance(parameter.kind, Output) and parameter.name in staged:
            path = Path(staged[parameter.name])
            for file in sorted(path.iterdir()) if path.is_dir() else [path]:
                if file.suffix.lower() in (".tif", ".tiff") and file.exists():
                    found[str(file)] = parameter.kind.style == "mask"
    return found


def _parameter(argument: inspect.Parameter) -> Parameter:
    required = argument.default is inspect.Parameter.empty
    kind = argument.annotation.__metadata__[-1]
    return Parameter(argument.name, kind, required, None if required else argument.default)
