"""What the plugin adds to QGIS's window. `qgis_process` never imports this."""

from typing import Any

import processing
from processing.gui.ContextAction import ContextAction
from processing.gui.ProviderActions import ProviderContextMenuActions
from processing.modeler.ModelerDialog import ModelerDialog
from qgis.core import Qgis
from qgis.PyQt.QtCore import QObject, pyqtSlot
from qgis.PyQt.QtWidgets import QPushButton

from .model import PaperModel
from .provider import ShadeliftProvider
from .text import tr


class OpenInDesigner(ContextAction):
    """QGIS offers to edit only the models in the user's own folder."""

    def __init__(self) -> None:
        super().__init__()
        self.name = tr("Open a Copy in the Model Designer…")

    def isEnabled(self) -> bool:
        return self.itemData.id().startswith("shadelift:model")

    def execute(self) -> None:
        model: PaperModel = self.itemData
        ModelerDialog.create(model.editable_copy()).show()


class Desktop(QObject):
    def __init__(self, iface: Any, provider: ShadeliftProvider) -> None:
        super().__init__()
        self._iface, self._provider = iface, provider
        self._dialog: Any = None
        self._actions = [OpenInDesigner()]
        ProviderContextMenuActions.registerProviderContextMenuActions(self._actions)
        # Steps run on other threads; a slot of this object runs on the window's.
        provider.packageMissing.connect(self._offer_to_install)

    def remove(self) -> None:
        self._provider.packageMissing.disconnect(self._offer_to_install)
        ProviderContextMenuActions.deregisterProviderContextMenuActions(self._actions)

    @pyqtSlot(str)
    def _offer_to_install(self, package: str) -> None:
        bar = self._iface.messageBar()
        message = bar.createMessage("Shadelift", tr("This step needs the Python package {}.").format(package))
        button = QPushButton(tr("Install missing packages"))
        button.clicked.connect(self._install)
        button.clicked.connect(lambda: bar.popWidget(message))
        message.layout().addWidget(button)
        bar.pushWidget(message, Qgis.MessageLevel.Warning, 0)

    def _install(self) -> None:
        self._dialog = processing.createAlgorithmDialog("shadelift:installpackages")
        self._dialog.show()
        self._dialog.runAlgorithm()
