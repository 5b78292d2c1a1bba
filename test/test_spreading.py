"""Resuming, and tile jobs on a cluster that the tests start on loopback."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scenes import read, write, yard

import shadelift
from shadelift.core import cluster
from shadelift.core.io import journal
from shadelift.core.steps import lifting, spreading

TILES = 6
# The command, killed as it writes its fourth tile of the image.
KILLED = """
import os, signal, sys
from shadelift.core import cli
from shadelift.core.io.raster import RasterWriter
from shadelift.core.steps import spreading
spreading._FEWEST_KEPT = 2
write = RasterWriter.write
def dying(self, window, values):
    if self.path.endswith("out.tif") and window.column == 768:
        os.kill(os.getpid(), signal.SIGKILL)
    write(self, window, values)
RasterWriter.write = dying
cli.main()
"""


class Watching(shadelift.Feedback):
    """Acts once, when half of the image has been lifted."""

    def __init__(self, act=None):
        self.act, self.lifted, self.said = act, 0, ""

    def progress(self, fraction, activity):
        self.lifted += activity == "Lifting shadows"
        if self.act and self.lifted == TILES // 2 + 1:
            self.act()

    def info(self, message):
        self.said += message

    warning = info


def cancel():
    raise shadelift.Cancelled


def street(seed=0):
    return np.tile(yard(64, seed=seed)[0], (1, 1, 4 * TILES))


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plain")
    shadelift.remove_shadows(image=write(folder / "in.tif", street()), tile_size=256, output=folder / "out.tif")
    assert (read(folder / "out.tif") != street()).mean() > 0.1
    return read(folder / "out.tif")


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.setattr(spreading, "_FEWEST_KEPT", 2)
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "in.tif", street())

    def run(act=None, **options):
        with shadelift.reporting_to(watcher := Watching(act)):
            shadelift.remove_shadows(image="in.tif", tile_size=256, output="out.tif", **options)
        assert not list(tmp_path.glob(".*"))
        return read("out.tif"), watcher.said

    return run


@pytest.fixture
def interrupted(run, tmp_path, monkeypatch):
    monkeypatch.setattr(journal, "_WORTH_KEEPING", 0)
    with pytest.raises(shadelift.Cancelled):
        run(cancel)
    assert not (tmp_path / "out.tif").exists()
    return tmp_path / ".shadelift-resume-out.tif"


def test_a_cancelled_run_goes_on_from_its_finished_tiles(run, interrupted, expected, monkeypatch):
    lift, lifted = lifting._lift_tile, set()
    monkeypatch.setattr(lifting, "_lift_tile", lambda *args: lifted.add(args[-1].column) or lift(*args))
    pixels, said = run()
    assert np.array_equal(pixels, expected)
    assert "Finding shadows: resuming with 6 of 6" in said
    assert "Lifting shadows: resuming with 3 of 6" in said
    assert lifted >= {768, 1024, 1280}


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_a_killed_run_resumes_although_a_tile_was_cut_short(run, tmp_path, expected):
    words = ["remove-shadows", "--image", "in.tif", "--tile-size", "256", "--output", "out.tif"]
    assert subprocess.run([sys.executable, "-c", KILLED, *words]).returncode == -signal.SIGKILL
    assert not (tmp_path / "out.tif").exists()
    for tile in tmp_path.glob(".shadelift-resume-out.tif/*/768-*"):
        tile.write_bytes(tile.read_bytes()[:-9] + bytes(9))
    pixels, said = run()
    assert np.array_equal(pixels, expected)
    assert "Lifting shadows: resuming with 4 of 6" in said


@pytest.mark.parametrize("change", ["parameter", "pixels", "sidecar", "unseen", "switched off"])
def test_nothing_is_reused_after_a_change(run, interrupted, tmp_path, monkeypatch, change):
    options, before = {}, (tmp_path / "in.tif").stat()
    if change == "parameter":
        options["strength"] = 0.5
    elif change == "pixels":
        write(tmp_path / "in.tif", street(1))
        os.utime("in.tif", ns=(before.st_atime_ns, before.st_mtime_ns))
    elif change == "sidecar":
        (tmp_path / "in.tif.aux.xml").write_text("<PAMDataset/>")
    elif change == "unseen":
        monkeypatch.setattr(lifting, "_learn", lambda *_: None)
    else:
        options["resume"] = False
    with shadelift.reporting_to(watcher := Watching()):
        shadelift.remove_shadows(image="in.tif", tile_size=256, output="out.tif", **options)
    assert "Lifting shadows: resuming" not in watcher.said
    assert ("afresh" in watcher.said) == (change != "switched off")
    shadelift.remove_shadows(image="in.tif", tile_size=256, output="fresh.tif", **options)
    assert np.array_equal(read("out.tif"), read("fresh.tif"))


def test_a_run_cancelled_early_leaves_nothing(run, tmp_path, monkeypatch):
    monkeypatch.setattr(journal, "_WORTH_KEEPING", 1e9)
    with pytest.raises(shadelift.Cancelled):
        run(cancel)
    assert [path.name for path in tmp_path.iterdir()] == ["in.tif"]


def local_cluster(**options):
    distributed = pytest.importorskip("distributed")
    quiet = {"dashboard_address": None, "worker_dashboard_address": None, "silence_logs": 60}
    # Without a dashboard the scheduler still answers health checks, by default on a fixed port.
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    return distributed.LocalCluster(host="127.0.0.1", threads_per_worker=1, **quiet, **options)


@pytest.fixture(scope="module")
def workers(tmp_path_factory):
    with local_cluster(n_workers=2, local_directory=str(tmp_path_factory.mktemp("dask"))) as running:
        yield running


def test_a_cluster_gives_the_pixels_that_threads_do(workers, run, expected, monkeypatch):
    monkeypatch.setattr(lifting, "lift_shadows", None)  # here, but not on the workers
    assert np.array_equal(run(scheduler=workers.scheduler_address)[0], expected)
    assert workers.scheduler_address.encode() not in Path("out.tif").read_bytes()


def test_a_worker_that_cannot_see_the_files(workers, run, monkeypatch):
    monkeypatch.setattr(Path, "touch", lambda _: None)
    with pytest.raises(shadelift.InputError, match="a worker cannot see this folder"):
        run(scheduler=workers.scheduler_address)


def test_a_worker_with_another_version(workers, run, monkeypatch):
    monkeypatch.setattr(cluster, "__version__", "0.0.1")
    with pytest.raises(shadelift.InputError, match="Install the same everywhere"):
        run(scheduler=workers.scheduler_address)


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_workers_killed_midway_change_no_pixel(workers, run, expected):
    pids = [nanny.pid for nanny in workers.workers.values()]

    def kill():
        for pid in pids:  # both, so that the tiles to come are surely lost
            os.kill(pid, signal.SIGKILL)

    assert np.array_equal(run(kill, scheduler=workers.scheduler_address)[0], expected)
    assert not set(pids) & {nanny.pid for nanny in workers.workers.values()}


def test_a_scheduler_that_goes_away_is_named_and_threads_finish_the_job(run, expected, tmp_path, monkeypatch):
    monkeypatch.setattr(journal, "_WORTH_KEEPING", 0)
    with local_cluster(n_workers=1, processes=False, protocol="tcp://") as short_lived:
        address = short_lived.scheduler_address
        with pytest.raises(shadelift.InputError, match=f"{address}: the cluster failed"):
            run(short_lived.close, scheduler=address)
    pixels, said = run()
    assert "resuming" in said
    assert np.array_equal(pixels, expected)
