"""Imports of the packages that QGIS does not bundle, put off until a step needs them."""

import ctypes
import importlib
import os
import sys
import warnings
from typing import Any

from .errors import MissingPackageError

_PIP_NAMES = {"maxflow": "PyMaxflow", "dask": "dask[distributed]", "distributed": "dask[distributed]"}
# Linux distributions still carry shapely 1, which imports well and then lacks what we call.
_LEAST_MAJOR_VERSIONS = {"shapely": 2}


def require(module: str) -> Any:
    """Import `module`, or raise an error that names the package to install."""
    top = module.partition(".")[0]
    try:
        with warnings.catch_warnings():
            # laspy imports pyproj where it finds it, which we never call and which may complain of its set-up.
            warnings.filterwarnings("ignore", module="pyproj")
            is_first_shapely = top == "shapely" and top not in sys.modules
            imported = (_import_with_own_geos if is_first_shapely else importlib.import_module)(module)
    except ImportError as error:
        raise MissingPackageError(_PIP_NAMES.get(top, top)) from error
    least = _LEAST_MAJOR_VERSIONS.get(module)
    if least and int(imported.__version__.partition(".")[0]) < least:
        raise MissingPackageError(f"{top}>={least}", imported.__version__)
    return imported


def is_installed(module: str) -> bool:
    try:
        require(module)
    except MissingPackageError:
        return False
    return True


def _import_with_own_geos(module: str) -> Any:
    """Inside QGIS on Linux, a shapely wheel would mix calls to its own GEOS with calls to QGIS's, and crash."""
    if not hasattr(os, "RTLD_DEEPBIND") or not hasattr(ctypes.CDLL(None), "GEOSversion"):
        return importlib.import_module(module)
    importlib.import_module("numpy")  # with the usual flags
    flags = sys.getdlopenflags()
    sys.setdlopenflags(flags | os.RTLD_DEEPBIND)
    try:
        return importlib.import_module(module)
    finally:
        sys.setdlopenflags(flags)
