"""One damped mode fitted to a stretch of a periodogram by Whittle's likelihood.

The model is A·r^p / ((1 − r²)² + (2ζr)²) + B·r^q with r = f / f0. The tilts p and q take up the
colour of the excitation and the kind of sensor; weak priors hold them when the data cannot.
Where the excitation has a hump of known shape g(f), the first term takes the factor g^c.
"""

import math
from dataclasses import dataclass

import numpy as np

from rotorwatch.detectors.modal.spectrum import Spectrum
from rotorwatch.models.arrays import Floats
from rotorwatch.models.compiled import kernel

_TILT_PRIOR = 1 / 2.0**2
_PARAMETERS = 7  # ln f0, ln ζ, ln A, ln B, p, q, c − 1
_HUMP_PRIOR = 1 / 0.5**2
_LEAST_DAMPING, _MOST_DAMPING = 1e-5, 0.5
# A peak narrower than this share of the resolution is a tone: nothing was seen to decay.
_TONE_WIDTH = 0.12


@dataclass(frozen=True)
class Resonance:
    """A fitted peak. `evidence` is the log-likelihood that it adds to a smooth background."""

    frequency_hz: float
    frequency_std_hz: float
    damping_ratio: float
    variance: float
    evidence: float
    resolved: bool

    @property
    def half_width_hz(self) -> float:
        return self.damping_ratio * self.frequency_hz

    @property
    def measured_damping(self) -> float | None:
        """The damping ratio, unless the record is too short to show it."""
        return self.damping_ratio if self.resolved else None


@kernel
def _score(bins: Floats, at: Floats, slope: Floats, information: Floats) -> float:
    """The negative log-posterior. Fills in its gradient and the Fisher information.

    The rows of `bins` are ln f, f², the density, and ln g.
    """
    log_f, squares, density, hump = bins[0], bins[1], bins[2], bins[3]
    slope[:] = 0.0
    information[:] = 0.0
    row = np.empty(_PARAMETERS)
    cost, scale, zeta2 = 0.0, math.exp(-2 * at[0]), math.exp(2 * at[1])
    for i in range(len(log_f)):
        log_r = log_f[i] - at[0]
        r2 = squares[i] * scale
        below = (1 - r2) ** 2 + 4 * zeta2 * r2
        mode = math.exp(at[2] + at[4] * log_r + (1 + at[6]) * hump[i]) / below
        floor = math.exp(at[3] + at[5] * log_r)
        model = mode + floor
        share = mode / model
        row[0] = share * (4 * r2 * (r2 - 1 + 2 * zeta2) / below - at[4]) - (1 - share) * at[5]
        row[1] = -share * 8 * zeta2 * r2 / below
        row[2], row[3] = share, 1 - share
        row[4], row[5], row[6] = share * log_r, (1 - share) * log_r, share * hump[i]
        cost += math.log(model) + density[i] / model
        for j in range(_PARAMETERS):
            slope[j] += row[j] * (1 - density[i] / model)
            for k in range(j + 1):
                information[j, k] += row[j] * row[k]
    for j in range(_PARAMETERS):
        for k in range(j):
            information[k, j] = information[j, k]
    for j, prior in ((4, _TILT_PRIOR), (5, _TILT_PRIOR), (6, _HUMP_PRIOR)):
        cost += prior * at[j] ** 2 / 2
        slope[j] += prior * at[j]
        information[j, j] += prior
    return cost


@kernel
def _solve(matrix: Floats, right: Floats, ridge: float) -> Floats:
    """Gaussian elimination on a small positive matrix; numba's LAPACK is slow to compile."""
    size = len(right)
    a, x = matrix.copy(), right.copy()
    for i in range(size):
        a[i, i] += ridge * (1 + a[i, i])
    for i in range(size):
        for j in range(size):
            if j != i:
                factor = a[j, i] / a[i, i]
                x[j] -= factor * x[i]
                for k in range(size):
                    a[j, k] -= factor * a[i, k]
    for i in range(size):
        x[i] /= a[i, i]
    return x


@kernel
def _descend(bins: Floats, at: Floats) -> tuple[float, float]:
    """Damped Fisher scoring from `at`, in place. Returns the cost and the variance of ln f0."""
    slope, information = np.empty(_PARAMETERS), np.empty((_PARAMETERS, _PARAMETERS))
    next_slope, next_information = slope.copy(), information.copy()
    cost, ridge = _score(bins, at, slope, information), 1e-3
    for _ in range(60):
        trial = _solve(information, slope, ridge)
        for j in range(_PARAMETERS):
            trial[j] = at[j] - min(max(trial[j], -2.0), 2.0)
        trial[1] = min(max(trial[1], math.log(_LEAST_DAMPING)), math.log(_MOST_DAMPING))
        next_cost = _score(bins, trial, next_slope, next_information)
        if next_cost < cost:
            gain, cost, ridge = cost - next_cost, next_cost, ridge / 4
            for j in range(_PARAMETERS):
                at[j] = trial[j]
            slope, next_slope = next_slope, slope
            information, next_information = next_information, information
            if gain < 1e-3:
                break
        else:
            ridge = max(ridge * 8, 1e-3)
            if ridge > 1e4:
                break
    first = np.zeros(_PARAMETERS)
    first[0] = 1.0
    return cost, _solve(information, first, 1e-9)[0]


@kernel
def _line(place: Floats, values: Floats) -> Floats:
    """The least-squares straight line, over places whose mean is zero."""
    line: Floats = values.mean() + place * ((place * values).sum() / (place * place).sum())
    return line


@kernel
def _background_cost(log_f: Floats, density: Floats) -> float:
    """The negative log-likelihood of the best power law."""
    place = log_f - log_f.mean()
    log_model = _line(place, np.log(density + 1e-300)) + np.euler_gamma
    for _ in range(12):
        ratio = density * np.exp(-log_model)
        step = _line(place, ratio / ratio.mean() - 1)
        log_model += math.log(ratio.mean()) + np.minimum(np.maximum(step, -1.0), 1.0) / 2
    return float(np.sum(log_model + density * np.exp(-log_model)))


def fit_resonance(
    spectrum: Spectrum, level: Floats, peak: int, first: int, stop: int, hump: Floats | None = None
) -> Resonance:
    """Fits the bins from `first` to `stop`, starting at a peak of the smoothed `level`.

    `hump` is g in those bins.
    """
    scale = float(level[peak])
    density = spectrum.density[first:stop] / scale
    log_f = np.log(np.arange(first, stop) * spectrum.step_hz)
    log_hump = np.zeros(len(log_f)) if hump is None else np.log(hump / hump[peak - first])
    bins = np.array([log_f, np.exp(2 * log_f), density, log_hump])
    floor = max(float(level[first:stop].min()) / scale / 2, 1e-14)
    area_zeta = min(max(float(density.sum()) / (np.pi * peak), 1e-3), 0.2)
    starts = [
        np.array([log_f[peak - first], *np.log([zeta, 4 * zeta * area_zeta, floor]), 0, 0, 0])
        for zeta in (area_zeta, area_zeta / 4)
    ]
    (cost, log_variance), best = min(
        ((_descend(bins, start), start) for start in starts), key=lambda fit: fit[0][0]
    )
    frequency_hz, background = math.exp(best[0]), _background_cost(log_f, density)
    for power in () if hump is None else (0.5, 1.0, 1.5, 2.0):  # the hump alone is no mode
        without = _background_cost(log_f, density * np.exp(-power * log_hump))
        background = min(background, without + power * float(log_hump.sum()))
    # Bins are not independent where the record has gaps.
    independent = spectrum.observed_s * spectrum.step_hz
    return Resonance(
        frequency_hz,
        frequency_hz * math.sqrt(abs(log_variance) / independent),
        math.exp(best[1]),
        float(np.sum(density - min(floor, float(density.mean())))) * scale * spectrum.step_hz,
        (background - cost) * independent,
        math.exp(best[1]) * frequency_hz >= _TONE_WIDTH * spectrum.step_hz,
    )
