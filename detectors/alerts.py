"""What every detector raises."""

from datetime import datetime
from typing import Literal

import msgspec

StructuralKind = Literal["frequency_shift", "disbond", "mass_imbalance", "ice", "pitch_offset"]
SensorKind = Literal[
    "sensor_stuck", "sensor_clipped", "sensor_spikes", "sensor_drift", "sensor_dead"
]
Evidence = dict[str, int | float | str | None]


class Alert(msgspec.Struct, frozen=True):
    """Something that needs a person's attention. `ended` is null while it is active.

    `since` is when the change is thought to have begun, and `raised` when the evidence was enough.
    Kind, subject and `since` name the alert; its message and evidence may be brought up to date.
    """

    kind: StructuralKind | SensorKind | Literal["rotor_asymmetry", "silent", "clock_step"]
    component: str
    severity: Literal["info", "warning"]
    subject: str
    since: datetime
    message: str
    ended: datetime | None = None
    raised: datetime | None = None
    evidence: Evidence = msgspec.field(default_factory=dict)

    @property
    def key(self) -> str:
        return f"{self.kind}/{self.subject}/{self.since:%Y-%m-%dT%H:%M:%SZ}"


def moment_phrase(moment: datetime) -> str:
    return f"{moment.day} {moment:%B %H:%M} UTC"
