"""Letting a run replace files that the project has open.

Windows replaces no open file, and elsewhere a layer would go on reading the old one. So for the length of a
run, such layers read a temporary copy. They keep their ids, and with them their place in layouts and joins.
"""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qgis.core import (
    Qgis,
    QgsDataProvider,
    QgsMapLayer,
    QgsMessageLog,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingUtils,
    QgsProviderRegistry,
    QgsRenderContext,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QCoreApplication, QObject, QThread, pyqtSignal, pyqtSlot

_lasting: set[Parking] = set()  # until the main thread has ended them


def source_parts(layer: QgsMapLayer) -> dict[str, Any]:
    """A layer's `path`, `layerName`, filter and so on."""
    return dict(QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source()))


def is_from(layer: QgsMapLayer, file: Path) -> bool:
    """Whether a layer reads that file, by whatever spelling."""
    if isinstance(layer, QgsVectorLayer) and (path := source_parts(layer).get("path")):
        with suppress(OSError, ValueError):
            return Path(path).resolve() == file.resolve()
    return False


@dataclass(frozen=True)
class _Parked:
    layer_id: str
    file: Path
    copy: Path


class Parking(QObject):
    """Made in the main thread, which alone may change a project's layers. `end` may be called from any."""

    _ended = pyqtSignal()

    def __init__(self, context: QgsProcessingContext, files: Sequence[Path]) -> None:
        super().__init__()
        self._project, self._parked = context.project(), []
        self._ended.connect(self._return_layers)
        if self._project is None or QThread.currentThread() != QCoreApplication.instance().thread():
            return
        layers = self._project.mapLayers().values()
        found = [
            (layer, file) for file in files if file.is_file() for layer in layers if is_from(layer, file)
        ]
        for layer, _ in found:
            if layer.isEditable():
                raise QgsProcessingException(
                    f"The layer '{layer.name()}' is being edited, and this run would replace it. Save or "
                    "discard the edits, and run again."
                )
        copies = {file: _copy_of(file) for file in {file for _, file in found}}
        for layer, file in found:
            _point(layer, copies[file])
            self._parked.append(_Parked(layer.id(), file, copies[file]))
            _lasting.add(self)

    def end(self) -> None:
        """Point the layers at their own files again, be those new or still the old ones."""
        if self._parked:
            self._ended.emit()

    @pyqtSlot()
    def _return_layers(self) -> None:
        parked, self._parked = self._parked, []
        for each in parked:
            layer = self._project.mapLayer(each.layer_id)
            if layer is not None and is_from(layer, each.copy):
                _return(layer, each.file)
                self._project.setDirty(True)  # if it was saved meanwhile, it names the copy
        for folder in {each.copy.parent for each in parked}:
            shutil.rmtree(folder, ignore_errors=True)
        _lasting.discard(self)


def _copy_of(file: Path) -> Path:
    folder = Path(tempfile.mkdtemp(dir=QgsProcessingUtils.tempFolder()))
    try:
        for part in (file, file.with_name(f"{file.name}-wal")):  # which holds a GeoPackage's latest edits
            if part.exists():
                shutil.copyfile(part, folder / part.name)
    except OSError as error:
        raise QgsProcessingException(
            f"{file} could not be copied to {folder} ({error.strerror}). Remove its layers, and run again."
        ) from None
    return folder / file.name


def _point(layer: QgsVectorLayer, file: Path) -> None:
    parts = source_parts(layer) | {"path": str(file)}
    source = QgsProviderRegistry.instance().encodeUri(layer.providerType(), parts)
    layer.setDataSource(source, layer.name(), layer.providerType(), QgsDataProvider.ProviderOptions())


def _return(layer: QgsVectorLayer, file: Path) -> None:
    """Each run has its own classes, so the new style is taken, unless the user has changed the old one."""
    as_written = QgsVectorLayer(layer.source(), "", layer.providerType())
    restyle = _looks(layer) == _looks(as_written)
    layer.removeSelection()  # the same feature ids are now other sites
    _point(layer, file)
    if not layer.isValid():
        message = (
            f"The new results have nothing for the layer '{layer.name()}'. Remove it, or change its filter."
        )
        QgsMessageLog.logMessage(message, "netscreen", Qgis.MessageLevel.Warning)
    elif restyle:
        layer.loadDefaultStyle()
    layer.triggerRepaint()


def _looks(layer: QgsVectorLayer) -> list[object]:
    renderer, labeling = layer.renderer(), layer.labeling()
    symbols = renderer.symbols(QgsRenderContext()) if renderer else []
    return [
        renderer and renderer.dump(),
        [part.properties() for symbol in symbols for part in symbol.symbolLayers()],
        layer.labelsEnabled() and labeling and labeling.settings().fieldName,
        layer.attributeAliases(),
        layer.mapTipTemplate(),
    ]
