"""One run of a step: its temporary files, its record of parameters, and the moment its outputs appear."""

import json
import os
import shutil
import tempfile
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..errors import InputError

_PREFIX = ".shadelift-"
# Left from an older output, these would describe the wrong pixels.
_STALE_SIDECARS = (".aux.xml", ".ovr", ".msk")


@dataclass
class _Run:
    scratch: Path
    record: dict[str, str] = field(default_factory=dict)


_run: ContextVar[_Run] = ContextVar("run")


def scratch_path(name: str) -> str:
    """A fresh path for a working file, which is deleted when the step ends."""
    return str(Path(tempfile.mkdtemp(dir=_run.get().scratch)) / name)


def record(**facts: object) -> None:
    """Add to what outputs made from now on say about how they were made."""
    if run := _run.get(None):
        run.record.update({f"SHADELIFT_{name.upper()}": str(value) for name, value in facts.items()})


def recorded() -> dict[str, str]:
    """The step, its parameters and its sun, as metadata items."""
    run = _run.get(None)
    return dict(run.record) if run else {}


def file_of(source: str) -> str:
    """The file in a source such as `town.gpkg|layername=roofs`."""
    return source if Path(source).exists() else source.partition("|")[0]


@contextmanager
def running(
    command: str, arguments: dict[str, Any], inputs: list[str], outputs: dict[str, str], folders: Collection[str]
) -> Iterator[dict[str, str]]:
    """Yield a temporary path for each output. What was written there moves into place if the block succeeds."""
    _refuse_clashes(inputs, list(outputs.values()))
    with ExitStack() as stack:
        homes = {name: _home(Path(path), name in folders) for name, path in outputs.items()}
        stages = {name: stack.enter_context(_temporary_folder(home)) for name, home in homes.items()}
        # Working files can be as large as outputs, so they go on the same disk.
        scratch = stack.enter_context(_temporary_folder(next(iter(homes.values()), None)))
        stack.callback(_run.reset, _run.set(_Run(scratch)))
        given = {name: value for name, value in arguments.items() if value is not None and name not in outputs}
        record(step=command, parameters=json.dumps(_without_folders(given, inputs), ensure_ascii=False))
        try:
            yield {
                name: str(stage if name in folders else stage / Path(outputs[name]).name)
                for name, stage in stages.items()
            }
            for name, stage in stages.items():
                _publish(stage, homes[name])
        except OSError as error:
            where = error.filename or next(iter(outputs.values()), command)
            raise InputError(f"{where}: {error.strerror or error}. Check the path, and the space on disk.") from error


def _without_folders(value: Any, inputs: list[str]) -> Any:
    """Outputs get delivered to clients, who have no business knowing the maker's folders."""
    if isinstance(value, dict):
        return {name: _without_folders(item, inputs) for name, item in value.items()}
    if isinstance(value, list):
        return [_without_folders(item, inputs) for item in value]
    return Path(value).name if value in inputs else value


def _refuse_clashes(inputs: list[str], outputs: list[str]) -> None:
    for index, output in enumerate(outputs):
        if any(_same_file(output, file_of(source)) for source in inputs):
            raise InputError(f"{output}: this is also an input, and inputs are never replaced. Choose another name.")
        if any(_same_file(output, other) for other in outputs[:index]):
            raise InputError(f"{output}: two outputs have this name. Give each its own.")


def _same_file(first: str, second: str) -> bool:
    try:
        return Path(first).samefile(second)
    except OSError:
        return os.path.realpath(first) == os.path.realpath(second)


def _home(output: Path, is_folder: bool) -> Path:
    """The folder that will hold an output."""
    if is_folder:
        try:
            output.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{output}: cannot make this folder ({error.strerror}). Choose another.") from error
        return output
    if output.is_dir():
        raise InputError(f"{output}: this is a folder. Give the name of a file.")
    if not output.parent.is_dir():
        raise InputError(f"{output}: the folder {output.parent} does not exist. Create it, or choose another.")
    return output.parent


@contextmanager
def _temporary_folder(parent: Path | None) -> Iterator[Path]:
    try:
        folder = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=parent)).absolute()
    except OSError as error:
        raise InputError(f"{parent}: cannot write in this folder ({error.strerror}). Choose another.") from error
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _publish(stage: Path, home: Path) -> None:
    """Move an output and its sidecars."""
    written = sorted(stage.iterdir())
    for file in written:
        for suffix in _STALE_SIDECARS:
            (home / (file.name + suffix)).unlink(missing_ok=True)
    for file in written:
        file.replace(home / file.name)
