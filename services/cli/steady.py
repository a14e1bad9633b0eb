"""rotorwatch model steady"""

from typing import Annotated

from typer import Option

from rotorwatch.services.cli import modelling
from rotorwatch.services.cli import options as opt
from rotorwatch.services.cli.output import figure, print_json, print_table, say

# Each column's key in the JSON, the model's output, its heading and its format.
_COLUMNS = (
    ("power_kw", "power", "Power (kW)", ".0f"),
    ("rotor_speed_rpm", "rotor_speed", "Speed (rpm)", ".2f"),
    ("pitch_deg", "pitch", "Pitch (°)", ".2f"),
    ("thrust_kn", "thrust", "Thrust (kN)", ".1f"),
    ("shaft_thrust_kn", "shaft_thrust", "With weight (kN)", ".1f"),
    ("blade_flap_knm", "blade1_flap", "Flap (kNm)", ".0f"),
    ("tower_base_fa_knm", "tower_base_fa", "Tower (kNm)", ".0f"),
)


def steady(
    type_name: modelling.ModelledType = modelling.LAND,
    winds: Annotated[
        list[float] | None, Option("--wind", help="In m/s. By default from cut-in to cut-out.")
    ] = None,
    shear: Annotated[float, Option(help="The exponent of the wind's profile.")] = 0.0,
    rating: modelling.Rating = 1.0,
    mode: modelling.DeratingMode = 1,
    off: modelling.Off = None,
    config: opt.Config = None,
    as_json: opt.Json = False,
) -> None:
    """Power, speed, pitch and mean loads in steady wind, at full power or derated."""
    import numpy as np

    from rotorwatch.models.structure.assembly import assemble, matching_freedoms
    from rotorwatch.models.turbine.controller import Derating, Plant
    from rotorwatch.models.turbine.periodic import PeriodicSolver
    from rotorwatch.services.config.documents import validated
    from rotorwatch.services.waiting import compiling

    _, kind, design = modelling.load_model(config, type_name or modelling.LAND)
    derating = validated(Derating, {"rating": rating, "mode": mode}, "options")
    winds = winds or np.arange(np.ceil(kind.power.cut_in_ms), kind.power.cut_out_ms + 1e-9).tolist()
    for wind_ms in winds:
        modelling.check_range("--wind", wind_ms, 0, 40)
    modelling.check_range("--shear", shear, -0.2, 0.6)
    machine = assemble(design, off=matching_freedoms(design, off or ()), shear=shear)
    with compiling():
        trim = Plant.of(design, derating).trim(PeriodicSolver(machine))
        points = [trim.in_wind(winds[0])]
    points += map(trim.in_wind, winds[1:])
    rows = [
        {"wind_ms": p.wind_ms} | {key: p.mean(out) for key, out, *_ in _COLUMNS} for p in points
    ]
    if as_json:
        print_json({"type": kind.name, **derating.model_dump(), "shear": shear, "points": rows})
        return
    derated = f", derated to {rating:.0%} by Mode {mode}" if derating.rating < 1 else ""
    say(f"{kind.name} in steady wind with a shear of {shear:g}{derated}, from our own model")
    print_table(
        ("Wind (m/s)", *(heading for *_, heading, _ in _COLUMNS)),
        (
            (f"{row['wind_ms']:g}", *(figure(row[key], form) for key, *_, form in _COLUMNS))
            for row in rows
        ),
    )
