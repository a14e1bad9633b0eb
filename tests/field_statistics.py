"""Tables learnt on one part of the measured 1.5 MW turbine's statistics, and tried on the rest."""

import numpy as np
import polars as pl

from rotorwatch.models.loads.learning import binned_mean, blank_table, learn_load
from rotorwatch.models.loads.site import UNKNOWN_SITE
from rotorwatch.models.loads.tables import CHANGING, IDLING, PRODUCING, Periods

LOADS = ("TB_ForeAft", "TB_SideSide", "BL1_FlapMom", "BL1_EdgeMom", "LSSDW_Tq")
FIGURES = ("mean", "std", "range")
WINDS_MS, IDLE_KW = tuple(range(2, 25, 2)), 7.5


def errors(folder, taught):
    """By load and figure: the RMS errors of the tables and of the mean by wind alone, on the rows
    that `taught` leaves out. They are shares of the figure's RMS.

    Some gauges stuck or ran wild for a while. Rows whose standard deviation is beyond five times or
    a twentieth of the gauge's median are not scored, nor given to the mean by wind.
    """
    mean, std, low, high = (
        pl.read_csv(folder / f"data_loads_{name}.csv") for name in ("means", "std", "mins", "maxs")
    )
    wind_ms, found = mean["uWind_80m"].to_numpy(), {}
    states = np.where(low["ActivePower"] > IDLE_KW, PRODUCING, CHANGING)
    states[(high["ActivePower"] <= IDLE_KW).to_numpy()] = IDLING
    periods = Periods.of(wind_ms, states, sigma_ms=std["uWind_80m"].to_numpy())
    known, blank = taught(np.arange(len(states))), blank_table(WINDS_MS, LOADS, FIGURES[1:])
    for load in LOADS:
        columns = mean[load], std[load], high[load] - low[load]
        seen = {figure: c.to_numpy() for figure, c in zip(FIGURES, columns, strict=True)}
        told = {figure: np.empty(len(states)) for figure in FIGURES}
        for state in set(states):
            here = states == state
            own = here & known if (here & known).any() else known
            learnt = learn_load(
                blank, load, periods[own], UNKNOWN_SITE, {k: v[own] for k, v in seen.items()}
            )
            table = blank.model_copy(update={"loads": {load: learnt}})
            told["mean"][here], sizes = table.at(
                load, wind_ms[here], *periods[here].departures(UNKNOWN_SITE)
            )
            for figure, logs in sizes.items():
                told[figure][here] = np.exp(logs)
        ratio = seen["std"] / np.median(seen["std"])
        sound = (ratio > 1 / 20) & (ratio < 5)
        clean, tried = sound & known, sound & ~known
        for figure, values in seen.items():
            guesses = (
                told[figure][tried],
                binned_mean(wind_ms[clean], values[clean], wind_ms[tried]),
            )
            truth = values[tried]
            found[load, figure] = [
                np.linalg.norm(g - truth) / np.linalg.norm(truth) for g in guesses
            ]
    return found
