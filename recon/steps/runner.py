"""Takes an event through a list of steps. It knows none of them by name."""

import time
from collections import defaultdict
from collections.abc import Sequence

from recon.records.status import StepName
from recon.steps.step import Attempt, Done, Step


def rank(attempt: Attempt) -> tuple[float, int]:
    """Higher is better."""
    return attempt.evidence, len(attempt.done)


class Runner:
    def __init__(self) -> None:
        self.seconds: dict[StepName, float] = defaultdict(float)

    def follow(self, steps: Sequence[Step], attempt: Attempt) -> list[Attempt]:
        """Run the steps until one fails. Returns the attempt, or those of its parts."""
        for n, step in enumerate(steps):
            context, start = attempt.context, time.thread_time()
            outcome = step.run(attempt)
            self.seconds[step.name] += time.thread_time() - start
            done = Done(step.name, context, outcome)
            if not _advance(attempt, done):
                break
            if outcome.rivals:
                return [self._best_rival(steps[n + 1 :], done)]
        return [attempt]

    def _best_rival(self, steps: Sequence[Step], done: Done) -> Attempt:
        ends = []
        for rival in done.outcome.rivals:
            _advance(rival, done)
            ends += self.follow(steps, rival)
        best = max(ends, key=rank)
        evidence = ", ".join(f"{end.evidence:.1f}" if end.track else "no track" for end in ends)
        done.outcome.notes += (
            f"{len(ends)} helices were fitted. Their evidence, with silent straws counted against it: "
            f"{evidence}. The later stages show number {ends.index(best) + 1}.",
        )
        return best


def _advance(attempt: Attempt, done: Done) -> bool:
    """Says whether the attempt goes on."""
    attempt.done += (done,)
    attempt.kept, attempt.failure = done.outcome.kept, done.outcome.failure
    return attempt.failure is None
