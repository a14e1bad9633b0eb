"""Taking the rotor's harmonics out of a signal, and recognising what is left of them."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.linalg import toeplitz

from rotorwatch.detectors.modal.fit import Resonance
from rotorwatch.detectors.modal.spectrum import Spectrum, periodogram, smoothed, taper
from rotorwatch.detectors.synchronous.angle import LARGEST_SPEED_ERROR, on_even_angles
from rotorwatch.models.arrays import Complexes, Floats
from rotorwatch.models.compiled import kernel, part

HIGHEST_ORDER = 30
_FEWEST_REVOLUTIONS = 4
# An order is a line if it has this many times the power of its neighbours; noise seldom does.
LINE_EVIDENCE = 15.0
# A peak belongs to the rotor if it keeps this share of its height when plotted against order, while
# the harmonic spends this share of the time on it; or if it grows this much against order.
_KEPT_HEIGHT, _DWELL, _SHARPENED = 0.6, 0.4, 1.5
# What a harmonic leaves behind is ragged, so a peak in its path needs twice the usual evidence.
EVIDENCE_IN_PATH = 30.0
_NARROWEST_HUMP_HZ = 0.012  # gusts last no longer than about the reciprocal of this
# Half the width of the hump that turbulence makes at an order, as a share of 3P.
_HUMP_WIDTH = 0.08
_SITS = 0.2  # the share of the time that a harmonic must spend on a mode to be said to sit on it


@part
def _turn(real: Floats, imaginary: Floats, cos: Floats, sin: Floats) -> complex:
    """The sum of some complex numbers, each of which is then turned by its own angle."""
    total_real = total_imaginary = 0.0
    for i in range(len(real)):
        x, y = real[i], imaginary[i]
        total_real, total_imaginary = total_real + x, total_imaginary + y
        real[i], imaginary[i] = x * cos[i] - y * sin[i], x * sin[i] + y * cos[i]
    return complex(total_real, total_imaginary)


@kernel
def _order_sums(cos: Floats, sin: Floats, weights: Floats, highest: int) -> Complexes:
    """Σ weight · exp(i·k·angle), for each k from 0 to the highest."""
    sums = np.zeros(highest + 1, np.complex128)
    real, imaginary = weights.copy(), np.zeros(len(weights))
    for order in range(highest + 1):
        sums[order] = _turn(real, imaginary, cos, sin)
    return sums


@kernel
def _series(cos: Floats, sin: Floats, amplitudes: Complexes) -> Floats:
    """Σ amplitude_k · exp(i·k·angle) by Horner's rule, and of that the real part."""
    real, imaginary = np.zeros(len(cos)), np.zeros(len(cos))
    for amplitude in amplitudes[::-1]:
        for i in range(len(cos)):
            x, y = real[i], imaginary[i]
            real[i] = x * cos[i] - y * sin[i] + amplitude.real
            imaginary[i] = x * sin[i] + y * cos[i] + amplitude.imag
    return real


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

    @cached_property
    def _turns(self) -> tuple[Floats, Floats]:
        angle = np.radians(self._angle_deg)
        return np.cos(angle), np.sin(angle)

    def remove_orders(self, values: Floats) -> tuple[Floats, list[int]]:
        """The signal without the orders that stand out as lines, and those orders."""
        known = np.isfinite(values) & np.isfinite(self._angle_deg)
        highest = min(HIGHEST_ORDER, int(0.5 * self._rate_hz / self.mean_hz))
        if highest < 1 or known.sum() < 8 * highest:
            return values, []
        turns, signal = (self._turns[0][known], self._turns[1][known]), values[known]
        # Without a taper, the large slow part of a signal would leak into every order.
        weights = taper(len(signal), self._rate_hz)
        # In the orders from −highest to highest, least squares has a Toeplitz matrix.
        gram = toeplitz(_order_sums(*turns, weights, 2 * highest).conj())
        gram += 2e-9 * len(signal) * np.eye(len(gram))
        sums = _order_sums(*turns, weights * (signal - signal.mean()), highest)
        moments = np.concatenate([sums[:0:-1], sums.conj()])

        def without(orders: Sequence[int]) -> tuple[Floats, Complexes]:
            used = highest + np.array([0, *orders, *(-order for order in orders)])
            both = np.zeros(len(gram), complex)
            both[used] = np.linalg.solve(gram[np.ix_(used, used)], moments[used])
            amplitudes = np.append(both[highest], 2 * both[highest + 1 :])
            rest = values.copy()
            rest[known] -= _series(*turns, amplitudes[: max(orders) + 1])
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
            if power * spectrum.observed_s > LINE_EVIDENCE * around:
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

    def hump(self, frequencies_hz: Floats) -> Floats:
        """The shape of the excitation round 3P, as three blades cut through turbulence."""
        speeds_hz = self._speeds_hz[:: max(len(self._speeds_hz) // 30, 1), None]
        offsets = (frequencies_hz - 3 * speeds_hz) / (_HUMP_WIDTH * 3 * self.mean_hz)
        return np.array(np.mean(1 / (1 + offsets**2), axis=0))

    def sitting_on(self, mode: Resonance, lines: Sequence[int]) -> float | None:
        """The mean frequency of an order that excites the structure, and dwells on a mode."""
        orders = np.array(sorted({1, 3, *lines}))
        reach_hz = min(2 * mode.half_width_hz, 0.1 * mode.frequency_hz) + 0.1 * self.mean_hz
        near = np.abs(orders[:, None] * self._speeds_hz - mode.frequency_hz) < reach_hz
        dwells = near.mean(axis=1)
        return float(orders[np.argmax(dwells)] * self.mean_hz) if dwells.max() > _SITS else None

    def might_excite(self, frequency_hz: float) -> bool:
        """Whether a main order would lie at a frequency if the speed were misread."""
        ratios = frequency_hz / self.mean_hz / np.array([1, 2, 3, 6, 9])
        return bool((np.abs(ratios - 1) < LARGEST_SPEED_ERROR).any())

    def slower(self, divisor: int) -> "Rotation":
        return Rotation(self._angle_deg / divisor, self._rate_hz)

    def is_multiple(self, peak: Resonance) -> bool:
        """Whether a peak lies at any order of the mean speed."""
        return ratio_of(peak.frequency_hz, self.mean_hz) is not None


def ratio_of(frequency_hz: float, base_hz: float) -> int | None:
    order = round(frequency_hz / base_hz)
    close = abs(frequency_hz / base_hz - order) < min(0.025 * order, 0.1)
    return order if close else None


def _height(spectrum: Spectrum, centre_hz: float, reach_hz: float) -> float:
    distance = np.abs(np.arange(len(spectrum.density)) * spectrum.step_hz - centre_hz)
    weights = np.maximum(1 - distance / (2 * reach_hz), 0)
    return float(weights @ spectrum.density / max(weights.sum(), 1e-9))
