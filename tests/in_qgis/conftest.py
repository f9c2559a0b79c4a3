"""A QGIS without a window, with the plugin that `netscreen qgis install` put into a new profile."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from helpers import SAMPLE, Log, netscreen
from qgis.core import QgsApplication, QgsProject, QgsVectorLayer

CONFIG = tempfile.TemporaryDirectory()
os.environ["QGIS_CUSTOM_CONFIG_PATH"] = CONFIG.name
APPLICATION = QgsApplication([], True)


@pytest.fixture(scope="session", autouse=True)
def plugin():
    netscreen("qgis", "install")
    APPLICATION.initQgis()
    sys.path.insert(0, str(Path(CONFIG.name, "profiles", "default", "python", "plugins")))
    from netscreen_qgis import classFactory
    from processing.core.Processing import Processing

    Processing.initialize()
    started = classFactory(None)
    started.initGui()
    yield
    started.unload()
    assert QgsApplication.processingRegistry().providerById("netscreen") is None
    APPLICATION.exitQgis()  # or its cache of transforms outlives PROJ, and the process ends in a crash


@pytest.fixture
def project():
    yield QgsProject.instance()
    QgsProject.instance().clear()


@pytest.fixture
def log():
    return Log()


@pytest.fixture
def study(tmp_path):
    """A quick study in a folder whose name is awkward."""
    folder = tmp_path / "Straße 7 & ż"
    folder.mkdir()
    (folder / "study.toml").write_text(
        f"""title = "Sample"
period = [2020, 2024]
roads.path = '{SAMPLE / "roads.gpkg"}'
crashes = {{ path = '{SAMPLE / "crashes.csv"}', crs = "EPSG:32642" }}
""",
        encoding="utf-8",
    )
    return folder / "study.toml"


@pytest.fixture
def roads(project):
    return project.addMapLayer(QgsVectorLayer(str(SAMPLE / "roads.gpkg"), "roads"))


@pytest.fixture
def crashes(project):
    source = f"{(SAMPLE / 'crashes.csv').as_uri()}?xField=x&yField=y&crs=EPSG:32642"
    return project.addMapLayer(QgsVectorLayer(source, "crashes", "delimitedtext"))


@pytest.fixture
def qgis_process():
    def run(*arguments, **variables):
        command = ["qgis_process", *map(str, arguments)]
        return subprocess.run(command, env=os.environ | variables, capture_output=True, encoding="utf-8")

    return run
