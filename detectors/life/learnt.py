"""Load tables learnt from the gauges of a farm's instrumented turbines."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from rotorwatch.detectors.life.account import SLOWEST_HZ
from rotorwatch.detectors.life.modelled import dels_of
from rotorwatch.detectors.life.periods import window_periods
from rotorwatch.detectors.monitor.plan import Plan
from rotorwatch.detectors.monitor.summary import WindowSummary
from rotorwatch.models.arrays import Floats
from rotorwatch.models.errors import InputError
from rotorwatch.models.loads.learning import binned_mean, lean_of, learn_load
from rotorwatch.models.loads.site import Site
from rotorwatch.models.loads.spectra import Lookup
from rotorwatch.models.loads.tables import (
    CHANGING,
    PRODUCING,
    SIZES,
    STATES,
    LoadTables,
    Periods,
    StateTable,
)
from rotorwatch.models.turbine.installation import Turbine

_WHOLE_S = 540.0
_FEWEST = 144  # producing windows, for a load to be learnt
_FEWEST_IN_STATE = 5
_HELD_OUT = 0.3  # the last share of the windows, on which the tables are tried
_BETWEEN_TURBINES = 0.08  # of one type, in one wind: wakes, yaw, and the anemometers' calibration


@dataclass(frozen=True)
class Sample:
    """One whole window of one gauge."""

    load: str
    start_ns: int
    periods: Periods
    figures: dict[str, float]


@dataclass(frozen=True)
class Score:
    """The RMS error of the DEL at slope 5 on the windows held out, as a share of its mean: that of
    the tables, and that of the mean in each wind bin."""

    windows: int
    winds_ms: tuple[float, float]
    error: float
    binned_error: float


def samples_of(window: WindowSummary, plan: Plan) -> Iterable[Sample]:
    """Tables are in the nacelle's axes, so gauges that are fixed to the tower give none."""
    periods = window_periods(window.conditions, plan.turbine)
    tables = plan.turbine.load_tables
    for name, count in window.counts.items():
        load, found = tables and tables.name_for(name), window.statistics.get(name)
        sound = count.observed_s >= _WHOLE_S and count.pieces[0].rate_hz >= SLOWEST_HZ
        if load and found and periods and sound and plan.tracks[name].bearing is None:
            steady = bool(periods.state[0] != CHANGING)
            sizes = dels_of(list(count.summaries()), count.observed_s, steady)
            if all(sizes.values()):
                figures = sizes | {"range": found.maximum - found.minimum, "mean": found.mean}
                figures["lean"] = lean_of(found.minimum, found.mean, found.maximum)
                yield Sample(load, window.start_ns, periods, figures)


def _joined(samples: Sequence[Sample]) -> tuple[Periods, dict[str, Floats]]:
    columns = zip(*(vars(sample.periods).values() for sample in samples), strict=True)
    seen = {key: np.array([s.figures[key] for s in samples]) for key in samples[0].figures}
    return Periods(*map(np.concatenate, columns)), seen


def _with_load(before: LoadTables, load: str, samples: Sequence[Sample], site: Site) -> LoadTables:
    """A state that was hardly seen keeps its old size against production."""
    (periods, seen), states = _joined(samples), dict[str, StateTable]()
    for state, (label, table) in enumerate(zip(STATES, before.states, strict=True)):
        chosen, old = periods.state == state, table.loads[load]
        if chosen.sum() >= _FEWEST_IN_STATE:
            new = learn_load(
                table, load, periods[chosen], site, {k: v[chosen] for k, v in seen.items()}
            )
        else:
            now, then = (
                t.loads[load].sizes["del_5"] for t in (states[STATES[0]], before.producing)
            )
            scale = float(np.exp(np.mean(np.log(np.divide(now, then)))))
            new = old.scaled(scale)
        states[label] = table.model_copy(update={"loads": table.loads | {load: new}})
    return before.model_copy(update=states)


def learnt_tables(
    turbine: Turbine, samples: Sequence[Sample], source: str
) -> tuple[LoadTables, dict[str, Score]]:
    """Loads without a gauge stay as they were, unless those tables were only borrowed."""
    before, site = turbine.load_tables, turbine.site
    assert before
    tables, scores = before.at_rated(turbine.type.power.rated_wind_ms), {}
    for load in before.producing.loads:
        own = sorted((s for s in samples if s.load == load), key=lambda s: s.start_ns)
        working = [s for s in own if s.periods.state[0] == PRODUCING]
        if len({s.start_ns for s in working}) >= _FEWEST:
            cut_ns = working[round((1 - _HELD_OUT) * len(working))].start_ns
            early, late = ([s for s in own if (s.start_ns < cut_ns) == e] for e in (True, False))
            scores[load] = _score(_with_load(tables, load, early, site), early, late, site)
            tables = _with_load(tables, load, own, site)
    if not scores:
        raise InputError(
            f"No gauge has {_FEWEST} whole windows of production with a wind speed, which tables "
            f"need. They are learnt for {', '.join(before.producing.loads)}, in the nacelle's axes."
        )
    unlearnt = [load for load in before.producing.loads if load not in scores]
    made = {"source": source[:500], "design": "", "borrowed": False, "error": _BETWEEN_TURBINES}
    kept = [] if before.borrowed else [load for load in unlearnt if load not in before.unsized]
    errors = {load: before.errors.get(load, before.error) for load in kept}
    unsized = tuple(load for load in unlearnt if load not in kept)
    return tables.model_copy(update=made | {"errors": errors, "unsized": unsized}), scores


def _score(
    tables: LoadTables, early: Sequence[Sample], late: Sequence[Sample], site: Site
) -> Score:
    (known, taught), (periods, seen) = _joined(early), _joined(late)
    spectra = Lookup(tables, site, tables.rated_wind_ms, periods).mixed({late[0].load: 1.0})
    guesses = (
        np.exp(spectra.logs[list(SIZES).index("del_5")]),
        binned_mean(known.wind_ms, taught["del_5"], periods.wind_ms),
    )
    error, binned = (
        float(np.sqrt(np.mean((g - seen["del_5"]) ** 2)) / seen["del_5"].mean()) for g in guesses
    )
    winds = np.concatenate([known.wind_ms, periods.wind_ms])
    return Score(len(winds), (float(winds.min()), float(winds.max())), error, binned)
