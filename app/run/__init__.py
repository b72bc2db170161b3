"""The Run workspace: the figures of the whole file."""

from functools import partial

from PyQt6.QtWidgets import QWidget

from app.run.model import RunModel
from app.run.notices import RunNotices
from app.run.page_plans import PAGES
from app.window.layouts import Area
from app.window.shell import Shell


def install(shell: Shell) -> RunModel:
    model = RunModel(shell.events, shell)
    shell.on_close(model.close)
    shell.layout_changed.connect(lambda name: model.watch(name == "Run"))

    def add(name: str, title: str, area: Area) -> None:
        shell.add_panel(name, title, partial(_build, name, model, shell), area=area, layouts=("Run",))

    add("run_bar", "Progress", "top")
    for name, page in PAGES.items():
        add(name, page.title, "centre")
    add("run_drift", "Drift", "centre")
    add("run_occupancy", "Occupancy", "centre")
    add("run_any", "Any quantity", "centre")
    add("run_cut_flow", "Cut flow", "right")
    add("run_results", "Results", "right")
    add("run_rivals", "Other tracks", "right")

    def offer_tabs() -> None:
        results = model.runner.results
        notable = results.notable if results else frozenset()
        if results is None or results.done or model.runner.earlier is None:  # else they go and come at each change
            shell.offer_panel("run_tracks", bool(notable - {"track", "tracks"}))
            shell.offer_panel("run_drift", "t0" in notable)
        shell.offer_panel("run_rivals", shell.events.rivals.exist)

    for signal in (model.runner.progressed, model.runner.results_replaced):
        signal.connect(offer_tabs)
    offer_tabs()
    shell.add_action("Run", "Stop or resume reconstructing the file", model.runner.toggle, "Ctrl+R")
    shell.add_action("Run", "Use a results file…", RunNotices(shell).ask_results)
    shell.add_action("Run", "Reconstruct the file again", model.runner.start_afresh)
    shell.add_help("Run", "Drag over a histogram", "List the events in that range")
    shell.add_help("Run", "Click that histogram", "List all events again")
    shell.add_help("Run", "Double-click a histogram", "Enlarge it, or go back")
    shell.add_help("Run", "Click a count in a table", "List those events")
    return model


def _build(name: str, model: RunModel, shell: Shell) -> QWidget:
    # Not imported sooner: most windows never show this layout.
    from app.run.any_quantity import AnyQuantityPage
    from app.run.bar import RunBar
    from app.run.drift_page import DriftPage
    from app.run.histogram_page import HistogramPage
    from app.run.occupancy_page import OccupancyPage
    from app.run.rivals_panel import RivalsPanel
    from app.run.table_panels import CutFlowPanel, ResultsPanel

    if name == "run_bar":
        return RunBar(model, shell)
    if name == "run_rivals":
        return RivalsPanel(model, shell)
    if name in PAGES:
        return HistogramPage(model, PAGES[name])
    return {
        "run_occupancy": OccupancyPage,
        "run_cut_flow": CutFlowPanel,
        "run_results": ResultsPanel,
        "run_drift": DriftPage,
        "run_any": AnyQuantityPage,
    }[name](model)
