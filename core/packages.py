"""Imports of the packages that QGIS does not bundle, put off until a step needs them."""

import importlib
import warnings
from typing import Any

from .errors import MissingPackageError

_PIP_NAMES = {"skimage": "scikit-image", "maxflow": "PyMaxflow", "distributed": "dask[distributed]"}


def require(module: str) -> Any:
    """Import `module`, or raise an error that names the package to install."""
    try:
        with warnings.catch_warnings():
            # laspy imports pyproj where it finds it, which we never call and which may complain of its set-up.
            warnings.filterwarnings("ignore", module="pyproj")
            return importlib.import_module(module)
    except ImportError as error:
        top = module.partition(".")[0]
        raise MissingPackageError(_PIP_NAMES.get(top, top)) from error
