"""The conditions in which a turbine ran during one window."""

import msgspec

# The field that each channel gives.
CHANNELS = {
    "rotor_speed": "rotor_speed_rpm",
    "pitch": "pitch_deg",
    "power": "power_kw",
    "wind_speed": "wind_ms",
    "air_temperature": "temperature_c",
    "tide": "tide_m",
    "wind_speed_std": "sigma_ms",
    "wave_height": "wave_height_m",
    "wave_period": "wave_period_s",
    "yaw": "yaw_deg",
}


class Conditions(msgspec.Struct, frozen=True, omit_defaults=True):
    """The window's means, each None where no sound sensor gives it.

    `steady` is false in a start or a stop, which `from_means` cannot show. `running` is false while
    the turbine is parked or idles, and true where nothing tells. `observed_s` is the wind's time.
    """

    running: bool = True
    steady: bool = True
    rotor_speed_rpm: float | None = None
    pitch_deg: float | None = None
    power_kw: float | None = None
    wind_ms: float | None = None
    temperature_c: float | None = None
    tide_m: float | None = None
    sigma_ms: float | None = None
    wave_height_m: float | None = None
    wave_period_s: float | None = None
    yaw_deg: float | None = None
    observed_s: float = 0.0
    from_means: bool = False

    def merge(self, later: "Conditions") -> "Conditions":
        """Of two parts of one window. A figure that both have is taken from the first."""
        known = {key: v for key in CHANNELS.values() if (v := getattr(self, key)) is not None}
        return msgspec.structs.replace(
            later,
            running=self.running and later.running,
            steady=self.steady and later.steady,
            observed_s=self.observed_s + later.observed_s,
            **known,
        )
