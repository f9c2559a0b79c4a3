"""What the algorithms share: running a command with QGIS's log and Cancel, and showing what it wrote."""

from __future__ import annotations

import re
import weakref
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from processing.core.ProcessingConfig import ProcessingConfig
from qgis import utils
from qgis.core import (
    Qgis,
    QgsMessageLog,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputHtml,
    QgsProcessingOutputVectorLayer,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterString,
)
from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtGui import QDesktopServices, QIcon

from . import child, loading
from .parking import Parking
from .studies import results_in

ICON = str(Path(__file__).with_name("icon.svg"))
PROGRAM_SETTING = "NETSCREEN_PYTHON"
Parameters = dict[str, Any]

_PAGES = {
    "REPORT": ("report.html", "Report"),
    "MAP": ("map.html", "Web map"),
    "BRIEF": ("brief.html", "Brief"),
}
_LAYERS = {
    "SEGMENTS": ("segments", "Ranked segments"),
    "INTERSECTIONS": ("intersections", "Ranked intersections"),
    "ROUNDABOUTS": ("roundabouts", "Ranked roundabouts"),
    "CRASHES_AT_SITES": ("crashes", "Crashes with their sites"),
    "CURVES": ("curves", "Curves"),
    "STRETCHES": ("stretches", "Worst stretches"),
    "CORRIDORS": ("corridors", "High-injury network"),
    "PROJECTS": ("projects", "Projects of the programme"),
}
_LEVELS = {"warning": Qgis.MessageLevel.Warning, "error": Qgis.MessageLevel.Critical}


class CancelledError(Exception):
    """The user pressed Cancel."""


class Algorithm(QgsProcessingAlgorithm):
    """QGIS calls `prepareAlgorithm` and `postProcessAlgorithm` in its main thread, and `work` in another."""

    NAME = TITLE = HELP = ""
    JOB = ""  # the command whose earlier files it replaces

    def __init__(self) -> None:
        super().__init__()
        self.folder = Path()
        self._parking: Parking | None = None
        self._outputs: Parameters = {}
        self._outcome = child.Outcome()
        self._load = self._open = False

    def name(self) -> str:
        return self.NAME

    def displayName(self) -> str:
        return self.TITLE

    def shortHelpString(self) -> str:
        return "\n".join(" ".join(paragraph.split()) for paragraph in self.HELP.split("\n\n"))

    def tags(self) -> list[str]:
        return ["road", "safety", "crash", "accident", "collision", "hotspot", "blackspot", "screening"]

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def createInstance(self) -> Algorithm:
        return type(self)()

    def output_folder(self, parameters: Parameters, context: QgsProcessingContext) -> Path:
        """Where the job's files go."""
        raise NotImplementedError

    def work(
        self, parameters: Parameters, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> Parameters:
        """Do the job, and return the outputs."""
        raise NotImplementedError

    def add(
        self, parameter: QgsProcessingParameterDefinition, tip: str = "", *, advanced: bool = False
    ) -> None:
        """Add a parameter, with the words that show under the pointer."""
        parameter.setHelp(tip)
        if advanced:
            parameter.setFlags(parameter.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
        self.addParameter(parameter)

    def add_keys(self) -> None:
        """Add the box for the keys that have no parameter."""
        self.add(
            QgsProcessingParameterString("KEYS", "Further keys of the study", multiLine=True, optional=True),
            "One on each line, such as period = [2019, 2023] or programme.budget = 2000000.",
            advanced=True,
        )

    def add_results(self) -> None:
        """Add what an algorithm that ends in `netscreen run` has."""
        self.add(QgsProcessingParameterBoolean("LOAD", "Load the results as layers", True))
        self.add(QgsProcessingParameterBoolean("OPEN", "Open the report", True))
        for name, (_, title) in _LAYERS.items():
            self.addOutput(QgsProcessingOutputVectorLayer(name, title))
        for name, (_, title) in _PAGES.items():
            self.addOutput(QgsProcessingOutputHtml(name, title))

    def prepareAlgorithm(
        self, parameters: Parameters, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> bool:
        if self.JOB:
            self.folder = self.output_folder(parameters, context).absolute()
            self._load = self.parameterAsBoolean(parameters, "LOAD", context)
            self._open = self.JOB == "run" and self.parameterAsBoolean(parameters, "OPEN", context)
            self._parking = Parking(context, results_in(self.folder, self.JOB))
            weakref.finalize(self, self._parking.end)  # a task that is cancelled in the queue never runs
        return True

    def processAlgorithm(
        self, parameters: Parameters, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> Parameters:
        try:
            self._outputs = self.work(parameters, context, feedback)
        except CancelledError:
            feedback.pushInfo("Cancelled. Any earlier results are whole.")
        except (child.NotInstalledError, QgsProcessingException, OSError) as error:
            _log(str(error), "error")
            raise QgsProcessingException(str(error)) from None
        finally:
            if self._parking:
                self._parking.end()
        return self._outputs

    def postProcessAlgorithm(
        self, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> Parameters:
        if self._parking:
            self._parking.end()  # now, if the main thread has not yet come to it
        if self._outputs and self._load:
            for file in self._outcome.files:
                if file.suffix == ".gpkg":
                    loading.load_when_done(file, context)
        # qgis_process has no window, and should open none.
        if self._open and self._outputs.get("REPORT") and utils.iface is not None:
            QDesktopServices.openUrl(QUrl.fromLocalFile(self._outputs["REPORT"]))
        return self._outputs

    def call(
        self, arguments: Sequence[str], feedback: QgsProcessingFeedback, start: float = 0, end: float = 100
    ) -> child.Outcome:
        """Run a command, over that part of the progress bar. Raises unless it succeeds."""
        command, errors = child.find_command(ProcessingConfig.getSetting(PROGRAM_SETTING) or ""), []

        def on_event(event: dict[str, Any]) -> None:
            if event["event"] == "step":
                feedback.setProgress(start + (end - start) * event["fraction"])
            elif event["event"] == "note" and event["level"] == "error":
                errors.append(event["message"])
                return
            _show(event, feedback)

        self._outcome = child.run(command, arguments, on_event, feedback.isCanceled)
        if self._outcome.cancelled:
            raise CancelledError
        if self._outcome.status:
            raise QgsProcessingException("\n".join(filter(None, [*errors, self._outcome.message])))
        feedback.setProgress(end)
        return self._outcome

    def run_study(self, study: Path, feedback: QgsProcessingFeedback, start: float = 0) -> Parameters:
        """Run a study into the output folder. An output that the study lacks is None."""
        outcome = self.call(["run", str(study), "--out", str(self.folder)], feedback, start)
        package = outcome.file(loading.PACKAGE)
        if package is None:
            feedback.pushWarning("The study's [output] leaves out the GeoPackage, so there are no layers.")
        sources = loading.sources_in(package) if package else {}
        pages = {name: outcome.file(file) for name, (file, _) in _PAGES.items()}
        return {
            "OUTPUT": str(self.folder),
            **{name: sources.get(layer) for name, (layer, _) in _LAYERS.items()},
            **{name: str(path) if path else None for name, path in pages.items()},
        }


def _show(event: dict[str, Any], feedback: QgsProcessingFeedback) -> None:
    """Put an event into the dialog's log. Kinds that a later release adds are passed over."""
    kind, message = event["event"], event.get("message", "")
    if kind == "start" and event["version"] != child.tie().get("version", event["version"]):
        feedback.pushWarning(
            f"netscreen is now release {event['version']}. Run `netscreen qgis install` to renew this plugin."
        )
    elif kind == "step":
        feedback.setProgressText(message)
    elif kind == "note":
        (feedback.pushWarning if event["level"] == "warning" else feedback.pushInfo)(message)
        _log(message, event["level"])
    elif kind == "unexpected" or (kind == "text" and "\n" in message):
        # The log is HTML, which would close up a table's columns.
        feedback.pushConsoleInfo(re.sub(r" {2,}", lambda run: "\u00a0" * len(run[0]), message))
    elif kind == "text":
        feedback.pushInfo(message)


def _log(message: str, level: str) -> None:
    """Keep it in the Log Messages panel too, which outlasts the dialog."""
    QgsMessageLog.logMessage(message, "netscreen", _LEVELS.get(level, Qgis.MessageLevel.Info), False)
