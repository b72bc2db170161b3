"""What an event is called: EVENT, RUN:EVENT or RUN:SUBRUN:EVENT."""

import re
import unicodedata
from typing import Any, NamedTuple

from recon.base.errors import InputError

_PART = re.compile(r"\s*([+-]?(?:[0-9]{1,19}|[1-9][0-9]{0,2}(?:,[0-9]{3}){1,6}))(?:\.0*)?\s*")


class EventName(NamedTuple):
    """A part that is None stands for any."""

    event: int
    run: int | None = None
    subrun: int | None = None

    @staticmethod
    def parse(name: "str | int | EventName") -> "EventName":
        if isinstance(name, EventName):
            return name
        found = [_PART.fullmatch(part) for part in unicodedata.normalize("NFKC", str(name)).split(":")]
        parts = [int(part[1].replace(",", "")) for part in found if part]
        if len(parts) != len(found) or len(parts) > 3 or any(abs(part) >= 2**63 for part in parts):
            raise InputError(f"{str(name)[:40]!r} does not name an event. Write EVENT, RUN:EVENT or RUN:SUBRUN:EVENT.")
        return EventName(parts[-1], *parts[:-1])

    @staticmethod
    def of(event: Any) -> "EventName":
        """An `Event`'s name in full."""
        return EventName(event.number, event.run, event.subrun)

    def __str__(self) -> str:
        parts = (self.run, self.subrun, self.event) if self.subrun is None else (self.run or 0, self.subrun, self.event)
        return ":".join(str(part) for part in parts if part is not None)

    def shortened(self) -> "EventName":
        """Without a subrun of 0, and then without a run of 0: what a file that has neither calls the event."""
        return self if self.subrun else EventName(self.event, self.run or None)

    def matches(self, runs: Any, subruns: Any, numbers: Any) -> Any:
        """Whether it names the event with these three, or each of the events if they are arrays."""
        found = numbers == self.event
        for wanted, given in ((self.run, runs), (self.subrun, subruns)):
            if wanted is not None:
                found = found & (given == wanted)
        return found
