"""The Run workspace: the figures of the whole file."""

from functools import partial

from PyQt6.QtWidgets import QWidget

from app.run.bar import RunNotices
from app.run.model import RunModel
from app.window.layouts import Area
from app.window.shell import Shell
from recon.study.figures.pictures import PAGES, offered_pages


def install(shell: Shell) -> RunModel:
    model = RunModel(shell.events, shell)
    shell.on_close(model.close)
    shell.layout_changed.connect(lambda name: model.watch(name == "Run"))

    def add(name: str, title: str, area: Area) -> None:
        shell.add_panel(name, title, partial(_build, name, model, shell), area=area, layouts=("Run",))

    add("run_bar", "Progress", "top")
    for name, title in (PAGES | {"detector": "Detector", "any": "Any quantity"}).items():
        add(f"run_{name}", title, "centre")
    for name, title in {
        "cut_flow": "Cut flow",
        "results": "Results",
        "faults": "Faults",
        "rivals": "Other tracks",
    }.items():
        add(f"run_{name}", title, "right")

    def offer_tabs() -> None:
        results = model.runner.results
        if results is None or results.done or model.runner.earlier is None:  # else they go and come at each change
            offered = offered_pages(results.notable if results else frozenset(), shell.session.geometry.has_field)
            for name in PAGES:
                shell.offer_panel(f"run_{name}", name in offered)
        shell.offer_panel("run_rivals", shell.events.rivals.exist)

    for signal in (model.runner.progressed, model.runner.results_replaced):
        signal.connect(offer_tabs)
    offer_tabs()
    shell.add_action("Run", "Stop or resume reconstructing the file", model.runner.toggle, "Ctrl+R")
    shell.add_action("Run", "Use a results file…", RunNotices(shell).ask_results)
    shell.add_action("Run", "Reconstruct the file again", model.runner.start_afresh)
    shell.add_action("Run", "Calibrate the detector…", partial(_calibrate, shell))
    shell.add_help("Run", "Click the detector's map, or a fault", "Plot that chamber or wire, and list its events")
    shell.add_help("Run", "Drag over a histogram", "Select that range, within the typed filter")
    shell.add_help("Run", "Click that histogram", "Drop the range")
    shell.add_help("Run", "Double-click a histogram", "Enlarge it, or go back")
    shell.add_help("Run", "Click a count in a table", "List those events")
    return model


def _calibrate(shell: Shell) -> None:
    shell.show_panel("run_detector")
    shell.panel("run_detector").calibrate.click()


def _build(name: str, model: RunModel, shell: Shell) -> QWidget:
    # Not imported sooner: most windows never show this layout.
    from app.run.bar import RunBar
    from app.run.detector import DetectorPage, FaultsPanel
    from app.run.pages import AnyQuantityPage, Page
    from app.run.tables import RivalsPanel, TablePanel

    if (name := name.removeprefix("run_")) in PAGES:
        return Page(model, name)
    if name in ("bar", "any"):
        return RunBar(model, shell) if name == "bar" else AnyQuantityPage(model)
    if name == "detector":
        return DetectorPage(model, shell)
    return {"rivals": RivalsPanel, "faults": FaultsPanel}.get(name, TablePanel)(model, shell, name)
