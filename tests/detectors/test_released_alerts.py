"""Alerts that are active in a state of version 0.1.0 go on under the same names.

released_health.bin is what that version's `encode` made of the `Health` that `faulty_for` leaves.
"""

from pathlib import Path

from alert_log import DAY
from drawn_rotor import learnt
from drawn_sensors import TOWER, Site, misread, reading
from drawn_structure import Structure

from rotorwatch.detectors.monitor.encoding import decode
from rotorwatch.detectors.monitor.health import Health

STORED = Path(__file__).with_name("released_health.bin")
KEYS = [
    "frequency_shift/tower_ss_1/2026-03-03T00:00:00Z",
    "pitch_offset/blade3/1970-01-02T00:00:00Z",
    "sensor_drift/blade2_edge/1970-01-02T00:00:00Z",
    "sensor_drift/tower_base_fa/2026-03-02T00:00:00Z",
    "sensor_stuck/nacelle_acc_fa/2026-03-02T00:00:00Z",
]


def faulty_sensors(statistics):
    return misread(TOWER, offset=-15000)(statistics) | {"nacelle_acc_fa": reading(0.1, 0)}


class Turbine:
    def __init__(self):
        self.site = Site(1)
        self.structure = Structure(0)
        self.rotor = learnt()

    @property
    def health(self):
        return Health(self.site.watch, self.structure.watch, self.rotor.watch)

    def restore(self, health):
        self.site.watch = health.sensors
        self.structure.watch = health.modes
        self.rotor.watch = health.rotor

    def faulty_for(self, windows):
        self.site.run(windows, faulty_sensors)
        self.structure.run(windows, -0.01)
        self.rotor.run(windows, pitch=(0, 0, 1), gain={"edge": 1.04})

    def sound_for(self, windows):
        for part in (self.site, self.structure, self.rotor):
            part.run(windows)

    def keys(self):
        return sorted(alert.key for alert in self.health.alerts)


def test_active_alerts_keep_their_names_and_end_after_the_repair():
    turbine = Turbine()
    turbine.faulty_for(48)
    turbine.restore(decode(STORED.read_bytes(), Health))
    assert turbine.keys() == KEYS
    turbine.faulty_for(DAY)
    turbine.sound_for(DAY // 2)
    assert turbine.keys() == KEYS
    turbine.sound_for(2 * DAY)
    assert turbine.keys() == []
