"""A turbine's status, as `replay`, `status` and the API give it. The JSON form is public."""

from datetime import datetime
from typing import Literal

import msgspec

from rotorwatch.detectors.alerts import Alert
from rotorwatch.detectors.baseline.peaks import ShiftPeak
from rotorwatch.detectors.life.status import HotSpotStatus, LoadStatus, VirtualStatus
from rotorwatch.detectors.monitor.edits import Edit
from rotorwatch.detectors.monitor.rotor import AngleSource
from rotorwatch.detectors.rotor.status import RotorStatus
from rotorwatch.detectors.synchronous.averager import Order
from rotorwatch.models.advice.records import Advice

BaselineCheck = Literal["learning", "steady", "outside", "shifted"]


class ModeStatus(msgspec.Struct, frozen=True):
    """The latest estimate of a mode, and two checks of it.

    `deviation` is its frequency over the reference, less one; a model's is at the window's
    speed and pitch. `shift` is the same against the turbine's own baseline, over about a day or
    since an alert's onset. `baseline_hz` is what the baseline expects in the window's conditions.
    `shift_peaks` says when the shift last reached each size, for the comparison with the farm.
    """

    frequency_hz: float | None
    frequency_std_hz: float | None
    damping_ratio: float | None
    shape: dict[str, float] | None
    harmonic_hz: float | None
    reference_hz: float | None
    deviation: float | None
    reference_check: Literal["agrees", "differs"] | None
    baseline_hz: float | None
    shift: float | None
    shift_std: float | None
    baseline_check: BaselineCheck
    channel: str
    window: datetime
    rotor_speed_rpm: float | None
    pitch_deg: float | None
    note: str | None
    shift_peaks: list[ShiftPeak] = msgspec.field(default_factory=list)


class ToothForceStatus(msgspec.Struct, frozen=True):
    """The force on the first gear stage, from `channel`. `latest_kn` is the peak in `window`.

    Exceedances of the limit, in either direction, are those of `observed_s`: the time that was
    analysed with today's limit.
    """

    channel: str
    mean_kn: float
    peak_kn: float
    latest_kn: float | None
    window: datetime | None
    limit_kn: float | None
    exceedances: int | None
    beyond_limit_s: float | None
    observed_s: float | None


class AverageStatus(msgspec.Struct, frozen=True):
    """The rotor orders of one channel in its latest window."""

    window: datetime
    angle_from: AngleSource
    revolutions: int
    orders: list[Order]


class ChannelStatus(msgspec.Struct, frozen=True):
    unit: str
    samples: int
    mean: float
    minimum: float
    maximum: float


class TurbineStatus(msgspec.Struct, frozen=True):
    """`end` is when the next sample is due. `assumptions` lists the defaults that were used, and
    `edits` the periods struck out and the baselines reset."""

    id: str
    type: str
    start: datetime | None
    end: datetime | None
    windows: int
    loads: dict[str, LoadStatus]
    hot_spots: dict[str, HotSpotStatus]
    modes: dict[str, ModeStatus]
    rotor: RotorStatus
    tooth_force: ToothForceStatus | None
    averages: dict[str, AverageStatus]
    channels: dict[str, ChannelStatus]
    alerts: list[Alert]
    advice: Advice
    warnings: list[str]
    assumptions: list[str]
    edits: list[Edit] = msgspec.field(default_factory=list)
    virtual: dict[str, VirtualStatus] = msgspec.field(default_factory=dict)


class FarmStatus(msgspec.Struct, frozen=True):
    turbines: list[TurbineStatus]
