"""The roles that a channel can have, and the names under which each is recognised."""

import math
import re
from dataclasses import dataclass
from functools import lru_cache

from rotorwatch.models.signals.units import find_unit, split_unit, standard_unit

STEEL_SLOPE = 4.0
COMPOSITE_SLOPE = 10.0


@dataclass(frozen=True)
class Role:
    """What a channel measures.

    `slope` is set for loads whose cycles are counted. One of the user's own may answer to
    derating like a standard one. No turbine reaches `plausible`, in the standard unit, so a
    larger value points to a wrong unit. `aliases` are OpenFAST, IEC 61400-25, OpenOA and ENGIE
    names, the best first.
    """

    name: str
    quantity: str
    component: str = "turbine"
    plausible: float = math.inf
    aliases: tuple[str, ...] = ()
    slope: float | None = None
    derates_like: str | None = None

    @property
    def unit(self) -> str:
        return standard_unit(self.quantity).symbol

    @property
    def vibrates(self) -> bool:
        """Whether it is a load or an acceleration, in which orders and modes show."""
        return (
            bool(self.slope)
            or self.quantity == "acceleration"
            or self.component.startswith("blade")
        )

    def doubt(self, peak: float) -> str | None:
        """Why the largest value of a channel cannot be right, if it cannot."""
        if peak <= self.plausible:
            return None
        return (
            f"{self.name} reaches {peak:.3g} {self.unit}, which no turbine does: check its unit, "
            "and any code for missing values."
        )


def _signal(name: str, quantity: str, plausible: float, aliases: str = "") -> Role:
    return Role(name, quantity, plausible=plausible, aliases=tuple(aliases.split()))


def _steel(name: str, component: str, plausible: float, aliases: str) -> Role:
    names = tuple(aliases.split())
    return Role(name, "moment", component, plausible, names, STEEL_SLOPE)


def _blade(number: int, direction: str, aliases: str) -> Role:
    blade, names = f"blade{number}", tuple(aliases.replace("#", str(number)).split())
    return Role(f"{blade}_{direction}", "moment", blade, 3e5, names, COMPOSITE_SLOPE)


_ROLES = (
    _signal(
        "wind_speed",
        "speed",
        100,
        "Wind1VelXY Wind1VelX WindVxi HorWindV uWind WNAC.WdSpd WMET.HorWdSpd Ws_avg",
    ),
    _signal("wind_speed_std", "speed", 30, "Ws_std WMET.HorWdSpdStd"),
    _signal("power", "power", 4e4, "GenPwr WTUR.W P_avg"),
    _signal("rotor_speed", "rotation", 500, "RotSpeed LSSTipVxa LSSTipV WROT.RotSpd Rs_avg"),
    _signal("generator_speed", "rotation", 1e4, "GenSpeed HSShftV WGEN.Spd"),
    _signal("azimuth", "angle", math.inf, "LSSTipPxa LSSTipP WROT.RotPos rotor_azimuth"),
    _signal("pitch", "angle", 360, "BldPitch1 PtchPMzc1 WROT.PtAngValBl1 WROT.BlPthAngVal Ba_avg"),
    _signal("yaw", "angle", 1440, "NacYaw YawPzn WNAC.Dir Ya_avg"),
    _signal("tilt_fa", "angle", 45, "PtfmPitch"),
    _signal("air_temperature", "temperature", 70, "WNAC.ExTmp WMET.EnvTmp Ot_avg"),
    _signal("wave_height", "length", 30, "WVHT"),
    _signal("wave_period", "time", 40, "DPD"),
    _signal("tide", "length", 20, "sea_level water_level"),
    _signal("generator_torque", "moment", 1e5, "GenTq"),
    _steel("shaft_torque", "drivetrain", 1e5, "RotTorq LSShftTq LSShftMxa LSSGagMxa"),
    *(
        role
        for n in (1, 2, 3)
        # The blade's own frame first: OpenFAST's "c" frame does not turn with the pitch.
        for role in (
            _blade(n, "flap", "RootMyb# RootMFlp# B#RootMyr RootMyc# RootMOoP#"),
            _blade(n, "edge", "RootMxb# RootMEdg# B#RootMxr RootMxc# RootMIP#"),
            _blade(n, "torsion", "RootMzb# RootMzc# B#RootMzr"),
        )
    ),
    _steel("tower_base_fa", "tower", 2e6, "TwrBsMyt"),
    _steel("tower_base_ss", "tower", 2e6, "TwrBsMxt"),
    _signal("nacelle_acc_fa", "acceleration", 100, "NcIMUTAxs YawBrTAxp"),
    _signal("nacelle_acc_ss", "acceleration", 100, "NcIMUTAys YawBrTAyp"),
)
ROLES = {role.name: role for role in _ROLES}


def local_gauge(name: str) -> Role | None:
    """The pitching moment at a place along a blade. Its cycles are not counted."""
    found = re.fullmatch(r"(blade[123])_torsion_\d+(\.\d+)?m", name)
    return Role(name, "moment", found[1], 3e5) if found else None


@lru_cache(maxsize=1024)
def fold_name(name: str) -> str:
    """A name without the differences that people do not mean: case, and the kind of separator."""
    return re.sub(r"[\s._-]+", "_", name.strip().casefold())


_BY_NAME = {
    fold_name(name): (role, rank)
    for role in _ROLES
    for rank, name in enumerate((role.name, *role.aliases))
}


def recognise(name: str) -> tuple[Role, int] | None:
    """The role that a name stands for, and the name's rank among that role's names (0 is best)."""
    return _BY_NAME.get(fold_name(name))


@lru_cache(maxsize=1024)
def name_and_unit(label: str) -> tuple[str, str | None]:
    """A known name may also end in a fitting unit without brackets, as `power_MW`."""
    name, unit = split_unit(label)
    for mark in () if unit or recognise(name) else re.finditer(r"\s+in\s+|\s*[_/, ]\s*", name[:80]):
        known, rest = recognise(name[: mark.start()]), name[mark.end() :]
        spelt = rest if find_unit(rest) else rest.replace("_", "/")
        if known and (found := find_unit(spelt)) and found.quantity == known[0].quantity:
            return name[: mark.start()], spelt
    return name, unit


def default_unit(name: str, role: Role) -> str:
    """The unit of a recognised name that states none. BeamDyn alone writes newton-metres."""
    return "Nm" if re.fullmatch(r"b\drootm[xyz]r", fold_name(name)) else role.unit
