"""The algorithms that do what a command does: netscreen:init, netscreen:check and netscreen:run."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingOutputFile,
    QgsProcessingOutputNumber,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterMultipleLayers,
)

from .algorithm import Algorithm, Parameters
from .studies import RESULTS, set_arguments, settings_in

_STUDY_FILES = "Study files (*.toml)"


class Init(Algorithm):
    NAME, TITLE = "init", "Write a study from files"
    HELP = """Tries the files' columns against each other and writes a commented study file, as
        <code>netscreen init</code> does. It never replaces a file.

        Read the lines marked as guesses in a text editor. Then use <i>Check a study</i> and
        <i>Run a study</i>."""

    def initAlgorithm(self, configuration: Any = None) -> None:
        self.add(QgsProcessingParameterFile("ROADS", "File of roads"))
        self.add(
            QgsProcessingParameterMultipleLayers(
                "FILES", "Files of crashes, and any others", QgsProcessing.SourceType.TypeFile
            ),
            "In any order: crashes, road logs, traffic by year, count points, curves and mile markers.",
        )
        self.add_keys()
        self.add(QgsProcessingParameterFileDestination("OUTPUT", "Study file", _STUDY_FILES))
        self.addOutput(QgsProcessingOutputFile("STUDY", "Study file"))

    def work(
        self, parameters: Parameters, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> Parameters:
        roads = self.parameterAsFile(parameters, "ROADS", context)
        files = self.parameterAsFileList(parameters, "FILES", context)
        out = self.parameterAsFileOutput(parameters, "OUTPUT", context)
        keys = set_arguments({}, self.parameterAsString(parameters, "KEYS", context))
        (study,) = self.call(["init", "--out", out, *keys, "--", roads, *files], feedback).files
        feedback.pushConsoleInfo(settings_in(study))
        return {"OUTPUT": str(study), "STUDY": str(study)}


class _OfAStudy(Algorithm):
    def add_study(self) -> None:
        self.add(QgsProcessingParameterFile("STUDY", "Study file", fileFilter=_STUDY_FILES))
        self.add(
            QgsProcessingParameterFolderDestination(
                "OUTPUT", "Folder (if skipped, 'results' beside the study file)", None, True, False
            )
        )

    def study(self, parameters: Parameters, context: QgsProcessingContext) -> Path:
        return Path(self.parameterAsFile(parameters, "STUDY", context)).absolute()

    def output_folder(self, parameters: Parameters, context: QgsProcessingContext) -> Path:
        chosen = parameters.get("OUTPUT") and self.parameterAsFileOutput(parameters, "OUTPUT", context)
        return Path(chosen or self.study(parameters, context).with_name(RESULTS))


class Check(_OfAStudy):
    NAME, TITLE, JOB = "check", "Check a study", "check"
    HELP = """Lists every fault in a study's inputs, without fitting, as <code>netscreen check</code> does.
        It fails if a run would.

        The rows that the warnings point at are loaded as layers, each row with its problem."""

    def initAlgorithm(self, configuration: Any = None) -> None:
        self.add_study()
        self.add(QgsProcessingParameterBoolean("LOAD", "Load the suspect rows as layers", True))
        self.addOutput(QgsProcessingOutputFile("CHECKED", "Checked study file"))
        self.addOutput(QgsProcessingOutputFile("SUSPECT_ROWS", "GeoPackage of suspect rows"))
        self.addOutput(QgsProcessingOutputNumber("WARNINGS", "Number of warnings"))

    def work(
        self, parameters: Parameters, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> Parameters:
        study = self.study(parameters, context)
        outcome = self.call(["check", str(study), "--out", str(self.folder)], feedback)
        feedback.pushInfo("No error was found.")
        return {
            "OUTPUT": str(self.folder),
            "CHECKED": str(study),
            "SUSPECT_ROWS": next(map(str, outcome.files), None),
            "WARNINGS": outcome.warnings,
        }


class Run(_OfAStudy):
    NAME, TITLE, JOB = "run", "Run a study", "run"
    HELP = """Screens the network of a study file, as <code>netscreen run</code> does, and loads the ranked
        sites.

        Layers of an earlier run into the same folder may stay loaded: they show the new results when these
        are whole. Cancel leaves the earlier results as they were."""

    def initAlgorithm(self, configuration: Any = None) -> None:
        self.add_study()
        self.add_results()

    def work(
        self, parameters: Parameters, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> Parameters:
        return self.run_study(self.study(parameters, context), feedback)
