"""Settings for a process that is ours alone. Never used inside QGIS or someone else's program."""

import ctypes
import gc
import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8


@contextmanager
def starting() -> Iterator[None]:
    """Wraps the imports, before the first of numpy."""
    # Tiles already fill the cores, and starting a second pool of threads is a good part of a short run.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", os.environ.get("OMP_NUM_THREADS", "1"))
    _reuse_freed_memory()
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def on_stop(handler: Callable[..., None]) -> None:
    """Ctrl-C, `kill` and a closed terminal all cancel. A signal that the caller ignores, as nohup does, stays so."""
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        if hasattr(signal, name) and signal.getsignal(number := getattr(signal, name)) != signal.SIG_IGN:
            signal.signal(number, handler)


def _reuse_freed_memory() -> None:
    """glibc gives each freed array back to the system, and every tile then pays for fresh pages.

    With one arena, what a thread has freed serves the others too, so the peak is that of the arrays in use.
    """
    if sys.platform == "linux" and not any(name.startswith("MALLOC_") for name in os.environ):
        with suppress(OSError, AttributeError):
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(_M_ARENA_MAX, 1)
            mallopt(_M_MMAP_THRESHOLD, 32 << 20)
            mallopt(_M_TRIM_THRESHOLD, 256 << 20)
