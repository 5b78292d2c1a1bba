"""Timing whole commands, and printing Markdown tables."""

import os
import platform
import subprocess
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

SHADELIFT = Path(sys.executable).with_name("shadelift")
# A child's peak memory starts from its parent's, so the parent must be a small process.
_LAUNCHER = """
import os, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ), 0)
print(f"\\n{time.perf_counter() - start} {usage.ru_utime + usage.ru_stime} {usage.ru_maxrss}")
sys.exit(status != 0)
"""


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float


def cost(*command: object, repeats: int = 1) -> Cost:
    """The quickest of some runs, with the highest peak of resident memory."""
    # Every program gets the cores that it would take by default.
    environment = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package is compiled once
    runs = []
    for _ in range(repeats):
        words = [sys.executable, "-S", "-c", _LAUNCHER, *map(str, command)]
        done = subprocess.run(words, capture_output=True, text=True, errors="replace", env=environment)
        if done.returncode:
            sys.exit(f"{' '.join(words[4:])} failed:\n{done.stderr}")
        seconds, cpu_seconds, peak = map(float, done.stdout.split()[-3:])
        runs.append(Cost(seconds, cpu_seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e6))
    return min(runs)._replace(megabytes=max(run.megabytes for run in runs))


def cells(spent: Cost) -> list[str]:
    return [f"{spent.seconds:.2f}", f"{spent.cpu_seconds:.2f}", f"{spent.megabytes:,.0f}"]


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"### {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(map(str, row))} |")
    print(f"\nLoad average over the last minute: {os.getloadavg()[0]:.1f}.\n", flush=True)


def verdict(is_met: bool) -> str:
    return "met" if is_met else "**missed**"


def machine() -> str:
    import numpy
    from osgeo import gdal

    listing = Path("/proc/cpuinfo").read_text().splitlines() if sys.platform == "linux" else []
    names = [line.partition(": ")[2] for line in listing if line.startswith("model name")]
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    return (
        f"{os.cpu_count()} cores of {names[0] if names else platform.machine()}, {memory:.0f} GiB; "
        f"Python {platform.python_version()}, numpy {numpy.__version__}, GDAL {gdal.__version__}.\n"
    )
