"""Lin et al.'s study: linear and nonlinear reduced models beside the full nonlinear one."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import welch

from rotorwatch.models.arrays import Floats
from rotorwatch.models.dynamics.layout import FREEDOMS, SETTLED
from rotorwatch.models.reduction.linearising import Linearised
from rotorwatch.models.turbine.controller import Plant
from rotorwatch.models.turbine.load_case import LoadCase

# The paper's Table 4, and its MT3: the first words of what each holds still.
TRUNCATIONS = {
    "MT1": ("tower_fa_1", "tower_ss_1"),
    "MT2": ("tower_fa_1", "tower_ss_1", "blade"),
    "MT3": ("tower",),
}
REFERENCE, PITCH_HELD = "full", "full, pitch held"
_SEGMENT, _HIGHEST_HZ = 2048, 5.0


@dataclass(frozen=True)
class Compared:
    """Statistics of the output, as means over the seeds.

    `spectral_mse` is the paper's equation 5, against the full nonlinear model with its controller.
    `spectral_mse_pitch_held` is against that model with pitch and torque held, as they are in the
    linear models.
    """

    name: str
    linear: bool
    freedoms: int
    minimum: float
    maximum: float
    standard_deviation: float
    mean: float
    spectral_mse: float
    spectral_mse_pitch_held: float


@dataclass(frozen=True)
class Comparison:
    """`peaks_hz` ranks the degrees of freedom by the highest peak in the spectrum of their rate."""

    peaks_hz: dict[str, float]
    models: list[Compared]


def spectral_mse(reference: Floats, other: Floats) -> float:
    return float(np.mean((1 - other / reference) ** 2))


def with_pitch_held(plant: Plant) -> Plant:
    controls = plant.controls.copy()
    controls["open_loop"] = True
    return replace(plant, controls=controls)


def compare(
    plant: Plant,
    full: Linearised,
    case: LoadCase,
    output: str,
    seeds: Sequence[int],
    off: Collection[str] = (),
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Comparison:
    """`full` is the plant linearised in the case's wind, with the same freedoms `off`.

    As in the paper, the induction is in equilibrium, and a linear model's input is the wind at the
    hub.
    """
    held = {
        REFERENCE: [],
        **{
            k: [n for n in full.freedoms if n.startswith(words)] for k, words in TRUNCATIONS.items()
        },
    }
    nonlinear = [(name, plant, names) for name, names in held.items()]
    nonlinear.insert(1, (PITCH_HELD, with_pitch_held(plant), []))
    whole = replace(case, duration_s=case.settling_s + case.duration_s, settling_s=0)
    kept = slice(case.settling_s * case.rate_hz, None)

    signals: dict[tuple[str, bool], list[Floats]] = {}
    motions = []
    for n, (seed, (name, variant, names)) in enumerate((s, m) for s in seeds for m in nonlinear):
        progress(n, len(seeds) * len(nonlinear))
        response = whole.run(variant, seed, [*off, *names], SETTLED)
        signals.setdefault((name, False), []).append(response.channels[output][kept])
        if name == REFERENCE:
            motions.append(response.coordinates[kept])
        if name in held:
            model = full.without(names).between(["wind_speed"], [output])
            gusts = response.channels["wind_speed"][:, None] - case.wind_ms
            linear = full.means[output] + model.run(gusts, case.rate_hz)[kept, 0]
            signals.setdefault((name, True), []).append(linear)

    spectra = {key: _spectrum(np.array(runs), case.rate_hz)[1] for key, runs in signals.items()}
    models = [
        Compared(
            name,
            is_linear,
            full.count(set(full.freedoms) - set(held.get(name, ()))),
            *(float(f(runs, axis=1).mean()) for f in (np.min, np.max, np.std, np.mean)),
            *(
                spectral_mse(spectra[k, False], spectra[name, is_linear])
                for k in (REFERENCE, PITCH_HELD)
            ),
        )
        for (name, is_linear), runs in sorted(signals.items(), key=lambda entry: entry[0][1])
    ]
    return Comparison(_peaks(np.array(motions), full.freedoms, case.rate_hz), models)


def _spectrum(runs: Floats, rate_hz: int) -> tuple[Floats, Floats]:
    """The mean over the runs, without the mean value."""
    frequencies_hz, spectra = welch(runs, rate_hz, nperseg=min(_SEGMENT, runs.shape[1]))
    band = (frequencies_hz > 0) & (frequencies_hz <= _HIGHEST_HZ)
    return frequencies_hz[band], spectra.mean(axis=0)[band] + 1e-300


def _peaks(motions: Floats, names: list[str], rate_hz: int) -> dict[str, float]:
    """Of the rates, because every coordinate's own spectrum peaks with the wind's, at zero."""
    peaks = {}
    for name in names:
        place = [freedom.coordinate for freedom in FREEDOMS].index(name)
        rates = np.diff(
            np.unwrap(motions[..., place]) if name == "generator" else motions[..., place]
        )
        frequencies_hz, spectrum = welch(rates, rate_hz, nperseg=min(_SEGMENT, rates.shape[1]))
        peaks[name] = float(frequencies_hz[spectrum.mean(axis=0).argmax()])
    return dict(sorted(peaks.items(), key=lambda entry: entry[1]))
