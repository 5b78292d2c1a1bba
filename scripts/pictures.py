"""Writes the README's pictures into a folder: the demo town before and after, and a screenshot of real QGIS.

QGIS runs under Xvfb in a new profile, installs the zip from dist/, and is driven by in_qgis.py.
"""

import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

from PIL import Image
from plugin_zip import ROOT, metadata

SECONDS = 600


def main(folder):
    if not shutil.which("xvfb-run"):
        sys.exit("The screenshot needs a virtual screen: apt-get install xvfb xauth")
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        run_qgis(scratch)
        Image.open(scratch / "town/before-after.png").convert("RGB").save(folder / "before-after.jpg", quality=85)
        Image.open(scratch / "window.png").convert("RGB").save(folder / "qgis.jpg", quality=85, optimize=True)


def run_qgis(scratch):
    settings = scratch / "settings.ini"
    settings.write_text("[core]\nNewsFeed\\httpsfeedqgisorg\\disabled=true\n[PythonPlugins]\nprocessing=true\n")
    environment = os.environ | {
        "QT_QPA_PLATFORM": "xcb",
        "PYTHONPATH": sysconfig.get_path("purelib"),
        "SHADELIFT_ZIP": str(ROOT / "dist" / f"shadelift-{metadata()['version']}.zip"),
    }
    screen = ["xvfb-run", "--auto-servernum", "--server-args=-screen 0 1600x860x24"]
    qgis = [shutil.which("qgis.bin") or "qgis", "--nologo", "--noversioncheck", "--globalsettingsfile", settings]
    options = ["--profiles-path", scratch, "--code", ROOT / "scripts" / "in_qgis.py"]
    subprocess.run([*screen, *qgis, *options], cwd=scratch, env=environment, check=True, timeout=SECONDS)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
