"""Adds up what the explanations of a track say about its momentum."""

import math

from recon.base.arrays import Record, Records
from recon.base.jit import helper, inline, kernel
from recon.kernels.simd import record

GAUSSIAN = record("share p variance")
# Explanations are merged if they fall in one bin of momentum, MeV/c, and one class of variance over the drawn one's.
_BIN, _BINS = 0.05, 201
_CLASSES = (1.3, 2.0, 4.0, 10.0)
MOST_GAUSSIANS = _BINS * (len(_CLASSES) + 1)
_STEP_MIN, _STEP_MAX = 0.01, 0.4  # MeV/c
_PEAK_STEPS = 5
# An error is at most this many times that from an interval that lies lower by this share.
_MOST_WIDENING, _LOWERED = 1.5, 0.06


@inline
def _merge(found: Records, drawn: Record, merged: Records) -> int:
    """A thousand Gaussians become some dozens, each with the mean and variance of its like. `merged` is all zeros."""
    for i in range(len(found)):
        shift, variance, share = found[i].p - drawn.p, found[i].variance, found[i].share
        place = shift * (1 / _BIN) + 0.5 * _BINS
        slot = (int(min(place, _BINS - 1.0)) if place > 0 else 0) * (len(_CLASSES) + 1)
        for ratio in _CLASSES:
            slot += variance > ratio * drawn.variance
        sums = merged[slot]
        sums.share, sums.p = sums.share + share, sums.p + share * shift
        sums.variance += share * (variance + shift * shift)
    count, total = 0, 0.0
    for i in range(len(merged)):
        sums, one = merged[i], merged[count]
        if sums.share > 0:
            mean = sums.p / sums.share
            one.share, one.p, one.variance = sums.share, drawn.p + mean, sums.variance / sums.share - mean * mean
            count, total = count + 1, total + one.share
    for i in range(count):
        one = merged[i]
        one.share = one.share / total
    return count


@helper
def _chance_below(merged: Records, count: int, limit: float) -> tuple[float, float]:
    """The probability that the true momentum is below `limit`, and its density there."""
    chance = density = 0.0
    for i in range(count):
        spread = math.sqrt(2 * merged[i].variance)
        above = (merged[i].p - limit) / spread
        if abs(above) < 4:
            chance += merged[i].share * 0.5 * math.erfc(above)
            density += merged[i].share * math.exp(-above * above) / (spread * math.sqrt(math.pi))
        elif above < 0:
            chance += merged[i].share
    return chance, density


@helper
def _quantile(merged: Records, count: int, share: float, start: float) -> float:
    """By Newton's method, kept inside a bracket."""
    value, low, high = start, -math.inf, math.inf
    for _ in range(40):
        chance, density = _chance_below(merged, count, value)
        low, high = (value, high) if chance < share else (low, value)
        step = min(max((share - chance) / (density + 1e-9), -_STEP_MAX), _STEP_MAX)
        value = value + step if low <= value + step <= high else 0.5 * (low + high)
        if abs(step) < _STEP_MIN:
            break
    return value


@inline
def _spread_within(merged: Records, count: int, centre: float, reach: float) -> float:
    """The root mean square about `centre` of the part of the distribution within `reach` of it."""
    total = squares = 0.0
    for i in range(count):
        shift, sigma = merged[i].p - centre, math.sqrt(merged[i].variance)
        low, high = (-reach - shift) / sigma, (reach - shift) / sigma
        inside = 0.5 * (math.erf(high / math.sqrt(2.0)) - math.erf(low / math.sqrt(2.0)))
        ends = (shift - reach) * math.exp(-0.5 * low * low) - (shift + reach) * math.exp(-0.5 * high * high)
        total += merged[i].share * inside
        squares += merged[i].share * ((shift * shift + sigma * sigma) * inside + sigma * ends / math.sqrt(2 * math.pi))
    return math.sqrt(squares / total)


@inline
def _peak(merged: Records, count: int, start: float, width: float) -> float:
    """The nearest maximum of the distribution once it is smoothed over `width`, by mean shift."""
    peak = start
    for _ in range(_PEAK_STEPS):
        total = moment = 0.0
        for i in range(count):
            inverse = 1 / (merged[i].variance + width * width)
            weight = (
                merged[i].share * math.exp(-0.5 * (merged[i].p - peak) ** 2 * inverse) * inverse * math.sqrt(inverse)
            )
            total, moment = total + weight, moment + weight * merged[i].p
        peak = moment / total if total > 0 else peak
    return peak


@kernel
def summarise(
    found: Records, drawn: int, high_tail: float, peak_width: float, merged: Records
) -> tuple[float, float, float, float]:
    """The momentum, which is the peak or, with no `peak_width`, the median; half the central 68% interval; the spread
    of the core, which reaches half as far as `high_tail`; and the chance that the momentum is `high_tail` too high.

    `merged` is MOST_GAUSSIANS zeros.
    """
    count, sigma = _merge(found, found[drawn], merged), math.sqrt(found[drawn].variance)
    median = _quantile(merged, count, 0.5, found[drawn].p)
    upper, lower = (
        _quantile(merged, count, 0.841345, median + sigma),
        _quantile(merged, count, 0.158655, median - sigma),
    )
    p = _peak(merged, count, median, peak_width) if peak_width > 0 and count > 1 else median
    spread = _spread_within(merged, count, p, 0.5 * high_tail)
    error = 0.5 * (upper - lower)
    if upper - median > 2 * (median - lower):
        # The interval's top would leap to a far second peak as soon as that held 16%. Such a peak is no high tail.
        lowered = (
            _quantile(merged, count, 0.841345 - _LOWERED, median),
            _quantile(merged, count, 0.158655 - _LOWERED, lower),
        )
        error = min(error, _MOST_WIDENING * 0.5 * (lowered[0] - lowered[1]))
    return p, error, spread, _chance_below(merged, count, p - high_tail)[0]
