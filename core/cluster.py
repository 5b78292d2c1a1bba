"""Running tile jobs on a dask.distributed cluster that shares the file system."""

import pickle  # nosec B403
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from .. import __version__
from . import feedback
from .errors import InputError, ShadeliftError
from .packages import require
from .tiles import POLL_SECONDS, interruptibly, on_threads

_Tile = TypeVar("_Tile")
_Result = TypeVar("_Result")
_CONNECTING_SECONDS = 10
_RECOUNT_SECONDS = 5  # workers come and go


class _Cluster:
    def __init__(self, client: Any, address: str, token: str) -> None:
        self._client, self._address, self._token = client, address, token

    def map(self, job: Callable[[_Tile], _Result], tiles: Sequence[_Tile]) -> Iterator[_Result]:
        running: deque[Any] = deque()
        try:
            # As a task rather than scattered data, the job outlives the worker that holds it.
            shared = self._submit(bytes, pickle.dumps(job))
            threads, counted = self._threads(), time.monotonic()
            for index, tile in enumerate(tiles):
                running.append(self._submit(partial(_run, __version__, self._token, tile), shared, priority=-index))
                if time.monotonic() - counted > _RECOUNT_SECONDS:
                    threads, counted = self._threads(), time.monotonic()
                while len(running) > 3 * threads:
                    yield self._result(running.popleft())
            while running:
                yield self._result(running.popleft())
        except ShadeliftError:
            raise
        except require("distributed").KilledWorker as error:
            raise InputError(
                f"{self._address}: one worker after another died on the same tile. Give the workers more memory, "
                "or a smaller --tile-size."
            ) from error
        except (ImportError, OSError, CancelledError, RuntimeError) as error:
            raise InputError(
                f"{self._address}: the cluster failed ({type(error).__name__}: {error}). Check that it is running, "
                f"with Shadelift {__version__} on the scheduler and every worker, then run this again."
            ) from error

    def _submit(self, function: Callable[..., Any], argument: Any, **options: Any) -> Any:
        if self._client.status != "running":
            raise ConnectionError("the scheduler has gone")
        return self._client.submit(function, argument, key=f"shadelift-{uuid.uuid4().hex}", **options)

    def _threads(self) -> int:
        if self._client.status != "running":
            raise ConnectionError("the scheduler has gone")
        threads = sum(interruptibly(self._client.nthreads).values())
        if not threads:
            feedback.warn(f"{self._address} has no workers. Waiting for one.")
        return max(threads, 1)

    def _result(self, future: Any) -> Any:
        while not future.done():
            feedback.check_cancelled()
            with suppress(require("distributed").TimeoutError):
                future.exception(POLL_SECONDS)
        # If its worker dies just now, the tile is made again, and that takes as long as it takes.
        return interruptibly(future.result)


_cluster: ContextVar[_Cluster | None] = ContextVar("cluster", default=None)


@contextmanager
def on_cluster(address: str, token: str) -> Iterator[None]:
    """`run_jobs` inside this block uses the cluster. `token` is a free path, by which workers prove they see ours."""
    connect = partial(require("distributed").Client, address, timeout=_CONNECTING_SECONDS, set_as_default=False)
    try:
        client = interruptibly(connect)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"{address}: no Dask scheduler answers there ({error}). Start one, or leave out --scheduler."
        ) from error
    reset = _cluster.set(_Cluster(client, address, token))
    try:
        Path(token).touch()
        feedback.info(f"Sending tiles to the cluster at {address}.")
        yield
    finally:
        _cluster.reset(reset)
        with suppress(OSError, require("distributed").TimeoutError):
            client.close(timeout=1)


def run_jobs(job: Callable[[_Tile], _Result], tiles: Sequence[_Tile]) -> Iterator[_Result]:
    """The results in order, from the step's cluster, or else from threads."""
    cluster = _cluster.get()
    return cluster.map(job, tiles) if cluster else on_threads(job, tiles)


def _run(version: str, token: str, tile: object, job: bytes) -> Any:
    """Runs on a worker."""
    if version != __version__:
        raise InputError(f"A worker has Shadelift {__version__}, and this is {version}. Install the same everywhere.")
    if not Path(token).exists():
        raise InputError(
            f"{Path(token).parents[3]}: a worker cannot see this folder. Inputs and outputs must lie on a file "
            "system that every worker has under the same path."
        )
    # Our own job, by the same channel as everything else that a Dask worker unpickles.
    return pickle.loads(job)(tile)  # nosec B301
