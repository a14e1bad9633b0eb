"""A design's load tables, from runs of its model."""

from collections.abc import Callable, Sequence

import numpy as np

from rotorwatch.detectors.rainflow import RainflowCounter
from rotorwatch.detectors.rainflow.summary import RainflowSummary
from rotorwatch.models.arrays import Floats
from rotorwatch.models.fatigue.weights import equivalent_range
from rotorwatch.models.loads.learning import along_wind, blank_table, lean_of, learn_load
from rotorwatch.models.loads.site import UNKNOWN_SITE
from rotorwatch.models.loads.tables import CHANGING, SIZES, STATES, LoadTables, Periods, StateTable
from rotorwatch.models.turbine.campaign import DURATION_S, Trial, table_winds, trials
from rotorwatch.models.turbine.controller import Plant

_PAIRS = {"tower_base_fa": "tower_base_ss", "blade1_flap": "blade1_edge"}
_LOADS = (*_PAIRS, *_PAIRS.values(), "shaft_torque")
SLOPES = {name: slope for name, slope in SIZES.items() if name != "range"}
# The model's DELs lie about this far from OpenFAST's. A real turbine will be no closer.
_ERROR = 0.18
_LEAST = 1e-3  # kNm: a load that stands still has no logarithm

Seen = dict[str, dict[str, float]]


def dels_of(
    summaries: Sequence[RainflowSummary], duration_s: float, steady: bool
) -> dict[str, float]:
    """The DELs that a table keeps of one period.

    Counted alone, a period leaves its largest swings as half cycles. In an unbroken record its
    neighbours close them, which adds some percent to the damage. So a `steady` period is taken as
    what it adds when it follows itself. A start or a stop is half a cycle in any record.
    """
    counter = RainflowCounter(SLOPES.values())
    passes = [np.zeros(len(SLOPES))]
    for _ in range(2 if steady else 1):
        for summary in summaries:
            counter.merge(summary)
        passes.append(np.array(list(counter.weighted_sums().values())))
    added = np.maximum(passes[-1] - passes[-2], 0.0).tolist()
    return {
        name: equivalent_range(weighted_sum, slope, duration_s)
        for (name, slope), weighted_sum in zip(SLOPES.items(), added, strict=True)
    }


def figures_of(values: Floats, duration_s: float, steady: bool = False) -> dict[str, float]:
    counter = RainflowCounter(SLOPES.values())
    counter.update(values)
    sizes = dels_of([counter.summary()], duration_s, steady)
    sizes["range"] = float(np.ptp(values))
    figures = {name: max(size, _LEAST) for name, size in sizes.items()}
    figures["mean"] = float(values.mean())
    figures["lean"] = lean_of(float(values.min()), figures["mean"], float(values.max()))
    return figures


def observe(plant: Plant, trial: Trial) -> Seen:
    channels = trial.run(plant)
    steady = trial.state != CHANGING
    seen = {name: figures_of(channels[name], DURATION_S, steady) for name in _LOADS}
    for name, other in _PAIRS.items():
        seen[name]["correlation"] = float(np.corrcoef(channels[name], channels[other])[0, 1])
    return seen | {"wind_speed": {"std": float(channels["wind_speed"].std())}}


def modelled_tables(
    plant: Plant, name: str, periods: int, seed: int, progress: Callable[[int, int], None]
) -> LoadTables:
    planned, runs = list(trials(plant.design.power, periods, seed)), list[tuple[Trial, Seen]]()
    for trial in planned:
        progress(len(runs), len(planned))
        runs.append((trial, observe(plant, trial)))
    states = {
        label: _fitted(plant, state, [run for run in runs if run[0].state == state])
        for state, label in enumerate(STATES)
    }
    source = f"{len(runs)} simulated periods of Rotorwatch's model of the {name}, seed {seed}"
    rated_ms = plant.design.power.rated_wind_ms
    return LoadTables.model_validate(
        {"source": source, "error": _ERROR, "rated_wind_ms": rated_ms} | states
    )


def _fitted(plant: Plant, state: int, runs: Sequence[tuple[Trial, Seen]]) -> StateTable:
    # The turbulence is what an anemometer at the hub saw, as it will be in the field.
    weather = [
        (t.wind_ms, run["wind_speed"]["std"], t.sea.height_m, t.sea.peak_period_s)
        for t, run in runs
    ]
    wind_ms, sigma_ms, height_m, period_s = np.array(weather).T
    sea = {"height_m": height_m, "period_s": period_s} if plant.design.hull else {}
    periods = Periods.of(wind_ms, state, sigma_ms=sigma_ms, **sea)
    blank = blank_table(table_winds(plant.design.power, state), _LOADS, list(SIZES))
    seen = {
        load: {key: np.array([run[load][key] for _, run in runs]) for key in runs[0][1][load]}
        for load in _LOADS
    }
    return StateTable(
        winds_ms=blank.winds_ms,
        loads={load: learn_load(blank, load, periods, UNKNOWN_SITE, seen[load]) for load in _LOADS},
        correlations={
            load: tuple(along_wind(blank.winds_ms, wind_ms, seen[load]["correlation"]).round(2))
            for load in _PAIRS
        },
    )
