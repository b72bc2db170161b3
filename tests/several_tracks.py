"""A short run whose events have several tracks, with outcomes that do not hang on the search."""

from dataclasses import replace

import numpy as np

import recon
from recon import Status
from recon.records.event import Particle


def _merged(number, parts):
    """One trace from several. Each part is an accepted trace, with the momentum and status that it is to have."""
    events = [trace.event for trace, _, _ in parts]
    starts, findings = np.cumsum([0, *map(len, events)]), []
    columns = {
        name: np.concatenate([getattr(e, name) for e in events]) for name in ("module", "view", "straw", "radius")
    }
    by_hit = ("origin", "hit_position", "hit_momentum")
    truth = replace(
        events[0].truth,
        **{name: np.concatenate([getattr(e.truth, name) for e in events]) for name in by_hit},
        particle_list=tuple(Particle(e.truth.entry_position, e.truth.entry_momentum, 104.97, -1) for e in events),
        hit_particle=np.concatenate([np.where(e.truth.is_signal, at, -1) for at, e in enumerate(events)]),
    )
    event = recon.Event(number=number, truth=truth, **columns)
    for (trace, p, status), start in zip(parts, starts, strict=False):
        pad = start, len(event) - start - len(trace.event)
        hits_out = {step: np.pad(mask, pad) for step, mask in trace.hits_out.items()}
        track = replace(trace.track, hits=trace.track.hits + start, p=p)
        findings.append(replace(trace, event=event, track=track, status=status, hits_out=hits_out))
    return replace(findings[0], finding_list=tuple(findings) if len(findings) > 1 else ())


def several_tracks(sample_events, meco):
    """Four events, with tracks of these momenta: 84, 104.6 and a rejected 104.1; 104.2; none; 90 and 104.4."""
    traces = (recon.reconstruct(event, meco, record=False) for event in sample_events)
    good = (trace for trace in traces if trace.accepted and trace.on_track[trace.event.truth.is_signal].all())

    def accepted(*momenta):
        return [(next(good), p, Status.ACCEPTED) for p in momenta]

    lost = recon.reconstruct(replace(sample_events[0], number=3), meco, recon.Settings(hits_max=100), record=False)
    first = _merged(1, [*accepted(84.0, 104.6), (next(good), 104.1, Status.CHI2)])
    return [first, _merged(2, accepted(104.2)), lost, _merged(4, accepted(90.0, 104.4))]
