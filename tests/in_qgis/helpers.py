import csv
import os
import subprocess
from pathlib import Path

from qgis.core import (
    QgsApplication,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProject,
)
from qgis.PyQt.QtCore import QEvent, QEventLoop

SAMPLE = Path(__file__).resolve().parents[2] / "sample_network"


def netscreen(*arguments):
    """The command itself, as from a terminal."""
    clean = {
        name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "PROJ", "GDAL"))
    }
    command = [os.environ["NETSCREEN_PYTHON"], "-P", "-m", "netscreen", *map(str, arguments)]
    subprocess.run(command, env=clean, check=True, capture_output=True)


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def contents(folder):
    """A GIS changes the header of a GeoPackage by opening it."""
    return {
        path: path.read_bytes()[100 if path.suffix == ".gpkg" else 0 :]
        for path in folder.rglob("*")
        if path.is_file()
    }


def open_files():
    """What this process holds, which is what Windows would refuse to replace."""
    return {link.resolve() for link in Path("/proc/self/fd").iterdir()}


class Log(QgsProcessingFeedback):
    """What the dialog would show."""

    def __init__(self):
        super().__init__()
        self.steps, self.infos, self.warnings, self.errors = [], [], [], []
        self.at_step = lambda step: None

    def setProgressText(self, text):
        self.steps.append((text, self.progress()))
        self.at_step(text)

    def pushInfo(self, text):
        self.infos.append(text)

    def pushWarning(self, text):
        self.warnings.append(text)

    def reportError(self, text, fatalError=False):
        self.errors.append(text)


def as_the_dialog_does(algorithm, parameters, log):
    """Run in the background, and then load the results. Returns the outputs, or None after a failure."""
    from processing.gui.Postprocessing import handleAlgorithmResults

    if isinstance(algorithm, str):
        algorithm = QgsApplication.processingRegistry().algorithmById(algorithm)
    context, loop, ended = QgsProcessingContext(), QEventLoop(), []
    context.setProject(QgsProject.instance())
    task = QgsProcessingAlgRunnerTask(algorithm, parameters, context, log)
    if task.isCanceled():  # it could not be prepared
        return None
    task.executed.connect(lambda *outcome: (ended.extend(outcome), loop.quit()))
    QgsApplication.taskManager().addTask(task)
    loop.exec()
    QgsApplication.processEvents()
    QgsApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    succeeded, outputs = ended
    if not succeeded:
        return None
    assert handleAlgorithmResults(algorithm, context, QgsProcessingFeedback(), parameters)
    return outputs
