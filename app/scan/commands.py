"""What the scanning keys do. Each command tells the user how it went."""

from app.model.event_list.listing import EventList
from app.model.labels.book import LabelBook
from app.window.shell import Shell
from recon import InputError

# Elsewhere the event is not on screen, or the audience has the keyboard.
_LABELLING_LAYOUTS = ("Scan", "Debug")


class Commands:
    def __init__(self, shell: Shell, events: EventList) -> None:
        self.shell, self.events = shell, events
        self.session, self.labelling = events.session, events.labelling

    def give_label(self, index: int | None) -> None:
        """Give the label at this index of the set, and move on. None removes the label, and stays."""
        position, event, labels = self.session.position, self.session.current_event, self.labelling.labels
        if position is None or event is None:
            return
        if self.shell.layout_name not in _LABELLING_LAYOUTS:
            self.shell.notify("No label was given: number keys label in the Scan and Debug layouts")
            return
        if position != self.session.wanted_position or self.labelling.opening:
            # The key was pressed before the event that it is meant for could be seen.
            self.shell.notify("No label was given: the event was still loading")
            return
        if index is not None and index >= len(labels):
            self.shell.notify(f"Key {index + 1} has no label. Add one with Scan › Labels and scanner.")
            return
        label = "" if index is None else labels[index]
        following = self.session.neighbour(+1)  # the label may move this event in the list, or out of it
        if not self.shell.attempt(lambda: self.labelling.set(position, "label", label)):
            return
        so_far = " so far" * self.events.is_filling
        ending = f". That is the end of the list{so_far}." if label and following is None else ""
        self.shell.notify(f"Event {event.number}: {label or 'label removed'}{ending}")
        if label and following is not None:
            self.session.go_to(following)

    def write_note(self, book: LabelBook, position: int, text: str, *, continues: bool) -> bool:
        """To this book, since another file may have been opened since the typing began."""
        try:
            book.set(position, "note", text, continues=continues)
        except InputError as error:
            self.shell.show_error(f"{error}\n\nThis note was not saved: {text}")
            return False
        self.labelling.changed.emit()
        return True

    def undo(self) -> None:
        self.shell.attempt(lambda: self.shell.notify(self.labelling.undo()))

    def next_unlabelled(self) -> None:
        if (position := self.events.next_unlabelled()) is not None:
            self.session.go_to(position)
        elif self.shell.attempt(self.labelling.open_book):
            self.shell.notify("Every listed event has a label")
