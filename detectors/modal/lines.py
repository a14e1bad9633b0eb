"""Recognising the rotor's harmonics from the signals alone, where its angle is not recorded."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.fft import fft
from scipy.ndimage import minimum_filter1d

from rotorwatch.detectors.modal.fit import Resonance
from rotorwatch.detectors.modal.harmonics import LINE_EVIDENCE, Rotation
from rotorwatch.detectors.modal.spectrum import FEWEST_CYCLES, Bands, peaks, periodogram, smoothed
from rotorwatch.models.arrays import Complexes, Floats
from rotorwatch.models.compiled import kernel

# The envelope of a mode driven by turbulence scatters by 0.52 of its mean, a harmonic's less.
# How much less it must be depends on how many independent values the envelope holds.
_RAYLEIGH_SCATTER, _STEADY_SCATTER = 0.52, (0.15, 0.38)
# Two components are in step if their beat is a line this many times as high as its neighbours.
_LOCK_EVIDENCE = 24.0
_LOWEST_3P_HZ = 0.345  # below this, a broad peak is as likely the fore-aft mode
_HUMP_REACH = 0.6  # of a hump's half-width: how far its top may lie from its order
_HUMP_DAMPING = 0.03  # turbulence makes the higher orders at least this broad
_SAMPLES_A_PERIOD = 6  # enough for a line's third multiple, with its band
_LOWEST_1P_HZ, _HIGHEST_1P_HZ = 0.07, 0.25  # of a megawatt rotor
_TRIED = 4
_NEEDLE_BINS = 12
_DIVISORS = (1, 2, 3, 4, 6, 9, 12)


def strongest_family(
    signals: Sequence[Floats], rate_hz: float, highest_hz: float, rotor: Rotation | None
) -> Rotation | None:
    """The motion of the base of the strongest component that behaves as a harmonic.

    `rotor` is from a speed that may be a little off: only peaks near its orders are tried.
    """
    candidates, needles_hz, step_hz = [], [], 0.0
    for number, values in enumerate(signals):
        spectrum = periodogram(values, rate_hz)
        step_hz, top = spectrum.step_hz, int(highest_hz / spectrum.step_hz)
        level = smoothed(spectrum.density, 0.05, 5)
        summits = peaks(level, FEWEST_CYCLES, top)
        total = sum(level[i] * i for i in summits)
        candidates += [(level[i] * i / total, i * step_hz, number) for i in summits]
        needles_hz += (_needles(spectrum.density[:top]) * step_hz).tolist()
    tried: list[float] = []
    for _, frequency_hz, number in sorted(candidates, reverse=True):
        if len(tried) == _TRIED + min(len(signals) - 1, 2):
            break
        again = sum(abs(frequency_hz / other - 1) < 0.03 for other in tried)
        if again < 2 and (rotor is None or rotor.might_excite(frequency_hz)):
            tried.append(frequency_hz)
            comb_hz = _in_comb(frequency_hz, np.array(needles_hz), step_hz)
            phase = line_phase(signals[number], rate_hz, comb_hz or frequency_hz, bool(comb_hz))
            if phase is not None and (line := Rotation(phase, rate_hz)).turning:
                return line.slower(_order_of(line, signals))
    return None


@kernel
def _needles(density: Floats) -> Floats:
    """The bins that stand far above those a little way off on both sides."""
    found = np.zeros(len(density), np.bool_)
    for i in range(FEWEST_CYCLES, len(density) - _NEEDLE_BINS):
        if density[i - 1] < density[i] >= density[i + 1]:
            below, above = density[i - _NEEDLE_BINS : i - 2], density[i + 3 : i + _NEEDLE_BINS + 1]
            found[i] = density[i] > LINE_EVIDENCE * max(below.mean(), above.mean())
    return np.flatnonzero(found).astype(np.float64)


def _in_comb(near_hz: float, needles_hz: Floats, step_hz: float) -> float | None:
    """The needle near a frequency, if two more lie at its multiples, as at a steady speed."""
    if not len(own := needles_hz[np.abs(needles_hz / near_hz - 1) < 0.02]):
        return None
    base_hz = float(np.median(own))
    orders = np.rint(needles_hz / base_hz)
    exact = (np.abs(needles_hz - orders * base_hz) < (orders + 1) * step_hz / 2) & (orders <= 9)
    return base_hz if len(set(orders[exact]) - {0, 1}) >= 2 else None


def _order_of(line: Rotation, signals: Sequence[Floats]) -> int:
    """Which multiple of its family's base a line is. Against its own phase, the other members
    stand out as lines at simple fractions of it."""
    steps, found = math.lcm(*_DIVISORS), set()
    places = np.array(sorted({steps // k * j for k in _DIVISORS for j in range(1, 2 * k + 1)}))
    for values in signals:
        spectrum = line.order_spectrum(values)
        bins = np.rint(places * line.mean_hz / steps / spectrum.step_hz).astype(int)
        inside = (bins > FEWEST_CYCLES) & (bins < len(spectrum.density) - 8)
        near = spectrum.density[bins[inside, None] + np.arange(-7, 8)]
        around = np.delete(near, [6, 7, 8], axis=1).mean(axis=1)
        found |= set(places[inside][near[:, 6:9].max(axis=1) > 1.5 * LINE_EVIDENCE * around])
    possible = [k for k in _DIVISORS if k == 1 or line.mean_hz / k > _LOWEST_1P_HZ]
    return max(possible, key=lambda k: (sum(place * k % steps == 0 for place in found), -k))


def line_phase(values: Floats, rate_hz: float, frequency_hz: float, sure: bool) -> Floats | None:
    """The unwrapped phase in degrees of the component near a frequency, if it is a harmonic.

    Where that is not `sure`, it must keep its amplitude, or else keep in step with its own
    multiples, as it wanders with the rotor. A mode swells and fades, in step with nothing.
    """
    known = np.isfinite(values)
    inside = minimum_filter1d(known, 2 * int(3 * rate_hz / frequency_hz) + 1, mode="constant")
    if inside.sum() < 20 * rate_hz / frequency_hz:
        return None

    step = max(int(rate_hz / frequency_hz / _SAMPLES_A_PERIOD), 1)
    spectrum, kept = Bands(values, rate_hz, step), inside[::step]

    def band(multiple: int, width: float) -> Complexes:
        return spectrum.around(multiple * frequency_hz, width, thinned=True)[kept]

    def scatter(analytic: Complexes) -> float:
        envelope = np.abs(analytic)
        return float(envelope.std() / max(envelope.mean(), 1e-300))

    def steady(analytic: Complexes) -> bool:
        if (found := scatter(analytic)) >= _STEADY_SCATTER[1]:
            return False
        chance = 1.2 / math.sqrt(_independent_values(analytic))
        return found < max(_RAYLEIGH_SCATTER - chance, _STEADY_SCATTER[0])

    def locked(analytic: Complexes, multiple: int, width: float) -> bool:
        beat = band(multiple, width) * (analytic.conj() / (np.abs(analytic) + 1e-300)) ** multiple
        line = abs(beat.sum()) ** 2
        if line <= 0.25 * len(beat) * np.vdot(beat, beat).real:  # of all lines, by Parseval
            return False
        lines = np.abs(fft(beat)) ** 2
        return bool(line > _LOCK_EVIDENCE * np.mean(np.concatenate([lines[2:12], lines[-11:-1]])))

    bands = {width: band(1, width) for width in (0.1, 0.2, 0.35, 0.7)}
    if not sure and not any(
        steady(analytic) or (width < 0.5 and any(locked(analytic, k, width) for k in (2, 3)))
        for width, analytic in bands.items()
    ):
        return None
    # Too narrow a band cuts the line off when it wanders, and too wide a one lets a mode in.
    # Either shows in the envelope.
    bands |= {width: band(1, width) for width in ((0.04, 0.015) if sure else (0.04,))}
    best = spectrum.around(frequency_hz, min(bands, key=lambda width: scatter(bands[width])))
    return np.where(inside, np.degrees(np.unwrap(np.angle(best))), np.nan)


def _independent_values(analytic: Complexes) -> float:
    """A signal's bandwidth times its duration."""
    power = np.abs(fft(analytic)) ** 2
    return float(2 * power.sum() ** 2 / max(power @ power, 1e-300)) or 1.0


def harmonic_family(peaks: Sequence[Resonance], lines_hz: Sequence[float]) -> list[Resonance]:
    """Where the rotor's speed is unknown: the peaks that are multiples of one 1P or 3P peak.

    It takes two multiples to make a family. One will do if the base is a hump too, or as low as
    only 1P usually is. A sharp peak that is not a known line gives no such evidence, since it may
    be a mode.
    """
    humps = [peak for peak in peaks if peak.damping_ratio > _HUMP_DAMPING]

    def multiple(peak: Resonance, base_hz: float) -> int:
        order = round(peak.frequency_hz / base_hz)
        reach = min(max(_HUMP_REACH * peak.damping_ratio, 0.025) * order, 0.15)
        return order if abs(peak.frequency_hz / base_hz - order) < reach else 0

    for base in peaks:
        orders = {multiple(hump, base.frequency_hz) for hump in humps} & {2, 3, 4, 6}
        reach_hz = max(0.025 * base.frequency_hz, 1.5 * base.half_width_hz)
        lines = [f for f in lines_hz for k in (2, 3) if abs(f / k - base.frequency_hz) < reach_hz]
        low = base.frequency_hz < _HIGHEST_1P_HZ
        doubled = 2 in orders and 3 not in orders and orders & {4, 6}
        if not (low or lines) and (base not in humps or doubled):
            continue  # a tower mode at half of 3P
        enough = 1 if low or (base.frequency_hz > _LOWEST_3P_HZ and orders & {2, 3}) else 2
        if len(orders) + len(lines) >= enough:
            broad = [peak for peak in peaks if peak.damping_ratio > _HUMP_DAMPING / 1.5]
            return [
                base,
                *(p for p in broad if multiple(p, base.frequency_hz) in (1, 2, 3, 4, 5, 6)),
            ]
    return []
