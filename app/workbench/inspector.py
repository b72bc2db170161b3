"""The story of the event above the story of one hit."""

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QSplitter, QWidget

from app.window.shell import Shell
from app.workbench.event_story import EventStory
from app.workbench.experiment import Experiment
from app.workbench.hit_story import HitStory
from app.workbench.widgets import column_of, fill


class Inspector(QWidget):
    def __init__(self, shell: Shell, experiment: Experiment) -> None:
        super().__init__()
        self.event_story, self.hit_story = EventStory(experiment), HitStory(experiment)
        splitter = QSplitter(Qt.Orientation.Vertical)
        splitter.addWidget(self.event_story)
        splitter.addWidget(self.hit_story)
        splitter.setSizes([4300, 5700])
        fill(self, column_of(splitter))
