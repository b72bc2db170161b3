"""The keys that go through an event's tracks, and that refit another program's."""

from collections.abc import Callable
from functools import partial

from app.debug.experiment import Experiment
from app.window.shell import Shell
from recon import OtherTrack
from recon.diagnosis.tracks import compare_hits, finding_name, other_name


def add_track_commands(shell: Shell, experiment: Experiment) -> None:
    session = shell.session

    def step(by: int) -> None:
        if (whole := session.whole_trace) is None or len(whole.findings) < 2:
            shell.notify("This event has no other track or time slice.")
            return
        session.choose_finding((session.finding + by) % len(whole.findings))
        shell.notify(f"{finding_name(whole, session.finding).capitalize()}. {whole.findings[session.finding].reason}")

    def with_others(act: Callable[[tuple[OtherTrack, ...]], None]) -> None:
        if session.current_event is None or not session.current_event.other_tracks or session.fit_hidden:
            shell.notify("No other program's track is shown for this event.")
        else:
            act(session.current_event.other_tracks)

    def next_other(others: tuple[OtherTrack, ...]) -> None:
        """After the last, none."""
        place = others.index(session.other_track) + 1 if session.other_track in others else 0
        experiment.compare_with(others[place] if place < len(others) else None)

    def refit(others: tuple[OtherTrack, ...]) -> None:
        """The chosen one, or else that most like ours."""
        trace, event = session.trace, session.current_event
        other = session.other_track or max(others, key=lambda t: len(compare_hits(trace, t).shared) if trace else 0)
        if event is not None:
            experiment.refit(other)
            shell.notify(
                f"Our filter gets the {len(other.hits)} hits of {other_name(event, other)}. Alt+O searches afresh."
            )

    def show_comparison() -> None:
        if session.other_track is not None:
            shell.show_panel("comparison")

    shell.add_action("Debug", "Next track or time slice", partial(step, +1), "Y")
    shell.add_action("Debug", "Previous track or time slice", partial(step, -1), "Shift+Y")
    shell.add_action("Debug", "Compare with another program's track", partial(with_others, next_other), "O")
    shell.add_action("Debug", "Refit its hits with our filter", partial(with_others, refit), "Shift+O")
    shell.add_action("Debug", "Search afresh, among all hits", experiment.search_afresh, "Alt+O")
    experiment.other_asked.connect(show_comparison)
