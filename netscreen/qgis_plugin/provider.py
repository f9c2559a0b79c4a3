"""netscreen's entry in the Processing Toolbox, with its one setting."""

from __future__ import annotations

from processing.core.ProcessingConfig import ProcessingConfig, Setting
from qgis.core import QgsApplication, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .algorithm import ICON, PROGRAM_SETTING
from .child import tie
from .commands import Check, Init, Run
from .screen import Screen


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "netscreen"

    def name(self) -> str:
        return "netscreen"

    def longName(self) -> str:
        return "netscreen: road-safety network screening"

    def versionInfo(self) -> str:
        return tie().get("version", "")

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def load(self) -> bool:
        ProcessingConfig.settingIcons[self.name()] = self.icon()
        label = "Python that has netscreen (empty: the one that installed this plugin)"
        ProcessingConfig.addSetting(Setting(self.name(), PROGRAM_SETTING, label, "", valuetype=Setting.FILE))
        ProcessingConfig.readSettings()
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        ProcessingConfig.removeSetting(PROGRAM_SETTING)

    def loadAlgorithms(self) -> None:
        for algorithm in (Screen, Init, Check, Run):
            self.addAlgorithm(algorithm())


class Plugin:
    """The desktop calls `initGui`, and qgis_process calls `initProcessing`."""

    def __init__(self) -> None:
        self._provider: Provider | None = None

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = Provider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider("netscreen")
            self._provider = None
