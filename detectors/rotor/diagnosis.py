"""Which faults explain the indicators that have moved.

A fault of the structure shows in several gauges of one blade, in proportions that its signature
gives. A fault of a gauge shows in that gauge alone. Explanations are compared by their cost, which
is twice the negative log of a probability.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from itertools import product
from typing import Literal, cast

import numpy as np

from rotorwatch.detectors.rotor.indicators import WEIGHT
from rotorwatch.detectors.rotor.sequential import mean_variance
from rotorwatch.models.arrays import Floats, Records
from rotorwatch.models.turbine.signatures import ACROSS, ALONG, BLADES, FAULTS, DisbondLaw

Cause = Literal[
    "pitch_offset", "mass_imbalance", "blade_stiffness", "disbond", "ice", "gauge", "unknown"
]

# The indicator that gives each fault its size: the first of these that the rotor has.
_LEADS = {
    "pitch_offset": ("flap level", "torsion level", "edge level"),
    "mass_imbalance": ("edge swing",),
    "blade_stiffness": ("torsion swing",),
}
# Without a model: how far a fault may move other indicators, over its first lead. These are
# generous for a pitch-regulated rotor. Any that is not listed may move by any amount.
_BOUNDS = {
    "pitch_offset": {"flap swing": 0.3, "edge swing": 0.05, "torsion swing": 0.01, WEIGHT: 0.03},
    "mass_imbalance": {"flap level": 0.3, "flap swing": 0.3, "edge level": 0.15,
                       "torsion swing": 0.03, WEIGHT: 0.1},
    "blade_stiffness": {"flap level": 15.0, "edge level": 2.0, "edge swing": 4.0, WEIGHT: 2.0},
}  # fmt: skip
# Signatures are from steady wind. They may be out by a share of themselves, and by a share of what
# is small in that channel for every such amount in the lead.
_TOLERANCE, _LINE_TOLERANCE, _CROSSTALK = 0.25, 0.3, 0.15
# Costs: of an indicator that moves by itself, of a fault of the structure, what an explanation
# already given saves, and the least difference that settles a question.
_ALONE, _STRUCTURAL, _STANDING, _DECISIVE = 25.0, 22.0, 10.0, 8.0
_UNPLACED = 0.6  # the last, for gauges along the blade, which feel where on it a mass sits
_LEAK = 0.05  # of one blade's change, into what the other two differ by
_MARGIN = 1.5  # on a fault's tolerance, before what it leaves is taken for a second fault
_FREE = 3.0  # the cost of letting an indicator move by any amount
_SIGNIFICANT, _HINTED = 3.5, 1.5  # standard deviations
_SHARED = 0.35  # of one gauge's change: what most others may show, if it is to be that gauge's own
_FEWEST_COUNTED = 3


@dataclass(frozen=True)
class Finding:
    """`lead` names the indicator that it rests on, and `others` those that agree with it.

    It is not `settled` if a fault of the lead's gauge and one of the structure fit about as well.
    """

    cause: Cause
    blade: int | None
    lead: str
    others: tuple[str, ...] = ()
    settled: bool = True

    @property
    def gauge(self) -> str:
        return self.lead.partition(" ")[0]

    @property
    def key(self) -> str:
        return f"{self.cause} {self.blade} {self.gauge if self.cause == 'gauge' else ''}"


class Averages:
    """The recent departures of the indicators that are being measured."""

    def __init__(self, names: list[str], rows: Records) -> None:
        live = rows["count"] >= _FEWEST_COUNTED
        self.names = [name for name, kept in zip(names, live, strict=True) if kept]
        self.rows = rows[live]
        self.variance = mean_variance(self.rows).astype(float)
        self.lines = np.array([name.endswith("line") for name in self.names], bool)
        self.values: Floats = self.rows["mean"].astype(float)
        # A line's phase depends on the azimuth's zero, so only its size is used, for any blade.
        self.values[self.lines] = np.sqrt(2 / 3 * (self.values[self.lines] ** 2).sum(1))[:, None]

    def change(self, name: str, blade: int | None) -> tuple[float, float]:
        """With its standard deviation."""
        row = self.names.index(name)
        blade = int(np.abs(self.values[row]).argmax()) if blade is None else blade
        return float(self.values[row, blade]), math.sqrt(self.variance[row])

    def read(self, name: str, field: str) -> float:
        return float(self.rows[field][self.names.index(name)])

    def effect(self, name: str, fault: str) -> float:
        """NaN without a model."""
        return float(self.rows["effects"][self.names.index(name), FAULTS.index(fault)])

    def lead_of(self, fault: str) -> str | None:
        leads = [name for name in _LEADS[fault] if name in self.names]
        modelled = [name for name in leads if abs(self.effect(name, fault)) > 0]
        return next((name for name in leads if name in modelled or name == _LEADS[fault][0]), None)


@dataclass(frozen=True)
class _Fit:
    """What a finding accounts for in each indicator, within what, and the cost that it saves."""

    finding: Finding
    saved: float
    along: Floats
    across: Floats
    tolerance: Floats


class _Search:
    """Takes away one explanation after another from the departures.

    `along` has each blade against the other two, and `across` what those two then differ by.
    """

    def __init__(self, averages: Averages, standing: Collection[str]) -> None:
        self.averages, self.standing, self.names = averages, standing, averages.names
        self.along, self.variance = averages.values.copy(), averages.variance.copy()
        self.bladed = np.array([name.endswith(("level", "swing")) for name in self.names])
        self.local = np.array([name.startswith("torsion_") for name in self.names])
        self.counted = self.bladed | averages.lines
        keys = [[Finding("gauge", b, name).key for b in range(BLADES)] for name in self.names]
        self.alone = _ALONE - _STANDING * np.isin(keys, list(standing))
        self.saved: dict[tuple[str, int], float] = {}

    @property
    def across(self) -> Floats:
        across: Floats = self.along @ np.array([np.roll(ACROSS, b) for b in range(BLADES)]).T
        across[~self.bladed] = 0
        return across

    def _cost(self, along: Floats, across: Floats, variance: Floats, blade: int) -> Floats:
        """Of each indicator's misses. No miss costs more than a fault of its own gauge."""
        leaked = (_LEAK * self.along[:, blade]) ** 2
        cost: Floats = np.minimum(along**2 / variance, self.alone[:, blade])
        cost += np.minimum(across**2 / (variance + leaked), _ALONE)
        return cost

    def _unexplained(self) -> float:
        across = self.across
        costs = [
            self._cost(self.along[:, b], across[:, b], self.variance, b) for b in range(BLADES)
        ]
        by_gauge: dict[str, list[float]] = {}
        for name, cost, counted in zip(
            self.names, np.min(costs, axis=0), self.counted, strict=True
        ):
            by_gauge.setdefault(name.split()[0], []).append(cost * counted)
        # One wrong gain moves both of a gauge's indicators.
        return sum(min(sum(costs), max(costs) + _DECISIVE) for costs in by_gauge.values())

    def _fit(self, fault: str, name: str, blade: int, unexplained: float) -> _Fit:
        """The fault of the size that its lead gives."""
        rows, lines, lead = self.averages.rows, self.averages.lines, self.names.index(name)
        along, across, change = self.along[:, blade], self.across[:, blade], self.along[lead, blade]
        effects = rows["effects"][:, FAULTS.index(fault) :: len(FAULTS)].astype(float)
        expected, between = (effects * change / (effects[lead, 0] or math.nan)).T
        # The installer chose which way the blades count, and edgewise and pitching moments too.
        signless = np.array([n.endswith("level") and n != "flap level" for n in self.names])
        expected = np.where(signless | lines, np.copysign(expected, along), expected) * self.counted
        between = np.copysign(between, across) * self.counted
        crosstalk = np.where(self.local & (fault == "mass_imbalance"), _UNPLACED, _CROSSTALK)
        crosstalk *= rows["smallest"] * change / rows["smallest"][lead]
        share = np.where(lines, _LINE_TOLERANCE, _TOLERANCE)
        share = np.sqrt(share**2 + self.variance[lead] / change**2)
        tolerance = np.hypot(share * np.hypot(expected, between), crosstalk)
        bounds = _BOUNDS[fault] if name == _LEADS[fault][0] else {}
        loose = np.array([bounds.get(each, 1e9) * abs(change) for each in self.names])
        free = np.isnan(expected) & [each not in bounds for each in self.names]
        tolerance = np.where(np.isnan(expected), loose, tolerance)
        expected, between = np.nan_to_num(expected), np.nan_to_num(between)
        expected[lead], tolerance[lead] = change, _TOLERANCE * abs(between[lead])

        costs = self._cost(along - expected, across - between, self.variance + tolerance**2, blade)
        agree = (along**2 + across**2 > _SIGNIFICANT**2 * self.variance) & (costs < _ALONE / 2)
        agree &= self.counted
        costs += _FREE * free
        others = tuple(
            each for each, a in zip(self.names, agree, strict=True) if a and each != name
        )
        # Softer bending shifts a blade's 1P in phase, which only a model can trace to the blade.
        named = blade if fault != "blade_stiffness" or abs(effects[lead, 0]) > 0 else None
        finding = Finding(cast(Cause, fault), named, name, others)
        saved = unexplained - costs @ self.counted - _STRUCTURAL
        saved += _STANDING * (finding.key in self.standing)
        self.saved[finding.gauge, blade] = saved
        witnessed = any(each.split()[0] != finding.gauge for each in others)
        finding = replace(finding, settled=bool(witnessed and saved > _DECISIVE))
        return _Fit(finding, saved * (agree & rows["moved"]).any(), expected, between, tolerance)

    def structural(self) -> Finding | None:
        unexplained, fits = self._unexplained(), []
        for fault, blade in product(FAULTS, range(BLADES)):
            if (name := self.averages.lead_of(fault)) is None:
                continue
            row = self.names.index(name)
            change, effect = self.along[row, blade], self.averages.effect(name, fault)
            if fault == "blade_stiffness" and abs(effect) > 0:
                likely = change * effect > 0
            else:
                likely = blade == np.abs(self.along[row]).argmax()
            if likely and change**2 > _HINTED**2 * self.variance[row]:
                fits.append((self._fit(fault, name, blade, unexplained), blade))
        best, blade = max(fits, key=lambda each: each[0].saved, default=(None, 0))
        if best is None or best.saved <= 0:
            return None
        pattern = np.where(self.averages.lines[:, None], 1, np.roll(ALONG, blade))
        self.along -= best.along[:, None] * pattern
        self.along -= 1.5 * np.outer(best.across, np.roll(ACROSS, blade))
        smallest = self.averages.rows["smallest"]
        strength = (np.hypot(best.along, best.across) / smallest * self.bladed).max()
        self.variance += (_MARGIN * best.tolerance) ** 2 + (_LEAK * best.along) ** 2
        self.variance += (_CROSSTALK * strength * smallest * self.local) ** 2
        return best.finding

    def odd_ones(self) -> list[tuple[str, int | None]]:
        """The indicators still to be explained, strongest first, each with the blade that stands
        out from two that agree."""
        odd: list[tuple[str, int | None]] = []
        sizes, across = np.abs(self.along).max(axis=1) / np.sqrt(self.variance), self.across
        for row in np.argsort(-sizes):
            if self.averages.rows["moved"][row] and sizes[row] > _SIGNIFICANT:
                blade = int(np.abs(self.along[row]).argmax())
                allowed = self.variance[row] + (_LEAK * self.along[row, blade]) ** 2
                clear = self.bladed[row] and across[row, blade] ** 2 < _SIGNIFICANT**2 * allowed
                if self._stands_out(row, blade):
                    odd.append((self.names[row], blade if clear else None))
                elif self.names[row].startswith("torsion "):
                    odd.append((self.names[row], None))
        return odd

    def _stands_out(self, row: int, blade: int) -> bool:
        """A pitching moment that changes all along a blade is a change of load. It is no fault of
        one station, and the gauge at the root speaks for it."""
        gauge, figure = self.names[row].split()
        alike = np.array([n.startswith("torsion") and n.endswith(figure) for n in self.names])
        alike[row] = False
        if not gauge.startswith("torsion") or not alike.any():
            return True
        scale = self.averages.rows["common" if figure == "swing" else "smallest"]
        own, others = self.along[row, blade] / scale[row], self.along[alike, blade] / scale[alike]
        pair = alike.sum() == 1 and self.local[alike].all()  # one disbond may cover both
        return bool(pair or np.sort(others / own)[(len(others) - 1) // 2] < _SHARED)

    def may_read_high(self, gauge: str, blade: int) -> bool:
        """In a strong wind a higher gain shows in a gauge's mean before it does in its 1P."""
        names = f"{gauge} level", f"{gauge} swing"
        if self.rose(names[1], blade) or not set(names) <= set(self.names):
            return True
        level, swing = map(self.names.index, names)
        common = self.averages.rows["common"]
        expected = self.along[level, blade] * common[swing] / (common[level] or math.inf)
        shortfall = expected - self.along[swing, blade]
        return bool(expected > 0 and shortfall < _SIGNIFICANT * math.sqrt(self.variance[swing]))

    def rose(self, name: str, blade: int) -> bool:
        if name not in self.names:
            return False
        row = self.names.index(name)
        return bool(self.along[row, blade] > _SIGNIFICANT * math.sqrt(self.variance[row]))


def diagnose(
    averages: Averages, law: DisbondLaw | None, standing: Collection[str]
) -> list[Finding]:
    """`standing` has the keys of the findings that are already raised."""
    if not averages.rows["moved"].any():
        return []
    search, findings = _Search(averages, standing), list[Finding]()
    while len(findings) < BLADES and (found := search.structural()):
        findings.append(found)
    odd, explained = dict(search.odd_ones()), bool(findings)
    # A fault explains what it has moved before it is itself large enough to report.
    findings = [f for f in findings if averages.read(f.lead, "moved") or f.key in standing]
    if odd.get("flap level", -1) != odd.get("flap swing"):  # it is no gain of one gauge
        odd |= {"flap swing": None} if "flap swing" in odd else {}
    for blade in range(BLADES):
        findings += _of_gauges(search, [name for name in odd if odd[name] == blade], blade, law)

    lines = [name for name in odd if name.endswith("line")]
    rest = [name for name in odd if odd[name] is None and name not in (*lines, WEIGHT)]
    # Off the blades a line may also move with the tower or the azimuth's zero. So it raises
    # nothing by itself where the blades' gauges could have shown the cause.
    blind = not {"flap level", "edge swing"} <= set(averages.names)
    if blind and len(lines) >= min(2, averages.lines.sum()):
        rest += lines
    if len(rest) > 1 and not explained:  # then those that seem to name a blade do so by chance
        findings = [each for each in findings if each.key in standing]
    if rest and not explained:
        findings.append(Finding("unknown", None, rest[0], tuple(rest[1:]), len(rest) > 1))
    if WEIGHT in odd and search.rose(WEIGHT, 0):
        findings.append(Finding("ice", None, WEIGHT))
    return list({finding.key: finding for finding in reversed(findings)}.values())[::-1]


def _of_gauges(
    search: _Search, names: list[str], blade: int, law: DisbondLaw | None
) -> list[Finding]:
    """What is left on one blade is a disbond, a fault of a gauge, or nothing that we know."""
    gauges = list(dict.fromkeys(name.split()[0] for name in names))
    # A disbond makes the gauges over it read high, and leaves the moment at the root as it was.
    over = [g for g in gauges if g.startswith("torsion_") and search.rose(f"{g} swing", blade)]
    if law:
        over.sort(key=lambda gauge: law.reached_m.get(gauge, math.inf))
        over = [gauge for gauge in over if gauge in law.reached_m or len(over) > 1]
    findings = []
    if law and Finding("disbond", blade, "").key in search.standing:
        gauges = [gauge for gauge in gauges if gauge not in law.reached_m]
    if over:
        lead, *others = (f"{gauge} swing" for gauge in over)
        findings.append(Finding("disbond", blade, lead, tuple(others), bool(others)))
    faulty = []
    for gauge in (gauge for gauge in gauges if gauge not in over):
        lead, *others = (name for name in names if name.split()[0] == gauge)
        settled = bool(search.saved.get((gauge, blade), -math.inf) < -_DECISIVE)
        settled &= not (gauge.startswith("torsion_") and search.may_read_high(gauge, blade))
        faulty.append(Finding("gauge", blade, lead, tuple(others), settled))
    new = [finding.lead for finding in faulty if finding.key not in search.standing]
    if len(new) > 1:  # two gauges seldom fail at once
        faulty = [finding for finding in faulty if finding.key in search.standing]
        faulty.append(Finding("unknown", blade, new[0], tuple(new[1:])))
    return findings + faulty
