"""Shadelift finds sun shadows in aerial images and coloured point clouds, and removes them.

Every step is a function here, such as `shadelift.remove_shadows`. Those functions, their results and the errors
are the public interface; the modules beneath are internal.
"""

from typing import Any

from .core.errors import Cancelled, InputError, MissingPackageError, ShadeliftError
from .core.feedback import Feedback, reporting_to
from .core.steps import catalogue as _catalogue

__version__ = "0.1.0"
__all__ = ["Cancelled", "Feedback", "InputError", "MissingPackageError", "ShadeliftError", "reporting_to"]
__all__ += [command.replace("-", "_") for command in _catalogue.COMMANDS]


def __getattr__(name: str) -> Any:
    # Steps load on first use, so that importing the package costs nothing.
    if name in __all__:
        return _catalogue.function(name.replace("_", "-"))
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)


def classFactory(iface: Any) -> Any:
    """The entry point that QGIS calls."""
    from .core.packages import is_installed

    if not is_installed("scipy"):
        # QGIS brings it on Windows and macOS, but not on every Linux.
        raise ShadeliftError("Shadelift needs scipy. Install your system's package python3-scipy, and restart QGIS.")
    from .plugin import ShadeliftPlugin

    return ShadeliftPlugin(iface)
