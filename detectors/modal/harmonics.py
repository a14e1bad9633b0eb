"""Taking the rotor's harmonics out of a signal, and recognising what is left of them."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.fft import fft
from scipy.linalg import toeplitz
from scipy.ndimage import minimum_filter1d

from rotorwatch.detectors.modal.fit import Resonance
from rotorwatch.detectors.modal.spectrum import Bands, Spectrum, periodogram, smoothed, taper
from rotorwatch.detectors.synchronous.angle import LARGEST_SPEED_ERROR, on_even_angles
from rotorwatch.models.arrays import Complexes, Floats
from rotorwatch.models.compiled import kernel

HIGHEST_ORDER = 18
_FEWEST_REVOLUTIONS = 4
# An order is a line if it has this many times the power of its neighbours; noise seldom does.
_LINE_EVIDENCE = 15.0
# The envelope of a mode driven by turbulence scatters by 0.52 of its mean, a harmonic's less.
# How much less it must be depends on how many independent values the envelope holds.
_RAYLEIGH_SCATTER, _STEADY_SCATTER = 0.52, (0.15, 0.38)
# Two components are in step if their beat is a line this many times as high as its neighbours.
_LOCK_EVIDENCE = 24.0
# A peak belongs to the rotor if it keeps this share of its height when plotted against order, while
# the harmonic spends this share of the time on it; or if it grows this much against order.
_KEPT_HEIGHT, _DWELL, _SHARPENED = 0.6, 0.4, 1.5
# What a harmonic leaves behind is ragged, so a peak in its path needs twice the usual evidence.
EVIDENCE_IN_PATH = 30.0
_HUMP_DAMPING = 0.03  # turbulence makes the higher orders at least this broad
_NARROWEST_HUMP_HZ = 0.012  # gusts last no longer than about the reciprocal of this
_SAMPLES_A_PERIOD = 6  # enough for a line's third multiple, with its band
_HIGHEST_1P_HZ = 0.25  # of a megawatt rotor


@kernel
def _order_sums(turns: Complexes, weights: Floats, highest: int) -> Complexes:
    """Σ weight · turn^k, for each k from 0 to the highest."""
    sums, terms = np.zeros(highest + 1, np.complex128), weights.astype(np.complex128)
    for order in range(highest + 1):
        total = 0j
        for i in range(len(turns)):
            total += terms[i]
            terms[i] *= turns[i]
        sums[order] = total
    return sums


@kernel
def _series(turns: Complexes, amplitudes: Complexes) -> Floats:
    """Σ amplitude_k · turn^k by Horner's rule, and of that the real part."""
    total = np.zeros(len(turns), np.complex128)
    for amplitude in amplitudes[::-1]:
        for i in range(len(turns)):
            total[i] = total[i] * turns[i] + amplitude
    return total.real


class Rotation:
    """The rotor's motion during a trace."""

    def __init__(self, angle_deg: Floats, rate_hz: float) -> None:
        self._angle_deg, self._rate_hz = angle_deg, rate_hz
        steps = np.diff(angle_deg)
        steps = steps[np.isfinite(steps)]
        # Over two seconds, so that the jitter of an azimuth sensor is not taken for speed.
        lag = max(round(2 * rate_hz), 1)
        speeds_hz = np.abs(angle_deg[lag:] - angle_deg[:-lag])[::lag] / 360 * rate_hz / lag
        self._speeds_hz = speeds_hz[np.isfinite(speeds_hz)]
        revolutions = abs(float(steps.sum())) / 360
        self.turning = revolutions >= _FEWEST_REVOLUTIONS and len(self._speeds_hz) > 0
        self.mean_hz = revolutions / max(len(steps), 1) * rate_hz

    def remove_orders(self, values: Floats) -> tuple[Floats, list[int]]:
        """The signal without the orders that stand out as lines, and those orders."""
        known = np.isfinite(values) & np.isfinite(self._angle_deg)
        highest = min(HIGHEST_ORDER, int(0.5 * self._rate_hz / self.mean_hz))
        if highest < 1 or known.sum() < 8 * highest:
            return values, []
        turns, signal = np.exp(1j * np.radians(self._angle_deg[known])), values[known]
        # Without a taper, the large slow part of a signal would leak into every order.
        weights, every = taper(len(signal), self._rate_hz), np.arange(-highest, highest + 1)
        # In the orders from −highest to highest, least squares has a Toeplitz matrix.
        gram = toeplitz(_order_sums(turns, weights, 2 * highest).conj())
        gram += 2e-9 * len(signal) * np.eye(len(gram))
        sums = _order_sums(turns, weights * (signal - signal.mean()), highest)
        moments = np.concatenate([sums[:0:-1], sums.conj()])

        def without(orders: Sequence[int]) -> tuple[Floats, Complexes]:
            used = np.flatnonzero(np.isin(np.abs(every), [0, *orders]))
            both = np.zeros(len(gram), complex)
            both[used] = np.linalg.solve(gram[np.ix_(used, used)], moments[used])
            amplitudes = np.append(both[highest], 2 * both[highest + 1 :])
            rest = values.copy()
            rest[known] -= _series(turns, amplitudes[: max(orders) + 1])
            # Where the angle was lost while the rotor turned, the harmonics cannot be taken out.
            rest[~known] = np.nan
            return rest, amplitudes

        rest, amplitudes = without(range(1, highest + 1))
        spectrum = periodogram(rest, self._rate_hz)
        if not spectrum.observed_s:
            return values, []
        level = smoothed(spectrum.density, 0.01, 8)
        orders = []
        for order in range(1, highest + 1):
            power = abs(amplitudes[order]) ** 2 / 2
            around = level[min(round(order * self.mean_hz / spectrum.step_hz), len(level) - 1)]
            if power * spectrum.observed_s > _LINE_EVIDENCE * around:
                orders.append(order)
        if not orders:
            return values, []
        # Fitting an order that is not there would cut a notch into a mode that is.
        return without(orders)[0], orders

    def order_spectrum(self, values: Floats) -> Spectrum:
        """The periodogram of the signal resampled on angle, as if the speed had been steady."""
        even, revolutions = on_even_angles(values, self._angle_deg, 2 * len(values))
        return periodogram(even, len(even) / max(revolutions, 1e-9) * self.mean_hz)

    def order_of(
        self, peak: Resonance, in_time: Spectrum, in_order: Spectrum, lines: Sequence[int]
    ) -> int | None:
        """The order that a peak belongs to, if it is no mode.

        Turbulence sampled by the blades leaves humps at the orders, which no fitted line removes.
        Resampling on angle sharpens such a hump and centres it on its order, but smears a mode.
        """
        reach_hz = max(peak.half_width_hz / 2, 2 * in_time.step_hz)
        # A three-bladed rotor's humps are at the first orders and at multiples of three.
        weak = peak.evidence < EVIDENCE_IN_PATH
        orders = np.array(sorted({*(range(1, 13) if weak else (1, 2, 3, 4, 6, 9, 12)), *lines}))
        distance_hz = np.abs(orders[:, None] * self._speeds_hz - peak.frequency_hz)
        dwells = (distance_hz < 3 * reach_hz).mean(axis=1)
        order, dwell = int(orders[np.argmax(dwells)]), dwells.max()
        # Where other orders stand out as lines, a sharp harmonic would have been one of them.
        sharp = peak.resolved and peak.half_width_hz < _NARROWEST_HUMP_HZ and not weak
        if dwell < 0.05 or (sharp and len(lines) > 1 and order not in lines and order % 3):
            return None
        kept = _height(in_order, order * self.mean_hz, reach_hz) / _height(
            in_time, peak.frequency_hz, reach_hz
        )
        belongs = kept >= (_KEPT_HEIGHT if dwell >= _DWELL else _SHARPENED)
        return order if belongs or weak else None

    def might_excite(self, frequency_hz: float) -> bool:
        """Whether a main order would lie at a frequency if the speed were misread."""
        ratios = frequency_hz / self.mean_hz / np.array([1, 2, 3, 6, 9])
        return bool((np.abs(ratios - 1) < LARGEST_SPEED_ERROR).any())

    def is_multiple(self, peak: Resonance) -> bool:
        """Whether a peak lies at any order of the mean speed."""
        return _ratio_of(peak.frequency_hz, self.mean_hz) is not None


def _ratio_of(frequency_hz: float, base_hz: float) -> int | None:
    order = round(frequency_hz / base_hz)
    close = abs(frequency_hz / base_hz - order) < min(0.025 * order, 0.1)
    return order if close else None


def _height(spectrum: Spectrum, centre_hz: float, reach_hz: float) -> float:
    distance = np.abs(np.arange(len(spectrum.density)) * spectrum.step_hz - centre_hz)
    weights = np.maximum(1 - distance / (2 * reach_hz), 0)
    return float(weights @ spectrum.density / max(weights.sum(), 1e-9))


def line_phase(values: Floats, rate_hz: float, frequency_hz: float) -> Floats | None:
    """The unwrapped phase in degrees of the component near a frequency, if it is a harmonic.

    A harmonic wanders in frequency with the rotor, but it keeps its amplitude, or else keeps in
    step with its own multiples. A mode swells and fades, and keeps in step with nothing.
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
    if not any(
        steady(analytic) or (width < 0.5 and any(locked(analytic, k, width) for k in (2, 3)))
        for width, analytic in bands.items()
    ):
        return None
    # Too narrow a band cuts the line off when it wanders, and too wide a one lets a mode in.
    # Either shows in the envelope.
    bands[0.04] = band(1, 0.04)
    best = spectrum.around(frequency_hz, min(bands, key=lambda width: scatter(bands[width])))
    return np.where(inside, np.degrees(np.unwrap(np.angle(best))), np.nan)


def _independent_values(analytic: Complexes) -> float:
    """A signal's bandwidth times its duration."""
    power = np.abs(fft(analytic)) ** 2
    return float(2 * power.sum() ** 2 / max(power @ power, 1e-300)) or 1.0


def harmonic_family(peaks: Sequence[Resonance], lines_hz: Sequence[float]) -> list[Resonance]:
    """Where the rotor's speed is unknown: the peaks that are multiples of one 1P peak.

    It takes two multiples to make a family, or one if the base is as low as only 1P usually is.
    A sharp peak that is not a known line gives no such evidence, since it may be a mode.
    """
    humps = [peak for peak in peaks if peak.damping_ratio > _HUMP_DAMPING]
    for base in peaks:
        members = [p for p in humps if _ratio_of(p.frequency_hz, base.frequency_hz) in (2, 3, 4, 6)]
        reach_hz = max(0.025 * base.frequency_hz, 1.5 * base.half_width_hz)
        lines = [f for f in lines_hz for k in (2, 3) if abs(f / k - base.frequency_hz) < reach_hz]
        if len(members) + len(lines) >= (1 if base.frequency_hz < _HIGHEST_1P_HZ else 2):
            return [base, *members]
    return []
