"""Runs inside QGIS for pictures.py: installs the zip, runs the demo from its dialog, and photographs the window."""

import os
import time
import traceback
from pathlib import Path

import processing
import pyplugin_installer
from qgis.core import QgsProject
from qgis.gui import QgsProcessingToolboxTreeView
from qgis.PyQt.QtCore import QEventLoop, QTimer
from qgis.PyQt.QtGui import QPainter
from qgis.PyQt.QtWidgets import QDockWidget, QToolBar
from qgis.utils import iface


def wait(seconds):
    loop = QEventLoop()
    QTimer.singleShot(round(1000 * seconds), loop.quit)
    loop.exec()


def run_demo():
    dialog = processing.createAlgorithmDialog("shadelift:demo", {"FOLDER": str(Path("town").absolute())})
    dialog.show()
    dialog.runAlgorithm()
    deadline = time.monotonic() + 300
    while not QgsProject.instance().mapLayersByName("Town without shadows"):
        if time.monotonic() > deadline:
            raise TimeoutError("The demo loaded no layers.")
        wait(0.5)
    dialog.close()


def arrange(window):
    window.setGeometry(0, 0, 1600, 860)
    for dock in window.findChildren(QDockWidget):
        dock.setVisible(dock.objectName() in ("Layers", "ProcessingToolbox"))
    for toolbar in window.findChildren(QToolBar):
        if toolbar.parent() is window:
            toolbar.setVisible(toolbar.objectName() in ("mFileToolBar", "mMapNavToolBar", "mAttributesToolBar"))
    toolbox = window.findChild(QDockWidget, "ProcessingToolbox")
    toolbox.setMinimumWidth(330)
    tree = toolbox.findChild(QgsProcessingToolboxTreeView)
    tree.setFilterString("shadelift")
    iface.layerTreeView().collapseAllNodes()
    iface.messageBar().clearWidgets()
    wait(1)


def photograph(window):
    """The corrected town on the right of the map, and the main job's dialog to its left."""
    canvas, town = iface.mapCanvas(), QgsProject.instance().mapLayersByName("Town")[0]
    extent = town.extent()
    extent.setXMinimum(extent.xMaximum() - 1.6 * extent.width())
    canvas.setExtent(extent)
    canvas.refresh()
    surface = QgsProject.instance().mapLayersByName("Town surface model")[0]
    dialog = processing.createAlgorithmDialog("shadelift:removeshadows", {"IMAGE": town, "SURFACE": [surface.id()]})
    dialog.show()
    dialog.resize(640, 600)
    wait(3)
    picture, form = window.grab(), dialog.grab()
    place = form.rect().translated(10, 215)
    painter = QPainter(picture)
    painter.drawPixmap(place, form)
    painter.drawRect(place)
    painter.end()
    picture.save("window.png")


def main():
    status = 1
    try:
        pyplugin_installer.instance().installFromZipFile(os.environ["SHADELIFT_ZIP"])
        run_demo()
        arrange(iface.mainWindow())
        photograph(iface.mainWindow())
        status = 0
    except Exception:
        os.write(2, traceback.format_exc().encode())
    finally:
        # A normal exit would ask whether to save the project.
        os._exit(status)


QTimer.singleShot(0, main)
