"""How to run a sound turbine so that every hot spot reaches the target life."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from rotorwatch.models.advice.response import STOP, Setting
from rotorwatch.models.advice.seasons import Year
from rotorwatch.models.arrays import Flags, Floats
from rotorwatch.models.fatigue.life import DAY_S, LifeBand

# A setting that stands may fall this far short at a review, and between reviews. One that is to
# replace it must be as far clear. The limit on failure has ten times the room.
_SLACK, _SLACK_BETWEEN, _RISK_ROOM = 0.03, 0.1, 10.0
_STEPS = 12


@dataclass(frozen=True)
class Outlook:
    """One place's life at full power, and the `factors` on its damage at each setting.

    `used` and `per_year` are shares of its limit. The median detail bears `margin` limits, with a
    logarithmic `spread`. A life that is `assumed` is a stand-in's, and is never derated for.
    """

    name: str
    life: LifeBand
    observed_s: float
    factors: Floats
    used: float
    per_year: float
    margin: float = 1.0
    spread: float = 0.6
    assumed: bool = False
    coverage: float = 1.0

    @property
    def years(self) -> Floats:
        return np.asarray(self.life.p50 / np.maximum(self.factors, 1e-9))

    def failed(self, used: Floats) -> Floats:
        """The chance of failure by the time that so much is used, since it has not failed yet."""
        then, now = (
            ndtr(np.log(np.maximum(u, 1e-12) / self.margin) / self.spread)
            for u in (used, self.used)
        )
        return np.asarray(np.maximum(then - now, 0) / max(1 - float(now), 1e-12))


class Lives:
    """What running at each of a year's settings until the target date would bring.

    Only `trusted` places bind a choice. A turbine is taken to stop for good when one of them
    reaches its limit.
    """

    LEAST_COVERAGE = 0.5

    def __init__(self, outlooks: Sequence[Outlook], years_needed: float, year: Year) -> None:
        self.outlooks, self.needed, self.settings = outlooks, years_needed, year.settings
        self.rules, self.mwh = year.works.rules, year.mwh.sum(axis=1)
        self.running = np.array([setting != STOP for setting in self.settings])
        self.trusted = [spot for spot in outlooks if self._trusted(spot)]
        # Where no setting saves a place, the others are still served.
        self.lost = [s for s in self.trusted if s.years[self.running].max() < years_needed]
        self.binding = [s for s in self.trusted if not any(s is lost for lost in self.lost)]
        self.years = shortest(self.binding, len(self.settings))

    def established(self, spot: Outlook) -> bool:
        return spot.observed_s >= self.rules.established_days * DAY_S and not spot.assumed

    def binds(self, spot: Outlook) -> bool:
        return any(one is spot for one in self.binding)

    def brief(self, spot: Outlook) -> bool:
        return spot.observed_s < self.rules.least_hours * 3600

    def poor(self, spot: Outlook) -> bool:
        return spot.assumed or self.brief(spot) or spot.coverage < self.LEAST_COVERAGE

    def stand_in_falls_short(self, did_before: bool | None, reviewing: bool) -> bool:
        """Whether a stand-in's life misses the target. What the last review found, if there was
        one, is given up only for a clear change, so a life that hovers there moves nothing."""
        lives = [s.life.p50 for s in self.outlooks if s.assumed and not self.brief(s)]
        share = 1.0
        if did_before:
            share += _SLACK if reviewing else _SLACK_BETWEEN
        elif did_before is not None and not reviewing:
            share -= _SLACK
        return min(lives, default=math.inf) < share * self.needed

    def _trusted(self, spot: Outlook) -> bool:
        return not self.poor(spot) and (self.established(spot) or spot.life.p90 < self.needed)

    @cached_property
    def rated(self) -> list[Outlook]:
        """Those with a chance of failure. A curve without a known margin gives none."""
        return [s for s in self.binding if self.established(s) and s.margin > 1]

    @cached_property
    def risks(self) -> Floats:
        """Of the likeliest failure within a year."""
        each = [spot.failed(spot.used + spot.per_year * spot.factors) for spot in self.rated]
        return np.asarray(np.max([0 * self.mwh, *each], axis=0))

    @cached_property
    def parts(self) -> dict[str, Floats]:
        """Discounted gains against full power."""
        price, years = self.rules.costs["price_per_mwh"], np.minimum(self.years, self.needed)
        spans = self._annuity(years)
        exposed = self._failure_costs(
            [s.factors for s in self.rated], [0.0] * len(self.rated), years
        )
        return {
            "energy": price * (self.mwh - self.mwh[0]) * spans,
            "life": price * self.mwh[0] * (spans - spans[0]),
            "failure": exposed[0] - exposed,
        }

    @property
    def gains(self) -> Floats:
        return np.asarray(sum(self.parts.values()))

    def wear(self, usual: int) -> Floats:
        """What a year at each setting, in place of the usual one, costs the hot spots."""
        years = np.full(len(self.settings), self.needed)
        for spot in self.binding:
            years = np.minimum(years, spot.years[usual] + 1 - spot.factors / spot.factors[usual])
        extra = [spot.per_year * (spot.factors - spot.factors[usual]) for spot in self.rated]
        rates = [np.full(len(years), spot.factors[usual]) for spot in self.rated]
        worth = self.rules.costs["price_per_mwh"] * self.mwh[usual] * self._annuity(years.clip(0))
        worth -= self._failure_costs(rates, extra, np.full(len(years), years[usual]))
        return np.asarray(worth[usual] - worth)

    def meeting(self, slack: float = 0.0, safe: bool = True) -> Flags:
        limit = self.rules.failure_limit * math.exp(_RISK_ROOM * slack) if safe else math.inf
        reaching = self.running & (self.years >= self.needed * (1 - slack))
        return np.asarray(reaching & (self.risks <= limit))

    def best(self, among: Flags) -> int | None:
        """Full power if it will do: a gain from risk alone would rest on the band's width."""
        if among[0] or not among.any():
            return 0 if among[0] else None
        return int(np.where(among, self.gains, -np.inf).argmax())

    def choose(self, standing: Setting | None, reviewing: bool) -> tuple[int, bool]:
        """The setting, and whether it keeps the limit on failure. If keeping that costs more than
        an inspection, it is left to one."""
        cheapest, safest = self.best(self.meeting(safe=False)), self.best(self.meeting())
        if cheapest is None:  # the places pull different ways
            cheapest = int(np.where(self.running, self.years, -np.inf).argmax())
        safe = safest is not None and (
            safest == cheapest
            or self.gains[safest] >= self.gains[cheapest] - self.rules.costs["inspection"]
        )
        chosen = safest if safe and safest is not None else cheapest
        if standing in self.settings:
            old = self.settings.index(standing)
            if self.meeting(_SLACK if reviewing else _SLACK_BETWEEN, safe)[old]:
                clear = self.best(self.meeting(-_SLACK, safe)) if reviewing and old else None
                better = clear is not None and (
                    not clear
                    or self.gains[clear] - self.gains[old] > -_SLACK * self.parts["energy"][old]
                )
                chosen = clear if better and clear is not None else old
        return chosen, safe or bool(self.risks[chosen] <= self.rules.failure_limit)

    def _annuity(self, years: Floats) -> Floats:
        rate = math.log1p(self.rules.costs["discount_rate"])
        return np.asarray(-np.expm1(-rate * years) / rate) if rate else years

    def _failure_costs(
        self, factors: Sequence[Floats], extra: Sequence[Floats | float], years: Floats
    ) -> Floats:
        times = np.linspace(0, years, _STEPS + 1)
        discount = self.rules.costs.discount((times[1:] + times[:-1]) / 2)
        worst: dict[str, Floats] = {}  # the places round one section fail as one
        for spot, factor, more in zip(self.rated, factors, extra, strict=True):
            failed = spot.failed(spot.used + more + spot.per_year * factor * times)
            cost = failed[0] + (np.diff(failed, axis=0) * discount).sum(axis=0)
            name = spot.name.split(" at ")[0]
            worst[name] = np.maximum(worst.get(name, 0.0), cost)
        return np.asarray(self.rules.costs["collapse"] * sum(worst.values(), 0 * years))


def shortest(outlooks: Sequence[Outlook], settings: int) -> Floats:
    return np.asarray(np.min([np.full(settings, np.inf), *(s.years for s in outlooks)], axis=0))
