"""The conditions in which a turbine ran during one window."""

import msgspec


class Conditions(msgspec.Struct, frozen=True, omit_defaults=True):
    """The window's means, each None where no sound sensor gives it.

    `steady` is false in a start or a stop. `running` is false while the turbine is parked or idles,
    and true where nothing tells.
    """

    running: bool = True
    steady: bool = True
    rotor_speed_rpm: float | None = None
    pitch_deg: float | None = None
    power_kw: float | None = None
    wind_ms: float | None = None
    temperature_c: float | None = None
    tide_m: float | None = None

    def merge(self, later: "Conditions") -> "Conditions":
        """Of two parts of one window. A figure that both have is taken from the first."""
        pairs = zip(
            msgspec.structs.astuple(self)[2:], msgspec.structs.astuple(later)[2:], strict=True
        )
        figures = (second if first is None else first for first, second in pairs)
        return Conditions(self.running and later.running, self.steady and later.steady, *figures)
