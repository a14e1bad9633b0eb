"""Ten minutes of a rotor, as the mean and the 1P line of each channel's synchronous average."""

import math
from collections.abc import Mapping

import msgspec
import numpy as np

from rotorwatch.detectors.monitor.frames import SECOND_NS, Run
from rotorwatch.detectors.monitor.rotor import RotorAngle
from rotorwatch.models.arrays import Complexes, Floats
from rotorwatch.models.compiled import kernel
from rotorwatch.models.turbine.signatures import (
    BLADES,
    STANDING,
    gauge_channel,
    gauge_sets,
    own_swings,
)

Triple = tuple[float, float, float]

FEWEST_REVOLUTIONS = 30
_SECTORS = 12
_FEWEST_SAMPLES = 8  # in a revolution: with fewer, 3P and the blades' modes fold onto 1P
# Cycles a window, from which the scatter of a window's mean is judged. The taper keeps the mean
# itself out of them. Whatever the correlation between revolutions, they scatter as the mean does.
_NEIGHBOURS = np.arange(2, 10)
_ONE_P = np.exp(-2j * np.pi * (np.arange(_SECTORS) + 0.5) / _SECTORS) * 2 / _SECTORS


class Gauges(msgspec.Struct, frozen=True, array_like=True):
    """The same gauge on each blade: its mean (`level`) and its 1P amplitude (`swing`).

    The errors are standard errors of one blade less the mean of the other two. `spread` is the
    standard deviation of the signals.
    """

    level: Triple
    swing: Triple
    level_error: float
    swing_error: float
    spread: float


class Line(msgspec.Struct, frozen=True, array_like=True):
    """The 1P line of a channel that is not on a blade, with the standard error of either part."""

    real: float
    imaginary: float
    error: float
    spread: float


class RotorWindow(msgspec.Struct, frozen=True, array_like=True):
    """`flap_line` is the blades' flapwise 1P, with the phase of their edgewise 1P as zero."""

    revolutions: int
    rpm: float
    gauges: dict[str, Gauges]
    lines: dict[str, Line]
    flap_line: tuple[float, float] | None = None


@kernel
def _sector_edges(angle_deg: Floats) -> Floats:
    """For each whole revolution, the places among the samples at which its sectors begin and end.

    A revolution in which the angle is lost, jumps or turns back is left out.
    """
    steps = np.diff(angle_deg)
    scale = math.copysign(_SECTORS / 360, np.sum(steps[np.abs(steps) < 180]))
    edges = np.empty((len(angle_deg) // 2 + 1, _SECTORS + 1))
    done, passed = 0, 0
    for i in range(len(steps)):
        before, after = scale * angle_deg[i], scale * angle_deg[i + 1]
        if not 0 <= after - before < _SECTORS / 2:
            passed = 0
            continue
        for mark in range(math.floor(before) + 1, math.floor(after) + 1):
            place = i + (mark - before) / (after - before)
            if passed:
                edges[done, passed] = place
                passed += 1
            if mark % _SECTORS == 0:
                done += passed == _SECTORS + 1
                edges[done, 0], passed = place, 1
    return edges[:done]


@kernel
def _sector_means(values: Floats, edges: Floats) -> Floats:
    """A sample stands for half a period on either side. A sector that is half missing is NaN."""
    means = np.full((len(edges), _SECTORS), np.nan)
    for turn in range(len(edges)):
        for sector in range(_SECTORS):
            start, end = edges[turn, sector] + 0.5, edges[turn, sector + 1] + 0.5
            total = covered = 0.0
            for i in range(max(math.floor(start), 0), min(math.ceil(end), len(values))):
                if abs(values[i]) < np.inf:
                    share = min(end, i + 1) - max(start, i)
                    total += share * values[i]
                    covered += share
            if covered > (end - start) / 2:
                means[turn, sector] = total / covered
    return means


class _Revolutions:
    """Cuts channels into revolutions, and averages over them."""

    def __init__(self, angle: Run) -> None:
        self._start_ns = angle.start_ns
        self._edges_s = _sector_edges(angle.values) / angle.rate_hz
        self.count = len(self._edges_s)
        self.period_s = float(np.ptp(self._edges_s, axis=1).sum() / max(self.count, 1))
        self._tapers: dict[int, tuple[Floats, Floats]] = {}

    def of(self, runs: list[Run]) -> tuple[Floats, Complexes, float] | None:
        """The mean and the 1P line in each revolution that all the runs have, and their spread."""
        samples = self.period_s * np.array([run.rate_hz for run in runs])
        if samples.min() < _FEWEST_SAMPLES:
            return None
        sectors = np.array([_sector_means(run.values, self._edges_in(run)) for run in runs])
        sectors = sectors[:, np.isfinite(sectors.sum(axis=(0, 2)))]
        if sectors.shape[1] < FEWEST_REVOLUTIONS:
            return None
        variances = sectors.var(axis=(1, 2))
        if not (variances > 1e-20 * sectors[:, 0, 0] ** 2).all():
            return None
        smoothing = np.sinc(1 / _SECTORS) * np.sinc(1 / samples)[:, None]
        return sectors.mean(axis=2), sectors @ _ONE_P / smoothing, math.sqrt(variances.mean())

    def _edges_in(self, run: Run) -> Floats:
        return (self._edges_s + (self._start_ns - run.start_ns) / SECOND_NS) * run.rate_hz

    def taper(self, count: int) -> tuple[Floats, Floats]:
        """Weights for a mean, and rows that give further draws of that mean's error.

        Blades meet the same gust in turn, so their differences cancel from one revolution to the
        next. Only the ends are left over, and a taper takes those away.
        """
        if count not in self._tapers:
            phase = np.pi * (np.arange(count) + 0.5) / count
            weights = np.sin(phase) ** 2 * 2 / count
            waves = np.outer(2 * _NEIGHBOURS, phase)
            draws = math.sqrt(2) * weights * np.vstack([np.cos(waves), np.sin(waves)])
            self._tapers[count] = weights, draws
        return self._tapers[count]


def _contrast_error(blades: Floats, draws: Floats) -> float:
    """What goes with the blades' mean is a difference in gain, and no error."""
    drawn = blades @ draws.T
    common = drawn.mean(axis=0)
    apart = 1.5 * (drawn - common)
    apart -= np.outer(apart @ common, common) / max(common @ common, 1e-300)
    return math.sqrt((apart**2).sum() / (BLADES * (len(draws) - 1)))


def observe_rotor(grids: Mapping[str, Run], rotor: RotorAngle | None) -> RotorWindow | None:
    """None unless the rotor made 30 whole revolutions with a channel that can show a fault.

    Nothing of the blades depends on the azimuth's zero, or on the order in which they are numbered.
    """
    if rotor is None or (turns := _Revolutions(rotor.angle_deg)).count < FEWEST_REVOLUTIONS:
        return None
    gauges, lines, one_p = {}, {}, {}
    for name in gauge_sets(grids):
        if found := turns.of([grids[gauge_channel(name, blade)] for blade in range(BLADES)]):
            levels, swings, spread = found
            weights, draws = turns.taper(levels.shape[1])
            swings -= swings.mean(axis=0)
            line = one_p[name] = swings @ weights
            along = (swings * np.exp(-1j * np.angle(line))[:, None]).real
            gauges[name] = Gauges(
                tuple((levels @ weights).tolist()),
                tuple(own_swings(line).tolist()),
                _contrast_error(levels, draws),
                2 * _contrast_error(along, draws),
                spread,
            )
    # An integrated speed has no zero from which a phase could be counted.
    for name in STANDING if rotor.source == "azimuth" else ():
        if name in grids and (found := turns.of([grids[name]])):
            _, (swing,), spread = found
            weights, draws = turns.taper(len(swing))
            mean, error = complex(swing @ weights), np.mean(np.abs(draws @ swing) ** 2) / 2
            lines[name] = Line(mean.real, mean.imag, math.sqrt(error), spread)
    flap_line = None
    if "flap" in one_p and "edge" in one_p:
        mean = complex(np.mean(one_p["flap"] * np.exp(-1j * np.angle(one_p["edge"]))))
        flap_line = mean.real, mean.imag
    if not gauges and not lines:
        return None
    return RotorWindow(turns.count, 60 / turns.period_s, gauges, lines, flap_line)
