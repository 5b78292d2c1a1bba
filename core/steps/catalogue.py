"""Every step, in workflow order. A step's module is imported only when it is asked for."""

import importlib
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .definition import Step

# Command: module.
COMMANDS = {
    # Start here
    "remove-shadows": "removal",
    "demo": "demo",
    # Sun
    "sun-position": "sun_position",
    "estimate-sun": "sun_estimate",
    # Surfaces and buildings
    "grid-cloud": "gridding",
    # Cast shadows
    "line-of-sight": "line_of_sight",
    # Detect shadows
    "detect-shadows": "detection",
    "refine-mask": "detection",
    # Compensate shadows
    "compensate-adaptive": "compensation",
    # Raw frames
    # Coloured point clouds
    # Assess
}


def function(command: str) -> Callable[..., Any]:
    module = importlib.import_module(f".{COMMANDS[command]}", __package__)
    return getattr(module, command.replace("-", "_"))


def definition(command: str) -> "Step":
    return function(command).definition  # type: ignore[attr-defined]
