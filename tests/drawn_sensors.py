"""A turbine's statistics in closed form, drawn window by window for the sensor watch."""

import math

import msgspec
import numpy as np

from rotorwatch.detectors.conditions import Conditions
from rotorwatch.detectors.monitor.frames import WINDOW_NS, to_datetime
from rotorwatch.detectors.monitor.summary import Statistics
from rotorwatch.detectors.sensors.watch import SensorWatch
from rotorwatch.models.signals.roles import ROLES
from support import START_NS

SIZE = 15000
TOWER = "tower_base_fa"
DAY = 144


def reading(mean, spread, samples=SIZE):
    return Statistics(samples, mean, samples * spread**2, mean - 3 * spread, mean + 3 * spread)


class Site:
    """A turbine in closed form, whose wind goes from 5 to 17 m/s and back twice a day. The watch
    goes through msgpack once a day."""

    def __init__(self, days=0.0, start_ns=START_NS):
        self.watch, self.windows, self.start_ns = SensorWatch(), 0, start_ns
        self.rng, self.told = np.random.default_rng(0), []
        self.run(round(days * DAY))

    @property
    def now(self):
        return to_datetime(self.start_ns + self.windows * WINDOW_NS)

    @property
    def active(self):
        return [(alert.kind, alert.subject) for alert in self.watch.alerts]

    def run(self, windows, alter=None, flaws=None, rating=1.0, running=True):
        for _ in range(windows):
            wind = 11 + 6 * math.sin(self.windows / 11.5) + 0.3 * self.rng.normal()
            power = 5000 * min((wind / 11.4) ** 3, rating) * running
            pitch = 2.5 * max(wind - 11.4 * rating ** (1 / 3), 0) if running else 90
            rpm = min(1.1 * wind, 12.1) * running
            thrust = 200 * power ** (2 / 3) / (1 + pitch / 25) * (1 + 0.01 * self.rng.normal())
            gusts = wind * math.exp(0.15 * self.rng.normal()) * (running or 0.02)
            statistics = {
                "wind_speed": reading(wind, 1),
                "power": reading(power, power / 10),
                TOWER: reading(thrust, 700 * gusts),
                "shaft_torque": reading(0.8 * power, 40 * gusts),
                "nacelle_acc_fa": reading(0, 0.01 * gusts),
            }
            if alter:
                statistics = {n: s for n, s in (statistics | alter(statistics)).items() if s}
            conditions = Conditions(running, True, rpm, pitch, power, wind)
            window_ns = self.start_ns + self.windows * WINDOW_NS
            found = {TOWER: msgspec.structs.replace(flaws, first_ns=window_ns)} if flaws else {}
            self.told += self.watch.add(window_ns, statistics, found, conditions, ROLES)
            self.windows += 1
            if not self.windows % DAY:
                packed = msgspec.msgpack.encode(self.watch)
                assert len(packed) < 4000
                self.watch = msgspec.msgpack.decode(packed, type=SensorWatch)


def misread(*names, gain=1.0, offset=0.0, spread=1.0):
    def alter(statistics):
        return {
            name: reading(gain * s.mean + offset, gain * spread * math.sqrt(s.squares / s.samples))
            for name, s in statistics.items()
            if name in names
        }

    return alter
