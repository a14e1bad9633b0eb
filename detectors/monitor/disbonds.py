"""The lengths that a turbine's disbonds have been seen at, and the load between the sightings."""

import math
from collections.abc import Mapping, Sequence
from typing import get_args

import msgspec

from rotorwatch.detectors.life.account import Account
from rotorwatch.detectors.life.books import Books
from rotorwatch.detectors.monitor.edits import Blade, Edit
from rotorwatch.detectors.monitor.frames import SECOND_NS, WINDOW_NS, to_ns
from rotorwatch.detectors.rotor.watch import RotorWatch
from rotorwatch.models.advice.decision import Defect
from rotorwatch.models.advice.prognosis import Reading
from rotorwatch.models.constants import NINETY_FIVE
from rotorwatch.models.fatigue.life import YEAR_S

_APART_NS = 36 * WINDOW_NS  # the detector's averages are renewed in about this time
_MOST = 32
# A disbond does not shrink. A clearly shorter reading is a passing one, unless it lasts so long.
_SHORTER_FOR_NS = 144 * WINDOW_NS
# Of a length's logarithm: the least for the detector, and that of a tape measure on a rope.
_DETECTOR_ERROR, _INSPECTION_ERROR = 0.05, 0.03
_FRESH_YEARS = 0.02  # of exposure, within which the detector must have seen a watched disbond


class Loaded(msgspec.Struct, frozen=True, array_like=True):
    """A blade's Σ n·R^slope up to a time, and the seconds behind it: counted, and from tables."""

    at_ns: int
    counted: float = 0.0
    tabled: float = 0.0
    known_s: float = 0.0

    @classmethod
    def of(cls, at_ns: int, books: Books, channel: str) -> "Loaded":
        if not (ledger := books.ledgers.get(channel)):
            return cls(at_ns)
        counted, tabled = (
            sum(row[1] for row in cells.values()) for cells in (ledger.counted, ledger.tabled)
        )
        return cls(at_ns, counted, tabled, ledger.observed_s + ledger.tabled_s)

    def until(self, later: "Loaded", account: Account | None) -> float:
        """The exposure in years. Time without a load is charged at the long-run rate."""
        elapsed_s, known_s = (later.at_ns - self.at_ns) / SECOND_NS, later.known_s - self.known_s
        if not (found := account and account.plain_forecast):
            return max(elapsed_s, 0.0) / YEAR_S
        load = later.counted - self.counted + found.scale * (later.tabled - self.tabled)
        return max(load / found.per_second + max(elapsed_s - known_s, 0.0), 0.0) / YEAR_S


class Sighting(msgspec.Struct, frozen=True, array_like=True):
    loaded: Loaded
    size_m: float
    error: float
    detected: bool


class Disbonds(msgspec.Struct, omit_defaults=True):
    """By blade. The detector is not believed of a fault that began before an inspection found the
    blade sound. It sees only what has grown since its baseline, when a disbond had `base_m`.

    `looked` is when the detector last looked at a disbond without taking a length from it. Since
    `shorter_ns` it has read one as clearly shorter than before.
    """

    sightings: dict[str, list[Sighting]] = msgspec.field(default_factory=dict)
    sound_ns: dict[str, int] = msgspec.field(default_factory=dict)
    base_m: dict[str, float] = msgspec.field(default_factory=dict)
    looked: dict[str, Loaded] = msgspec.field(default_factory=dict)
    shorter_ns: dict[str, int] = msgspec.field(default_factory=dict)

    def take(self, edits: Sequence[Edit], books: Books, rotor: RotorWatch, load: str) -> bool:
        """Returns whether any of the edits bears on a disbond."""
        before = dict(self.sightings)
        for edit in edits:
            at_ns = to_ns(edit.start)
            if edit.kind == "reset" and "rotor" in (edit.parts or ["rotor"]):
                self.sightings, self.base_m = {}, {}
            elif edit.blade and edit.size_m:
                loaded = Loaded.of(at_ns, books, f"{edit.blade}_{load}")
                self._add(edit.blade, Sighting(loaded, edit.size_m, _INSPECTION_ERROR, False))
                if not rotor.status().baseline_ready:
                    self.base_m[edit.blade] = edit.size_m
            elif edit.blade:
                self.sightings.pop(edit.blade, None)
                self.base_m.pop(edit.blade, None)
                self.sound_ns[edit.blade] = at_ns
        return self.sightings != before

    def detect(self, end_ns: int, books: Books, rotor: RotorWatch, load: str, tested: bool) -> None:
        """After a window, in which the rotor may have been `tested`.

        Lengths are read only while a disbond shows. They are kept for as long as its alert stands,
        so that the advice does not come and go with it.
        """
        standing = {alert.component for alert in rotor.alerts if alert.kind == "disbond"}
        showing = {
            alert.component
            for alert in rotor.showing
            if alert.kind == "disbond"
            and to_ns(alert.since) > self.sound_ns.get(alert.component, -1)
        }
        for blade in get_args(Blade):
            if blade not in showing:
                self.shorter_ns.pop(blade, None)
            if blade not in standing:
                self._forget_detected(blade)
            elif (
                tested and (blade in showing or self._detected(blade)) and self._due(blade, end_ns)
            ):
                loaded = Loaded.of(end_ns, books, f"{blade}_{load}")
                self._look(blade, loaded, rotor, blade in showing)
        self.sightings = {blade: seen for blade, seen in self.sightings.items() if seen}

    def _detected(self, blade: str) -> list[Sighting]:
        return [one for one in self.sightings.get(blade, ()) if one.detected]

    def _forget_detected(self, blade: str) -> None:
        self.sightings[blade] = [one for one in self.sightings.get(blade, ()) if not one.detected]
        self.looked.pop(blade, None)

    def _due(self, blade: str, end_ns: int) -> bool:
        if not (detected := self._detected(blade)):
            return True
        looked = self.looked.get(blade, detected[-1].loaded)
        return end_ns - max(detected[-1].loaded.at_ns, looked.at_ns) >= _APART_NS

    def _look(self, blade: str, loaded: Loaded, rotor: RotorWatch, shows: bool) -> None:
        size = rotor.status().blades[blade].disbond_m
        if size.value is None:
            return
        if not (shows and size.value and size.high and rotor.law):
            self.looked[blade] = loaded
            return
        power = rotor.law[1]
        size_m, high_m = (
            (grown_m**power + self.base_m.get(blade, 0.0) ** power) ** (1 / power)
            for grown_m in (size.value, size.high)
        )
        if self._shorter_than_before(blade, high_m):
            if loaded.at_ns - self.shorter_ns.setdefault(blade, loaded.at_ns) < _SHORTER_FOR_NS:
                self.looked[blade] = loaded
                return
            self._forget_detected(blade)
        self.shorter_ns.pop(blade, None)
        error = max(math.log(size.high / size.value) / NINETY_FIVE, _DETECTOR_ERROR)
        self._add(blade, Sighting(loaded, size_m, error, True))

    def _shorter_than_before(self, blade: str, high_m: float) -> bool:
        """Whether a length's interval lies wholly below that of the detector's last."""
        if not (detected := self._detected(blade)):
            return False
        last = detected[-1]
        return high_m < last.size_m * math.exp(-NINETY_FIVE * last.error)

    def defects(
        self, now_ns: int, books: Books, accounts: Mapping[str, Account], load: str
    ) -> list[Defect]:
        found = []
        for blade, seen in sorted(self.sightings.items()):
            channel = f"{blade}_{load}"
            now, account = Loaded.of(now_ns, books, channel), accounts.get(channel)
            readings = [
                Reading(s.size_m, s.error, s.loaded.until(now, account), s.detected) for s in seen
            ]
            watched = any(one.detected and one.since < _FRESH_YEARS for one in readings)
            if (looked := self.looked.get(blade)) and any(one.detected for one in seen):
                watched |= looked.until(now, account) < _FRESH_YEARS
            forecast = account and account.plain_forecast
            # A wrong yearly load misleads only where it has been used to learn the growth.
            error = min(forecast.sampling, 1.0) if forecast and len(seen) > 1 else 0.0
            found.append(Defect(blade, readings, watched, error))
        return found

    def _add(self, blade: str, sighting: Sighting) -> None:
        """When there are too many, the one goes that lies closest between its neighbours."""
        seen = self.sightings[blade] = [*self.sightings.get(blade, ()), sighting]
        if len(seen) > _MOST:
            times = [one.loaded.at_ns for one in seen]
            inner = range(1, len(seen) - 1)
            del seen[min(inner, key=lambda n: (not seen[n].detected, times[n + 1] - times[n - 1]))]
