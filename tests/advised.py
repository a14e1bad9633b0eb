"""A made-up turbine whose answer to derating has a closed form."""

import math
from datetime import date

import numpy as np

from rotorwatch.models.advice.energy import PowerCurve
from rotorwatch.models.advice.prognosis import Belief
from rotorwatch.models.advice.response import LOADS, DeratingTables
from rotorwatch.models.advice.rules import AdviceRules
from rotorwatch.models.advice.seasons import Works, year_of
from rotorwatch.models.fatigue.cracks import progress

TODAY = date(2027, 1, 4)  # a Monday
RUNNING = math.exp(-math.pi / 4 * (3 / 8.5) ** 2) - math.exp(-math.pi / 4 * (25 / 8.5) ** 2)
DAY_MWH = 5 * 24 * RUNNING


def ratios(power, loads, **others):
    rows = {name: (others.get(name, loads),) * 2 for name in LOADS}
    return {"power": (power, power), "loads": rows}


# Always at rated power. Mode 1 takes as much off the loads as off the power. Mode 2 takes off twice
# as much, but for the side-side load, which it raises. A stop leaves a thousandth.
TABLES = DeratingTables(
    source="a closed form",
    rated_wind_ms=11.5,
    winds_ms=(3, 25),
    settings=(
        {"mode": 1, "rating": 0.5} | ratios(0.5, 0.5),
        {"mode": 2, "rating": 0.75} | ratios(0.75, 0.5, tower_base_ss=1.5),
        {"rating": 0} | ratios(0, 1e-3),
    ),
    **ratios(1, 1000),
)


def year(rated_kw=5000, offshore=False, **rules):
    rules = AdviceRules.model_validate({"wind_season": 0, "modes": [1]} | rules)
    return year_of(Works(PowerCurve(rated_kw=rated_kw), TABLES, rules, 8.5, offshore=offshore))


def known(size_m, rate, growth):
    """A belief that has no doubt."""
    made = progress(np.array([size_m]), growth.size_exponent)
    return Belief(growth, np.array([rate]), np.ones(1), made, 1e-6, 0.01)
