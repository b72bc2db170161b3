"""What each command does."""

import json
import math
import sys
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, redirect_stdout
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import recon
from app.cli.doctor import qt_remedy
from app.cli.inputs import (
    checked_output,
    given_geometry,
    open_file,
    open_parts,
    say_not_run,
    say_notes,
    settings_to_run,
    viewing,
)
from app.cli.terminal import compile_progress, progress_bar, say
from recon import InputError, Status
from recon.base.event_name import EventName

if TYPE_CHECKING:
    from recon.study.runs import Tally

_TABLES = ("root", "csv", "csv.gz")
_FILMS = ("mp4", "gif")


def _require_qt() -> None:
    try:
        import_module("PyQt6.QtWidgets")
    except ImportError as error:
        raise InputError(f"Qt cannot be loaded: {error}. {qt_remedy()}") from error


@contextmanager
def _compiling(options: Namespace, *engine: Any) -> Iterator[None]:
    """Around the first use of the engine, whose geometry and settings may be given.

    What a user's step prints goes to standard error, so that it cannot spoil the JSON.
    """
    if getattr(options, "scheduler", None):
        yield
        return
    from recon.study.compiling import compiling_engine

    with (
        compile_progress("engine") as progress,
        compiling_engine(*engine, jobs=getattr(options, "jobs", None), progress=progress),
        redirect_stdout(sys.stderr),
    ):
        yield


def window(options: Namespace) -> int:
    _require_qt()
    from app.window.application import require_display

    with ThreadPoolExecutor(1) as pool:  # another process tries the display while this one imports
        probe = pool.submit(require_display)
        from app.window.launch import run_window

        probe.result()
    given = {"event": options.event, "results": options.results, "holds_settings": options.settings is not None}
    return run_window(options.files, **given, **viewing(options))


def _film_maker(options: Namespace) -> Callable[..., None]:
    from app.demo.film import Film, film_event
    from app.export.sheet import MEDIA

    unsuited = {"--view": options.view, "--stage": options.stage, "--hit": options.hit is not None}
    unsuited |= {
        "--truth": options.truth,
        "--no-caption": options.no_caption,
        "--for column": options.medium == "column",
    }
    for option in (option for option, is_given in unsuited.items() if is_given):
        raise InputError(f"{option} is for pictures: a film shows the whole demo")
    slide = MEDIA["slide"].size("")
    film = Film.of(Path(options.output), options.size or (options.medium and (slide.width(), slide.height())))
    say("Filming the demo can take a few minutes an event.")
    return partial(film_event, film=film)


def render(options: Namespace) -> None:
    _require_qt()
    from app.export.render import render

    is_film = checked_output(options, ("png", "svg", "pdf", *_FILMS), *options.files) in _FILMS
    write = _film_maker(options) if is_film else None
    drawn: list[EventName] = []

    def told(trace: "recon.Trace") -> None:
        if not drawn:
            say_not_run(trace.settings)
        drawn.append(EventName.of(trace.event).shortened())
        if trace.status is Status.ERROR_IN_ADDED_STEP:
            say(f"Event {drawn[-1]}: {trace.reason}")

    with _compiling(options):
        paths = render(
            options.file,
            options.output,
            events=list(dict.fromkeys(number for numbers in options.event for number in numbers)),
            view=options.view,
            stage=options.stage,
            hit=options.hit,
            size=options.size,
            medium=options.medium,
            write=write,
            theme=options.theme,
            truth=options.truth,
            caption=not options.no_caption,
            on_open=say_notes,
            on_trace=told,
            **viewing(options),
        )
    say(f"Wrote {paths[0]}" + (f" and {len(paths) - 1:,} more" if len(paths) > 1 else ""))


def reconstruct(options: Namespace) -> None:
    from recon.io.reader import as_one
    from recon.study.runs import reconstruct_files

    checked_output(options, _TABLES, *options.files)
    files = open_parts(options, options.file)
    say_notes(as_one(files, options.file))
    settings = settings_to_run(options, files[0].geometry)
    total = min(sum(map(len, files)), math.inf if options.limit is None else options.limit)
    with _compiling(options, files[0].geometry, settings), progress_bar(int(total)) as progress:
        workers = {"jobs": options.jobs, "scheduler": options.scheduler}
        tally = reconstruct_files(files, options.output, settings, limit=options.limit, progress=progress, **workers)
    _report_faults(tally)
    accepted, bad = tally.statuses[Status.ACCEPTED], f", {tally.bad:,} bad" if tally.bad else ""
    if failed := tally.statuses[Status.ERROR_IN_ADDED_STEP]:
        bad += f", {failed:,} ended by an error in a step"
    say(f"Wrote {options.output}: {total:,} events, {accepted:,} accepted ({accepted / max(total, 1):.1%}){bad}")
    if tally.warning:
        say(f"Warning: {tally.warning}")


def calibrate(options: Namespace) -> None:
    from recon.base.atomic import atomic_output
    from recon.io.reader import as_one
    from recon.study.calibration.calibrate import calibrate
    from recon.study.calibration.survey import Survey

    as_tables = checked_output(options, ("toml", "txt"), *options.files) == "txt"
    files = open_parts(options, options.file)
    say_notes(as_one(files, options.file))
    settings, bars = settings_to_run(options, files[0].geometry), dict[str, Callable[..., None]]()
    with _compiling(options, files[0].geometry, settings), ExitStack() as shown:

        def progress(what: str, count: int, total: int) -> None:
            if what not in bars:
                shown.close()
                bars[what] = shown.enter_context(progress_bar(total, what))
            bars[what](count, total)

        survey = Survey(files, options.jobs, options.scheduler, progress=progress)
        found = calibrate(survey, settings, as_tables=as_tables, limit=options.limit)
    with atomic_output(options.output) as path:
        path.write_text(found.text, encoding="utf-8")
    for finding in found.findings:
        say(finding)
    use = "--conditions" + " in place of those given" * bool(options.conditions) if as_tables else "--geometry"
    say(f"Wrote {options.output}, for {use}. {found.verdict}")


def compare(options: Namespace) -> None:
    from app.cli.compare import compare

    compare(options)


def _report_faults(tally: "Tally") -> None:
    for fault in tally.faults:
        say(fault)
    if tally.bad > len(tally.faults):
        say(f"... and {tally.bad - len(tally.faults):,} more bad events")
    for reason, (first, count) in tally.step_errors.items():
        say(f"Event {first}{f' and {count - 1:,} more' * (count > 1)}: {reason}")


def explain(options: Namespace) -> None:
    from recon.diagnosis.cure import find_cure
    from recon.diagnosis.explain import (
        cause_lines,
        cure_entries,
        cure_lines,
        describe_event,
        describe_hit,
        explain_event,
    )

    file = open_file(options, options.file)
    settings = settings_to_run(options, file.geometry)
    event = file[position := _position(file, options.event)]
    if options.hit is not None and options.hit >= len(event):
        why = f"it is bad: {event.fault}" if event.fault else f"it has {len(event)}, counted from 0"
        raise InputError(f"Event {event.number} has no hit {options.hit}: {why}")
    with _compiling(options, file.geometry, settings):
        trace = recon.reconstruct(event, file.geometry, settings)
        cure = find_cure(trace) if options.cure else None
    if options.json:
        story = explain_event(trace) | (cure_entries(cure) if cure else {})
        print(json.dumps(story if options.hit is None else {**story, "hit": story["hits"][options.hit]}, indent=1))
    elif options.hit is None:
        print(describe_event(trace, [*cause_lines(trace), *cure_lines(trace, cure)], file.name(position)))
    else:
        print(describe_hit(trace, options.hit), *cure_lines(trace, cure), sep="\n")


def _position(file: "recon.EventFile", name: int | EventName) -> int:
    position = file.find(name)
    if (count := len(file.find_all(name))) > 1:
        first = f"This is the first, {file.name(position)}; --event also takes RUN:EVENT and RUN:SUBRUN:EVENT."
        say(f"{file.label}: {count} events have number {name}. {first}")
    return position


def simulate(options: Namespace) -> None:
    from recon.sim import Simulation
    from recon.study.compiling import prepare_simulator
    from recon.study.runs import simulate_file

    checked_output(options, _TABLES)
    names = ("seed", "signal", "background", "dio_above", "straw_efficiency", "along_sigma", "muons")
    chosen = {name: getattr(options, name) for name in names} | {"run": options.run_number}
    chosen["momentum"] = _span("--momentum", options.momentum)
    chosen["pitch"] = _span("--pitch", options.pitch and [math.radians(angle) for angle in options.pitch])
    simulation = Simulation(
        **{name: value for name, value in chosen.items() if value is not None},
        preselect=not options.no_preselection,
        count_generated=options.generated,
        radii=options.radii,
    )
    geometry = given_geometry(options) or recon.load_geometry()
    with compile_progress("simulator") as shown, progress_bar(options.count) as progress:
        if not options.scheduler and simulation.signal != "cosmic":  # That needs no kernels.
            prepare_simulator(simulation, geometry, jobs=options.jobs, progress=shown)
        workers = {"jobs": options.jobs, "scheduler": options.scheduler}
        written, _ = simulate_file(options.output, simulation, options.count, geometry, progress=progress, **workers)
    say(f"Wrote {options.output}: {written:,} events")


def _span(option: str, values: list[float] | None) -> tuple[float, float] | None:
    if values and len(values) > 2:
        raise InputError(f"{option} takes one value, or two for a range")
    return (values[0], values[-1]) if values else None


def report(options: Namespace) -> None:
    from recon.io.results import results_geometry
    from recon.study.report import write_report

    def run(events: str, results: str) -> tuple["recon.EventFile", str]:
        return open_file(options, events, results_geometry(results)), results

    checked_output(options, ("pdf",), *options.files, options.results, *options.dio or ())
    events, results = run(options.file, options.results)
    decays = run(*options.dio) if options.dio else None
    with progress_bar(len(events)) as progress:
        write_report(events, results, options.output, decays=decays, progress=progress)
    say(f"Wrote {options.output}")


def _listed_spans(
    options: Namespace, file: "recon.EventFile", settings: "recon.Settings", start: int, count: int
) -> list[tuple[int, int]]:
    """The stretches of consecutive events that pass --where, among `count` from `start`."""
    import numpy as np

    from app.cli.skim import listed_positions

    positions = listed_positions(options, file, settings)
    if not len(positions := positions[(positions >= start) & (positions < start + count)]):
        raise InputError(f"No event of {file.label} passes --where, so nothing was written")
    return [
        (int(part[0]), int(part[-1]) + 1) for part in np.split(positions, np.flatnonzero(np.diff(positions) > 1) + 1)
    ]


def _gathered(file: "recon.EventFile", spans: list[tuple[int, int]]) -> Iterator[Any]:
    """In blocks of about a hundred events, however scattered these are."""
    from recon.io.block import Block

    waiting: list[Block] = []
    for block in (block for span in spans for block in file.blocks(100, *span)):
        waiting.append(block)
        if sum(map(len, waiting)) >= 100:
            yield Block.joined(waiting)
            waiting = []
    yield from [Block.joined(waiting)] if waiting else []


def convert(options: Namespace) -> None:
    from recon.io.phoenix import write_phoenix
    from recon.io.writer import write_blocks
    from recon.study.runs import Tally, checked_blocks
    from recon.tables.names import listed

    kind = checked_output(options, (*_TABLES, "json"), *options.files)
    file, tally = open_file(options, options.file), Tally()
    settings = settings_to_run(options, file.geometry)
    start = 0 if options.event is None else _position(file, options.event)
    count = len(file) if options.event is None else 1
    spans = [(start, start + count)] if options.where is None else _listed_spans(options, file, settings, start, count)
    count = sum(stop - first for first, stop in spans)
    with progress_bar(count) as progress:

        def counted(blocks: Iterable[Any]) -> Iterator[Any]:
            for block in blocks:
                yield block
                progress(len(block))

        blocks = counted(checked_blocks(file, _gathered(file, spans), tally))
        if kind == "json":
            events = (event for block in blocks for event in block)
            with _compiling(options, file.geometry, settings):
                write_phoenix(
                    options.output, (recon.reconstruct(e, file.geometry, settings, record=False) for e in events)
                )
        else:
            # The simulator's counts hold only for the whole file.
            metadata = (
                file.metadata if count == len(file) else {"selected_by": options.where} if options.where else None
            )
            write_blocks(options.output, blocks, file.geometry, metadata, like=file.source)
    _report_faults(tally)
    lost = [f"the unknown {listed(list(map(repr, file.unused_columns)))}"] * bool(file.unused_columns)
    if file.track_sources and kind.startswith("csv"):
        lost.append(f"the tracks of {' and '.join(file.track_sources)}, which a .root file would keep")
    if file.source.is_partial:
        lost.append("those of Mu2e's branches that Strawscope does not use")
    if kind == "json" and "hit_time" in file.source.fields:
        lost.append("the hits' times, which Phoenix does not show")
    left_out = f", without {', and '.join(lost)}" if lost else ""
    of_all = f" of {len(file):,}" * (options.where is not None)
    say(f"Wrote {options.output}: {count:,}{of_all} event{'s' * (count != 1 or bool(of_all))}{left_out}")
