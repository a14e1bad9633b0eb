"""A design's derating tables, from runs of its model at each setting in the same weather."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from rotorwatch.detectors.rainflow import RainflowCounter
from rotorwatch.models.advice.response import FULL, LOADS, MODES, STOP, DeratingTables, Setting
from rotorwatch.models.arrays import Floats
from rotorwatch.models.environment import typical
from rotorwatch.models.environment.waves import SeaState
from rotorwatch.models.loads.tables import IDLING, PRODUCING
from rotorwatch.models.signals.roles import ROLES, STEEL_SLOPE
from rotorwatch.models.structure.design import Design
from rotorwatch.models.turbine.campaign import DURATION_S, Trial
from rotorwatch.models.turbine.controller import Derating, Plant

RATINGS = (0.95, 0.85, 0.7, 0.5)
SLOPES = np.array([ROLES[name].slope or STEEL_SLOPE for name in LOADS])
_BELOW_RATED = (0.12, 0.36, 0.54, 0.71, 0.83, 0.95)  # of the way from cut-in to rated
_ABOVE_RATED = (0.08, 0.23, 0.49, 0.85)  # and on to cut-out
_MISALIGNMENT_DEG = 30.0

Mapper = Callable[[Callable[[Trial], Floats], Iterable[Trial]], Iterator[Floats]]


def runs_at(
    design: Design,
    setting: Setting,
    winds_ms: Sequence[float],
    seeds: Sequence[int],
    mapper: Mapper = map,
) -> Floats:
    """By wind and seed: the mean power in kW, and the 1 Hz DEL of each of LOADS. A seed gives
    every setting the same gusts and waves, so that ratios need few runs."""
    derating = {"rating": setting.rating, "mode": setting.mode} if setting.mode else {}
    plant, running = Plant.of(design, Derating.model_validate(derating)), setting != STOP
    planned = []
    for place, wind_ms in enumerate(winds_ms):
        height_m, sigma_ms = typical.wave_height_m(wind_ms), typical.mean_sigma_ms(wind_ms)
        for seed in seeds:
            sea = SeaState(
                height_m=height_m,
                peak_period_s=typical.peak_period_s(height_m),
                heading_deg=_MISALIGNMENT_DEG * (-1) ** seed,
            )
            state = PRODUCING if running else IDLING
            planned.append(Trial(state, wind_ms, sigma_ms, sea, running, DURATION_S, (seed, place)))
    figures = list(mapper(partial(_observe, plant), planned))
    return np.reshape(figures, (len(winds_ms), len(seeds), -1))


def pooled(runs: Floats) -> Floats:
    """Over the seeds: power as a mean, and DELs through their damage."""
    powers = np.append(1.0, SLOPES)
    return np.asarray(np.mean(np.maximum(runs, 0) ** powers, axis=-2) ** (1 / powers))


def derating_tables(
    design: Design,
    name: str,
    seeds: Sequence[int],
    progress: Callable[[int, int], None],
    mapper: Mapper = map,
    ratings: Sequence[float] = RATINGS,
) -> DeratingTables:
    low, rated, high = design.power.cut_in_ms, design.power.rated_wind_ms, design.power.cut_out_ms
    winds_ms = [round(low + share * (rated - low), 1) for share in _BELOW_RATED]
    winds_ms += [round(rated + share * (high - rated), 1) for share in _ABOVE_RATED]
    settings, found = [FULL, *(Setting(r, mode) for mode in MODES for r in ratings), STOP], []
    for done, setting in enumerate(settings):
        progress(done, len(settings))
        found.append(pooled(runs_at(design, setting, winds_ms, seeds, mapper)).T)
    full = np.maximum(found[0], 1e-3)
    derated = [
        {"mode": s.mode, "rating": s.rating} | _rows(figures / full, running=s != STOP)
        for s, figures in zip(settings[1:], found[1:], strict=True)
    ]
    full[0] *= 1e3 / design.rated_w
    source = f"Rotorwatch's model of the {name}, {len(seeds)} periods at each wind and setting"
    known = {"source": source, "rated_wind_ms": rated, "winds_ms": winds_ms, "settings": derated}
    return DeratingTables.model_validate(known | _rows(full, running=True))


def _observe(plant: Plant, trial: Trial) -> Floats:
    channels = trial.run(plant)
    figures = [channels["power"].mean()]
    for name, slope in zip(LOADS, SLOPES.tolist(), strict=True):
        counter = RainflowCounter([slope])
        counter.update(channels[name])
        figures.append(counter.equivalent_load(slope, DURATION_S))
    return np.array(figures)


def _rows(figures: Floats, running: bool) -> dict[str, Any]:
    power, *loads = ([float(f"{max(v, 1e-4):.4g}") for v in row] for row in figures)
    return {"power": [running * v for v in power], "loads": dict(zip(LOADS, loads, strict=True))}
