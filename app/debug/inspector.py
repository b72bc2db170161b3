"""The event's tracks, above the story of the chosen one and the story of one hit."""

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QSplitter

from app.debug.diagnosis import Diagnosis
from app.debug.event_story import EventStory
from app.debug.experiment import Experiment
from app.debug.hit_story import HitStory
from app.widgets.boxes import column_of, fill
from app.widgets.session_panel import SessionPanel
from app.widgets.track_list import TrackList
from app.window.shell import Shell


class Inspector(SessionPanel):
    def __init__(self, shell: Shell, experiment: Experiment, diagnosis: Diagnosis) -> None:
        super().__init__(shell.session)
        self.event_story, self.hit_story = EventStory(experiment, diagnosis), HitStory(experiment)
        self.tracks = TrackList(shell.session)
        self.tracks.other_chosen.connect(experiment.other_asked)
        self._dragged = False
        self._splitter = QSplitter(Qt.Orientation.Vertical)
        self._splitter.addWidget(self.event_story)
        self._splitter.addWidget(self.hit_story)
        self._splitter.splitterMoved.connect(self._note_drag)
        fill(self, column_of(self.tracks, self._splitter, stretch=self._splitter))
        self.follow(self.tracks.refresh, *self.tracks.signals)
        self.follow(self._share_room, self.session.selection_changed)

    def _note_drag(self) -> None:
        self._dragged = True

    def _share_room(self) -> None:
        """A selected hit gets the larger part, until the user says otherwise."""
        if not self._dragged:
            self._splitter.setSizes([8000, 2000] if self.session.selected is None else [4500, 5500])
