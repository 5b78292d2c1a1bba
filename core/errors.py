"""The errors that users see. Each message names the file, the cause and the remedy."""


class ShadeliftError(Exception):
    """Base of every error that Shadelift raises on purpose."""


class InputError(ShadeliftError, ValueError):
    """A file or a parameter cannot be used, or an output cannot be written."""


class MissingPackageError(ShadeliftError, ImportError):
    """A step needs a Python package that is not installed, or only in the older version `found`."""

    def __init__(self, package: str, found: str | None = None) -> None:
        remedy = f", and finds version {found}. Upgrade it" if found else ". Install it"
        super().__init__(f'This step needs the Python package {package}{remedy} with: pip install "{package}"')
        self.package, self.found = package, found

    def __reduce__(self) -> tuple[type, tuple[str, str | None]]:
        # Dask's workers send their errors back pickled.
        return type(self), (self.package, self.found)


class Cancelled(ShadeliftError):
    """The user stopped the step."""
