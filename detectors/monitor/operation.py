"""How a turbine ran during a window, from whichever of its channels tell."""

from collections.abc import Mapping

from rotorwatch.detectors.conditions import Conditions
from rotorwatch.detectors.monitor.rotor import RotorAngle
from rotorwatch.detectors.monitor.statistics import Statistics
from rotorwatch.models.turbine.installation import Turbine

# Parked with its blades feathered, a turbine is another structure, with other frequencies.
_RUNNING_RPM, _FEATHERED_DEG = 3.0, 40.0
_IDLE_POWER = 0.005  # of the rated power, or of a megawatt where that is not known


def conditions_of(
    turbine: Turbine, statistics: Mapping[str, Statistics], rotor: RotorAngle | None
) -> Conditions:
    def mean(channel: str) -> float | None:
        return statistics[channel].mean if channel in statistics else None

    # Whether each sign of work held on the whole, and at the window's two extremes.
    signs = []
    if speed := statistics.get("rotor_speed"):
        ends = abs(speed.mean), abs(speed.minimum), abs(speed.maximum)
        signs.append([rpm >= _RUNNING_RPM for rpm in ends])
    rpm = _rotor_speed_rpm(turbine, statistics, rotor)
    if rpm is not None and (not signs or (rpm >= _RUNNING_RPM) != signs[0][0]):
        signs = [[rpm >= _RUNNING_RPM]]
    if pitch := statistics.get("pitch"):
        signs.append([deg < _FEATHERED_DEG for deg in (pitch.mean, pitch.minimum, pitch.maximum)])
    if not signs and (power := statistics.get("power")):
        idle_kw = _IDLE_POWER * (turbine.type.power.rated_kw or 1000.0)
        signs.append([kw > idle_kw for kw in (power.mean, power.minimum, power.maximum)])
    return Conditions(
        all(sign[0] for sign in signs),
        all(len(set(sign)) == 1 for sign in signs),
        rpm,
        *map(mean, ("pitch", "power", "wind_speed", "air_temperature", "tide")),
    )


def _rotor_speed_rpm(
    turbine: Turbine, statistics: Mapping[str, Statistics], rotor: RotorAngle | None
) -> float | None:
    """The angle comes first, since it is the better of the azimuth and the rotor speed."""
    if rotor and (rpm := rotor.mean_rpm) is not None:
        return rpm
    if "rotor_speed" in statistics:
        return abs(statistics["rotor_speed"].mean)
    if "generator_speed" in statistics and turbine.references:
        return abs(statistics["generator_speed"].mean) / turbine.references.gearbox_ratio
    return None
