"""Loaded results, reruns, Cancel and models, with the threads of the desktop."""

from helpers import SAMPLE, Log, as_the_dialog_does, contents, open_files, rows_of
from qgis import utils
from qgis.core import (
    QgsApplication,
    QgsExpression,
    QgsExpressionContext,
    QgsExpressionContextUtils,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProcessingModelOutput,
    QgsRenderContext,
    QgsSingleSymbolRenderer,
    QgsSymbol,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QDesktopServices


def run(study, log=None):
    return as_the_dialog_does("netscreen:run", {"STUDY": str(study)}, log or Log())


def shorten(study):
    study.write_text(study.read_text(encoding="utf-8").replace("2020", "2023"), encoding="utf-8")


def layer_named(project, name):
    (layer,) = project.mapLayersByName(name)
    return layer


def observed(layer):
    return sum(feature["observed"] for feature in layer.getFeatures())


def observed_in(folder):
    return sum(int(row["observed"]) for row in rows_of(folder / "sites.csv") if row["site_type"] == "segment")


def tip_of(layer, feature):
    context = QgsExpressionContext(QgsExpressionContextUtils.globalProjectLayerScopes(layer))
    context.setFeature(feature)
    return QgsExpression.replaceExpressionText(layer.mapTipTemplate(), context)


def test_results_arrive_styled_and_named_and_the_report_opens(study, project, log, monkeypatch):
    opened, logged = [], []
    monkeypatch.setattr(utils, "iface", object())
    monkeypatch.setattr(QDesktopServices, "openUrl", opened.append)
    signal = QgsApplication.messageLog().messageReceived
    listening = signal.connect(lambda *entry: logged.append(entry[:2]), Qt.ConnectionType.DirectConnection)
    outputs = run(study, log)
    signal.disconnect(listening)
    assert [url.toLocalFile() for url in opened] == [outputs["REPORT"]]
    assert len(log.steps) > 5
    assert [done for _, done in log.steps] == sorted({done for _, done in log.steps})
    assert log.warnings
    assert all((warning, "netscreen") in logged for warning in log.warnings)

    nodes = project.layerTreeRoot().findGroup("Sample").findLayers()
    assert [node.name() for node in nodes if node.isVisible()] == ["Roundabouts", "Segments"]
    assert {"Crashes", "Curves", "Worst stretches"} <= {node.name() for node in nodes}
    for layer in (node.layer() for node in nodes):
        renderer, context = layer.renderer().clone(), QgsRenderContext()
        context.setExpressionContext(layer.createExpressionContext())
        assert renderer.type() == "RuleRenderer", layer.name()
        renderer.startRender(context, layer.fields())
        for feature in layer.getFeatures():
            context.expressionContext().setFeature(feature)
            assert len(renderer.symbolsForFeature(feature, context)) == 1, layer.name()
        renderer.stopRender(context)
        assert "[%" not in tip_of(layer, next(layer.getFeatures())), layer.name()  # as a faulty one stays

    segments = layer_named(project, "Segments")
    assert segments.fields().field("excess_per_km_year").alias() == "Excess crashes per km per year"
    worst = next(segments.getFeatures('"rank" = 1'))
    assert all(part in tip_of(segments, worst) for part in (worst["site_id"], f">{worst['observed']}<"))
    worst["site_name"] = "<b>Q&A [% 1 + 1 %]"
    assert "&lt;b>Q&amp;A [% 1 + 1 %]" in tip_of(segments, worst)


def test_a_rerun_frees_the_file_and_renews_the_same_layers(study, project, log):
    run(study)
    folder, ids = study.parent / "results", set(project.mapLayers())
    segments, roundabouts = (layer_named(project, name) for name in ("Segments", "Roundabouts"))
    roundabouts.setRenderer(QgsSingleSymbolRenderer(QgsSymbol.defaultSymbol(roundabouts.geometryType())))
    roundabouts.setSubsetString('"rank" <= 3')
    by_hand = project.addMapLayer(QgsVectorLayer(str(folder / "sites.csv"), "table"))
    before, classes, held = observed(segments), segments.renderer().dump(), []
    assert folder / "results.gpkg" in open_files()

    shorten(study)
    log.at_step = lambda _: held.extend(path for path in open_files() if folder in path.parents)
    assert run(study, log)
    assert held == []
    assert set(project.mapLayers()) == {*ids, by_hand.id()}
    assert all(layer.source().startswith(str(folder)) for layer in project.mapLayers().values())
    assert observed(segments) == observed_in(folder) < before
    assert segments.renderer().dump() != classes
    assert (roundabouts.renderer().type(), roundabouts.featureCount()) == ("singleSymbol", 3)
    assert not list(folder.glob("*.edited.*"))

    segments.startEditing()
    assert run(study, log) is None
    assert "being edited" in log.errors[0]
    segments.rollBack()


def test_cancel_and_failure_leave_the_results_and_the_layers_whole(study, project):
    run(study)
    segments, folder = layer_named(project, "Segments"), study.parent / "results"
    before = contents(folder), segments.source(), observed(segments)
    shorten(study)
    for step in ("Reading the study", "Fitting", "Writing"):
        log = Log()
        log.at_step = lambda text, log=log, step=step: text.startswith(step) and log.cancel()
        assert run(study, log) is None
        assert (log.errors, log.isCanceled()) == ([], True)
        assert (contents(folder), segments.source(), observed(segments)) == before
    study.write_text("nonsense", encoding="utf-8")
    assert run(study) is None
    assert (contents(folder), segments.source(), observed(segments)) == before


def test_check_loads_the_suspect_rows(study, project, log):
    lines = (SAMPLE / "crashes.csv").read_text(encoding="utf-8").splitlines()
    column, cells = lines[0].split(",").index("date"), lines[5].split(",")
    lines[5] = ",".join([*cells[:column], "soon", *cells[column + 1 :]])
    (study.parent / "crashes.csv").write_text("\n".join(lines), encoding="utf-8")
    text = study.read_text(encoding="utf-8").replace(str(SAMPLE / "crashes.csv"), "crashes.csv")
    study.write_text(text, encoding="utf-8")
    for _ in range(2):
        outputs = as_the_dialog_does("netscreen:check", {"STUDY": str(study)}, log)
        assert 6 in [feature["row"] for feature in layer_named(project, "Suspect crashes").getFeatures()]
    assert outputs["WARNINGS"] == len(log.warnings) / 2 > 0


def test_outputs_feed_a_model_that_can_be_run_again(project, tmp_path, study, log):
    source, model = QgsProcessingModelChildParameterSource, QgsProcessingModelAlgorithm("Top ten")
    steps = {
        "netscreen:check": {"STUDY": str(study)},
        "netscreen:run": {"STUDY": source.fromChildOutput("netscreen:check", "CHECKED")},
        "native:extractbyexpression": {
            "INPUT": source.fromChildOutput("netscreen:run", "SEGMENTS"),
            "EXPRESSION": '"rank" <= 10',
        },
    }
    for name, parameters in steps.items():
        step = QgsProcessingModelChildAlgorithm(name)
        step.setChildId(name)
        for key, value in parameters.items():
            step.addParameterSources(
                key, [source.fromStaticValue(value) if isinstance(value, str) else value]
            )
        if name.startswith("native"):
            top = QgsProcessingModelOutput("top")
            top.setChildId(name)
            top.setChildOutputName("OUTPUT")
            step.setModelOutputs({"top": top})
        model.addChildAlgorithm(step)
    model.updateDestinationParameters()
    (destination,) = model.destinationParameterDefinitions()
    for name in ("first.csv", "second.csv"):
        assert as_the_dialog_does(model, {destination.name(): str(tmp_path / name)}, log), log.errors
        sites = rows_of(study.parent / "results" / "sites.csv")
        assert [row["site_id"] for row in rows_of(tmp_path / name)] == [row["site_id"] for row in sites[:10]]
        assert observed(layer_named(project, "Segments")) == observed_in(study.parent / "results")
        shorten(study)
