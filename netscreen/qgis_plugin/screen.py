"""netscreen:screen: from open layers to ranked sites. It copies the layers, and calls `init` and `run`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputFile,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterString,
    QgsProcessingUtils,
)

from . import studies
from .algorithm import Algorithm, CancelledError, Parameters
from .copying import Copy, copy_features

_RANKINGS = {"All crashes": None, "Fatal and serious crashes": "ksi_excess_per_km_year"}
_UNITS = {"As the mileposts are, or else kilometres": None, "Kilometres": "metric", "Miles": "imperial"}
_FIELD_KEYS = {
    "ROADS": {"ROUTE": "roads.route", "AADT": "roads.aadt"},
    "CRASHES": {"DATE": "crashes.date", "SEVERITY": "crashes.severity", "CRASH_ID": "crashes.id"},
}
_COPIED, _STUDY_WRITTEN = 5, 20  # percent of the progress bar


class Screen(Algorithm):
    NAME, TITLE, JOB = "screen", "Screen a road network", "run"
    HELP = """Cuts the roads into segments and junctions, joins the crashes to them, and ranks the sites by
        how many more crashes they have than sites like them.

        Choose the roads and the crashes. <b>Any field that you leave empty is guessed</b> from the data, and
        the log shows what was taken.

        To screen a part of the network, select or filter the <i>roads</i>. Leaving out the crashes of some
        places would make those roads look safe.

        The folder gets the results, copies of the layers as they are now, and <code>study.toml</code>. Edit
        that file to go further, and use <i>Run a study</i>."""

    def initAlgorithm(self, configuration: Any = None) -> None:
        kinds = QgsProcessing.SourceType
        self.add(QgsProcessingParameterFeatureSource("ROADS", "Roads", [kinds.TypeVectorLine]))
        self._add_field(
            "ROUTE", "Route or street name", "ROADS", "Lines with one value are chained together."
        )
        self._add_field("AADT", "Traffic (AADT)", "ROADS", "Vehicles a day, in both directions together.")
        self.add(
            QgsProcessingParameterFeatureSource("CRASHES", "Crashes", [kinds.TypeVector]),
            "Points, or a table with coordinates or with routes and mileposts.",
        )
        self._add_field("DATE", "Date or year", "CRASHES", "It also sets the period of the study.")
        self._add_field("SEVERITY", "Severity", "CRASHES", "KABCO letters, words such as Fatal, or codes.")
        self.add(
            QgsProcessingParameterEnum("RANK_BY", "Rank by the excess of", list(_RANKINGS), defaultValue=0),
            "Fatal and serious crashes need a severity.",
        )
        self._add_advanced()
        self.add_results()
        self.add(
            QgsProcessingParameterFolderDestination("OUTPUT", "Folder for the study and its results"),
            "A temporary folder is deleted when QGIS closes.",
        )
        self.addOutput(QgsProcessingOutputFile("STUDY", "Study file"))

    def _add_advanced(self) -> None:
        self.add(
            QgsProcessingParameterString("SEVERITY_CODES", "Severity codes, such as 1=K, 2=A", optional=True),
            "For each code: K fatal, A serious, B minor, C possible injury, O no injury, or unknown.",
            advanced=True,
        )
        tip = "If the crashes have a row for each vehicle or person."
        self._add_field("CRASH_ID", "Crash id", "CRASHES", tip, advanced=True)
        self.add(
            QgsProcessingParameterField(
                "CONTEXT", "Kind of road", None, "ROADS", allowMultiple=True, optional=True
            ),
            "Fields such as class, speed limit and lanes. Name no fault that could be treated.",
            advanced=True,
        )
        self.add(
            QgsProcessingParameterMultipleLayers(
                "MORE", "More layers", QgsProcessing.SourceType.TypeVector, optional=True
            ),
            "Crashes of other years, road logs, traffic by year, count points, curves and mile markers.",
            advanced=True,
        )
        self.add(QgsProcessingParameterEnum("UNITS", "Units", list(_UNITS), defaultValue=0), advanced=True)
        self.add(QgsProcessingParameterString("TITLE", "Title", optional=True), advanced=True)
        self.add_keys()

    def _add_field(self, name: str, label: str, layer: str, tip: str, *, advanced: bool = False) -> None:
        field = QgsProcessingParameterField(name, label, None, layer, optional=True)
        self.add(field, f"{tip} If empty, it is guessed.", advanced=advanced)

    def output_folder(self, parameters: Parameters, context: QgsProcessingContext) -> Path:
        return Path(self.parameterAsFileOutput(parameters, "OUTPUT", context), studies.RESULTS)

    def work(
        self, parameters: Parameters, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> Parameters:
        try:
            codes = studies.severity_codes(self.parameterAsString(parameters, "SEVERITY_CODES", context))
            study = studies.NewStudy(self.folder.parent)
        except ValueError as error:
            raise QgsProcessingException(str(error)) from None
        try:
            self._write_study(study, codes, parameters, context, feedback)
        except BaseException:
            study.abandon()
            raise
        if study.earlier:
            feedback.pushInfo(f"The folder's earlier study is kept as {study.earlier.name}.")
        try:
            outputs = self.run_study(study.file, feedback, _STUDY_WRITTEN)
        except CancelledError:
            study.abandon()
            raise
        except QgsProcessingException as error:
            raise QgsProcessingException(
                f"{error}\nMend it in this dialog, which has further keys under Advanced Parameters. Or edit "
                f"{study.file} and use 'Run a study'."
            ) from None
        if self.folder.is_relative_to(QgsProcessingUtils.tempFolder()):
            feedback.pushWarning(
                "The folder is temporary. To keep the study and its results, choose another."
            )
        return {**outputs, "OUTPUT": str(self.folder.parent), "STUDY": str(study.file)}

    def _write_study(
        self,
        study: studies.NewStudy,
        codes: dict[str, str],
        parameters: Parameters,
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback,
    ) -> None:
        feedback.setProgressText("Copying the layers")
        copies: dict[str, Copy] = {}
        for name in ("ROADS", "CRASHES"):
            source = self.parameterAsSource(parameters, name, context)
            if source is None:
                raise QgsProcessingException(self.invalidSourceError(parameters, name))
            copies[name] = copy_features(source, name.lower(), study.copies, context, feedback)
        more = [
            copy_features(layer, "", study.copies, context, feedback)
            for layer in self.parameterAsLayerList(parameters, "MORE", context)
        ]
        keys: dict[str, object] = {
            key: copies[layer].field(self.parameterAsString(parameters, name, context))
            for layer, fields in _FIELD_KEYS.items()
            for name, key in fields.items()
        }
        kinds = self.parameterAsStrings(parameters, "CONTEXT", context)
        keys |= {
            "crashes.severity_codes": codes,
            "model.segments.context": [copies["ROADS"].field(name) for name in kinds if name],
            "screening.rank_by": list(_RANKINGS.values())[
                self.parameterAsEnum(parameters, "RANK_BY", context)
            ],
            "units": list(_UNITS.values())[self.parameterAsEnum(parameters, "UNITS", context)],
            "title": self.parameterAsString(parameters, "TITLE", context),
        }
        given = studies.set_arguments(keys, self.parameterAsString(parameters, "KEYS", context))
        files = [str(copy.file) for copy in (*copies.values(), *more)]
        self.call(["init", *files, "--out", str(study.file), *given], feedback, _COPIED, _STUDY_WRITTEN)
        feedback.pushConsoleInfo(studies.settings_in(study.file))
