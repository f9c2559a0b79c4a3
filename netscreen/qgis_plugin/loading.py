"""Loading a GeoPackage of results into the project. Its styles are in the file."""

from __future__ import annotations

import json
from contextlib import suppress
from pathlib import Path

from qgis.core import (
    Qgis,
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProject,
    QgsProviderRegistry,
    QgsProviderSublayerDetails,
    QgsWkbTypes,
)

from .parking import is_from, source_parts
from .studies import free_name

PACKAGE = "results.gpkg"
_SITES = ("roundabouts", "intersections", "segments")  # on top, in this order, and the only ones shown
_waiting: list[_Arrange] = []  # QGIS does not keep their Python halves alive


def _sublayers(package: Path) -> list[QgsProviderSublayerDetails]:
    """A table of lines and points gives two."""
    provider = QgsProviderRegistry.instance().providerMetadata("ogr")
    found = provider.querySublayers(str(package), Qgis.SublayerQueryFlag.ResolveGeometryType)
    return [each for each in found if each.name() != "layer_styles"]


def sources_in(package: Path) -> dict[str, str]:
    """By its name, each layer as another algorithm takes it."""
    return {each.name(): f"{package}|layername={each.name()}" for each in _sublayers(package)}


def load_when_done(package: Path, context: QgsProcessingContext) -> None:
    """Have Processing load, as one group, the layers that have rows and are not in the project yet."""
    project = context.project()
    if project is None:
        return
    loaded = [layer for layer in project.mapLayers().values() if is_from(layer, package)]
    present = {source_parts(layer).get("layerName") for layer in loaded}
    group = _group_name(package, loaded, project)
    sublayers = sorted(_sublayers(package), key=lambda each: (*_SITES, each.name()).index(each.name()))
    names = [each.name() for each in sublayers]
    for place, sublayer in enumerate(sublayers):
        if sublayer.name() in present or not (title := _title(sublayer, package, context)):
            continue
        if names.count(sublayer.name()) > 1:
            shape = QgsWkbTypes.geometryDisplayString(QgsWkbTypes.geometryType(sublayer.wkbType()))
            title += f" ({shape.lower()}s)"
        details = QgsProcessingContext.LayerDetails(title, project, sublayer.name())
        details.forceName, details.groupName, details.layerSortKey = True, group, len(sublayers) - place
        _waiting.append(_Arrange(shown=sublayer.name() in _SITES or not set(_SITES) & set(names)))
        details.setPostProcessor(_waiting[-1])
        context.addLayerToLoadOnCompletion(sublayer.uri(), details)


def _title(sublayer: QgsProviderSublayerDetails, package: Path, context: QgsProcessingContext) -> str | None:
    """What the file calls a layer, or None for one without rows."""
    options = QgsProviderSublayerDetails.LayerOptions(context.transformContext())
    options.loadDefaultStyle = False
    layer = sublayer.toLayer(options)
    if layer.featureCount() == 0:
        return None
    if package.name != PACKAGE:
        return f"Suspect {sublayer.name()}"
    return str(layer.dataProvider().layerMetadata().abstract() or sublayer.name())


def _group_name(package: Path, loaded: list[QgsMapLayer], project: QgsProject) -> str:
    """The group of the file's other layers, or else a new one, so that two studies are never mixed."""
    root = project.layerTreeRoot()
    for node in filter(None, (root.findLayer(layer.id()) for layer in loaded)):
        if node.parent().name():
            return str(node.parent().name())
    title = "Suspect rows"
    if package.name == PACKAGE:
        title = "Network screening"
        with suppress(OSError, ValueError, KeyError):
            title = json.loads(package.with_name("summary.json").read_bytes())["title"]
    return free_name(title, [group.name() for group in root.findGroups(True)])


class _Arrange(QgsProcessingLayerPostProcessorInterface):
    """Gives a layer its style, which Processing leaves unread. All but the sites start switched off."""

    def __init__(self, *, shown: bool) -> None:
        super().__init__()
        self._shown = shown

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        layer.loadDefaultStyle()
        if node := context.project().layerTreeRoot().findLayer(layer.id()):
            node.setItemVisibilityChecked(self._shown)
            node.setExpanded(self._shown)
