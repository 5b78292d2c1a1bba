"""The errors that users see. Each message names the file, the cause and the remedy."""


class ShadeliftError(Exception):
    """Base of every error that Shadelift raises on purpose."""


class InputError(ShadeliftError, ValueError):
    """A file or a parameter cannot be used, or an output cannot be written."""


class MissingPackageError(ShadeliftError, ImportError):
    """A step needs a Python package that is not installed."""

    def __init__(self, package: str) -> None:
        super().__init__(f"This step needs the Python package {package}. Install it with: pip install '{package}'")
        self.package = package


class Cancelled(ShadeliftError):
    """The user stopped the step."""
