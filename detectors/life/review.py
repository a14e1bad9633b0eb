"""A turbine's books, read: every load and hot spot, each at its worst place."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rotorwatch.detectors.life.account import LEAST_TABLED_S, Account
from rotorwatch.detectors.life.books import Books
from rotorwatch.detectors.life.relief import Relief
from rotorwatch.detectors.life.wear import Service, Wear, Weather
from rotorwatch.detectors.monitor.plan import Plan
from rotorwatch.detectors.monitor.statistics import Statistics
from rotorwatch.detectors.monitor.tracks import TOWER
from rotorwatch.models.advice.response import Setting
from rotorwatch.models.advice.sparing import Outlook

_MOST = 0.5  # of the fore-aft gauge's time, which the places round the tower must share


@dataclass(frozen=True)
class Review:
    """`wears` are by track, and `places` by hot spot, in order round the section. The plan is the
    stand-in's if the turbine has no place of its own with any damage."""

    plan: Plan
    weather: Weather
    accounts: dict[str, Account]
    wears: dict[str, list[Wear]]
    places: dict[str, list[Wear]]

    def track_of(self, wear: Wear) -> str:
        return next(name for name, wears in self.wears.items() if any(w is wear for w in wears))

    def outlooks(self, settings: tuple[Setting, ...], years: float, assumed: bool) -> list[Outlook]:
        """The places of each hot spot that are its worst at some setting."""
        outlooks, turbine = [], self.plan.turbine
        relief = Relief(turbine, settings, self.weather)
        tracks = {id(wear): name for name, wears in self.wears.items() for wear in wears}
        for name, places in self.places.items():
            known = sorted((w for w in places if w.usage), key=lambda w: w.severity, reverse=True)
            factors = [relief.factors(self.plan.tracks[tracks[id(w)]], w) for w in known]
            lives = [
                max(w.years, 0) / np.maximum(f, 1e-9) for w, f in zip(known, factors, strict=True)
            ]
            for place in np.unique(np.argmin(lives, axis=0)) if known else ():
                wear, several = known[place], len(turbine.all_hot_spots[name].channels) > 1
                usage = wear.usage
                assert usage
                assert wear.prospect
                outlooks.append(
                    Outlook(
                        name + (f" at {wear.point.angle_deg:g}°" if several else ""),
                        wear.prospect.life,
                        wear.observed_s,
                        factors[place],
                        usage.used / usage.limit,
                        usage.per_year.median / usage.limit,
                        usage.margin,
                        wear.prospect.deviation(min(years, 1.0)),
                        assumed,
                        wear.coverage,
                    )
                )
        return outlooks


def worst(wears: Sequence[Wear]) -> Wear:
    """The place with the least life left. `Section` also has that with the most damage."""
    return max(wears, key=lambda wear: wear.severity)


def review(
    books: Books, plan: Plan, service: Service, statistics: Mapping[str, Statistics]
) -> tuple[Review, Review | None]:
    """The turbine's own, and its stand-in's if that is needed."""
    weather = Weather.of(books.exposure, plan.turbine)
    gauged = any(ledger.count for ledger in books.ledgers.values())

    def read(one: Plan) -> Review:
        ledgers = books.ledgers if one is plan else books.stand_in
        # Beside gauges, a few minutes of tables would only be clutter.
        accounts = {
            name: Account(name, ledger, one, weather)
            for name in one.tracks
            if (ledger := ledgers.get(name))
            and (ledger.count or not gauged or ledger.tabled_s >= LEAST_TABLED_S)
        }
        wears = {}
        for name, account in accounts.items():
            track, ledger = account.track, account.ledger
            read_from = track.mix if ledger.observed_s > ledger.virtual_s else ()
            doubts = (
                one.turbine.roles[c].doubt(statistics[c].peak) for c in read_from if c in statistics
            )
            fault, agreement = next(filter(None, doubts), None), books.agreements.get(name)
            checked = bool(agreement and agreement.gain(track.slope))
            wears[name] = [account.wear(point, service, fault, checked) for point in track.points]
        return Review(one, weather, accounts, wears, _places(one, accounts, wears))

    own = read(plan)
    needed = plan.stand_in and not own.places and books.stand_in
    return own, read(plan.stand_in) if plan.stand_in and needed else None


def _places(
    plan: Plan, accounts: Mapping[str, Account], wears: Mapping[str, list[Wear]]
) -> dict[str, list[Wear]]:
    """A fore-aft gauge alone cannot be turned with the yaw, so its damage is laid on one place."""

    def gauged_s(name: str) -> float:
        ledger = accounts[name].ledger if name in accounts else None
        return ledger.observed_s - ledger.virtual_s if ledger else 0.0

    turning = [name for name, track in plan.tracks.items() if track.turns]
    followed = any(name in accounts for name in turning) and (
        min(map(gauged_s, turning)) >= _MOST * gauged_s(TOWER[0])
    )
    places: dict[str, list[Wear]] = {name: [] for name in plan.turbine.all_hot_spots}
    for name, here in wears.items():
        for wear in here:
            if not (wear.point.with_nacelle if followed else plan.tracks[name].turns):
                places[wear.point.hot_spot].append(wear)
    return {n: sorted(here, key=lambda w: w.point.angle_deg) for n, here in places.items() if here}
