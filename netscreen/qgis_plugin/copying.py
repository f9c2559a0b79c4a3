"""Copying a layer as QGIS sees it, with its selection, filter, joins and unsaved edits, to a GeoPackage."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from qgis.core import (
    QgsFeatureIterator,
    QgsFeatureRequest,
    QgsFeatureSource,
    QgsField,
    QgsFields,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSource,
    QgsProcessingFeedback,
    QgsVectorFileWriter,
)

from .algorithm import CancelledError
from .studies import file_stem, free_name


@dataclass(frozen=True)
class Copy:
    """A layer's file."""

    file: Path
    renamed: dict[str, str]

    def field(self, name: str) -> str:
        """What a field of the layer is called in the file."""
        return self.renamed.get(name, name)


def copy_features(
    source: QgsFeatureSource,
    role: str,
    folder: Path,
    context: QgsProcessingContext,
    feedback: QgsProcessingFeedback,
) -> Copy:
    """Write every feature into a new file in the folder, in its own coordinate system."""
    title = source.sourceName()
    stem = free_name(file_stem(title, role), [path.stem for path in folder.iterdir()])
    file, fields = folder / f"{stem}.gpkg", _storable_fields(source)
    renamed = {old: new for old, new in zip(source.fields().names(), fields.names()) if old != new}
    for old, new in renamed.items():
        feedback.pushInfo(f"{title}: the field '{old}' is copied as '{new}'.")

    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.layerName, options.fileEncoding = "GPKG", stem, "UTF-8"
    options.layerOptions = [f"GEOMETRY_NAME={free_name('geom', fields.names())}", "SPATIAL_INDEX=NO"]
    writer = QgsVectorFileWriter.create(
        str(file), fields, source.wkbType(), source.sourceCrs(), context.transformContext(), options
    )
    count = 0
    try:
        failed = writer.hasError() != QgsVectorFileWriter.WriterError.NoError
        for feature in () if failed else _every_feature(source):
            if feedback.isCanceled():
                raise CancelledError
            if failed := not writer.addFeature(feature):
                break
            count += 1
        if failed:
            raise QgsProcessingException(f"{title} could not be copied to {file}: {writer.errorMessage()}")
    finally:
        del writer  # which closes the file
    if not count:
        raise QgsProcessingException(f"{title} has no features. Check its filter, and what is selected.")
    feedback.pushInfo(f"{title}: {count:,} features.")
    return Copy(file, renamed)


def _every_feature(source: QgsFeatureSource) -> QgsFeatureIterator:
    """Processing would stop at a line of no length, or skip it. netscreen accounts for such rows itself."""
    if isinstance(source, QgsProcessingFeatureSource):
        unchecked = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
        return source.getFeatures(QgsFeatureRequest(), unchecked)
    return source.getFeatures()


def _storable_fields(source: QgsFeatureSource) -> QgsFields:
    """A GeoPackage ignores case in names, and takes `fid` for its key, which a merged layer repeats."""
    fields, originals = QgsFields(), source.fields().names()
    for index, original in enumerate(source.fields()):
        field, name = QgsField(original), original.name() or "unnamed"
        if name.lower() == "fid" and not _is_key(source, index):
            name = f"input_{name}"
        if name != original.name() or name.casefold() in map(str.casefold, fields.names()):
            field.setName(free_name(name, [*fields.names(), *originals]))
        fields.append(field)
    return fields


def _is_key(source: QgsFeatureSource, index: int) -> bool:
    values = [feature[index] for feature in _every_feature(source)]
    return all(type(value) is int and value > 0 for value in values) and len(set(values)) == len(values)
