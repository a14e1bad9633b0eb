"""Thrust, tower moments and shaft torque over one unbroken stretch of signals."""

from collections.abc import Mapping

import numpy as np

from rotorwatch.detectors.virtual.rotor import air_torque_nm, thrust_n
from rotorwatch.detectors.virtual.support import Sensing, base_moment
from rotorwatch.models.arrays import Floats
from rotorwatch.models.turbine.reduced import Mounting, ReducedModel

UNITS = {"thrust": "kN", "tower_base_fa": "kNm", "tower_base_ss": "kNm", "shaft_torque": "kNm"}
# The channels that each estimate needs, besides the rotor's speed and the generator's torque.
NEEDS = {
    "shaft_torque": (),
    "thrust": ("pitch",),
    "tower_base_fa": ("pitch", "nacelle_acc_fa"),
    "tower_base_ss": ("nacelle_acc_ss",),
}
SPEEDS, TORQUES = ("rotor_speed", "generator_speed"), ("generator_torque", "power")

_RPM, _KILO = np.pi / 30, 1e-3
# The torque is followed up to this many times the rotor's speed, and this share of SCADA's rate.
_ORDERS, _SHARE_OF_RATE = 2.0, 0.15
_CONNECTED = 0.2  # of the rated speed: slower than that, power tells nothing of the torque
_WILDEST_MS2 = 3.0  # no nacelle shakes so hard for long: the unit is wrong
_BEYOND_RATED = 1.5  # a turbine that averages more is not the one in the model


def estimate(
    model: ReducedModel,
    signals: Mapping[str, Floats],
    rate_hz: float,
    scada_hz: float,
    mountings: Mapping[str, Mounting] | None = None,
) -> dict[str, Floats]:
    """What the signals allow, in UNITS. They are in their roles' units, at the same times, and
    have one of SPEEDS and one of TORQUES. `scada_hz` is the rate at which the speed was taken."""
    rotor = model.rotor
    generator = _RPM / rotor.ratio * signals["generator_speed"] if SPEEDS[1] in signals else None
    speed = generator if generator is not None else _RPM * signals["rotor_speed"]
    if "generator_torque" in signals:
        braking = signals["generator_torque"] * rotor.ratio / _KILO / rotor.gearbox_efficiency
    else:
        efficiency = rotor.generator_efficiency * rotor.gearbox_efficiency
        turning = np.maximum(speed, _CONNECTED * rotor.rated_rad_s)
        braking = np.maximum(signals["power"], 0) / _KILO / efficiency / turning
    shares = speed.mean() / rotor.rated_rad_s, braking.mean() / rotor.rated_torque_nm
    if max(shares) > _BEYOND_RATED or min(shares) < -_CONNECTED:
        return {}

    found = {}
    if generator is not None:  # which shows the shaft's own vibration too
        gaining = np.gradient(generator, 1 / rate_hz)
        gaining[1:-1] -= np.diff(gaining, 2) / 6  # to the fourth order, for a mode near the rate
    if generator is None or "pitch" in signals:
        bandwidth_hz = min(_ORDERS * rotor.rated_rad_s / (2 * np.pi), _SHARE_OF_RATE * scada_hz)
        air = air_torque_nm(rotor, speed, braking, rate_hz, round(bandwidth_hz, 3))
        gaining = (air - braking) / rotor.inertia_kg_m2 if generator is None else gaining
    found["shaft_torque"] = braking + rotor.generator_inertia_kg_m2 * gaining
    if "pitch" in signals:
        found["thrust"] = thrust_n(rotor, air, speed, signals["pitch"])

    def tower(name: str, force: Floats, moment: Floats) -> tuple[Floats, Floats]:
        sideways = name == "nacelle_acc_ss"
        tilt = model.floats and not sideways and "tilt_fa" in signals
        mounting = (mountings or {}).get(name, Mounting())
        above_m = model.nacelle_m if mounting.above_top_m is None else mounting.above_top_m
        sensing = Sensing(rate_hz, sideways, tilt, mounting.senses_gravity, above_m)
        on_hub, shaking = np.array([force, moment]), signals[name]
        return base_moment(model, sensing, on_hub, shaking, signals.get("tilt_fa", shaking))

    shaken = {n for n in signals if n.startswith("nacelle_acc") and signals[n].std() < _WILDEST_MS2}
    if "thrust" in found and "nacelle_acc_fa" in shaken:
        overhang = np.full(len(speed), model.overhang_nm)
        found["tower_base_fa"], found["thrust"] = tower("nacelle_acc_fa", found["thrust"], overhang)
    if "nacelle_acc_ss" in shaken:
        # A positive moment about the shaft leans the tower to the right, against the plane's axis.
        found["tower_base_ss"] = -tower("nacelle_acc_ss", 0 * speed, -found["shaft_torque"])[0]
    return {name: _KILO * values for name, values in found.items()}
