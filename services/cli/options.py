"""Options that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option


class DayFirst(StrEnum):
    DMY = "dmy"
    MDY = "mdy"


DEFAULT_STORE = "rotorwatch-store"

File = Annotated[
    Path, Argument(metavar="FILE", help="CSV, xlsx, Parquet, TDMS or OpenFAST output.")
]
Files = Annotated[
    list[Path], Argument(metavar="FILE...", help="CSV, xlsx, Parquet, TDMS or OpenFAST output.")
]
Json = Annotated[bool, Option("--json", help="Print the result as JSON.")]
StorePlace = Annotated[str, Option("--store", help="A folder, or a database URL.")]
Config = Annotated[Path | None, Option("--config", help="The farm.toml to use.")]
ConfigTurbine = Annotated[
    str | None, Option("--turbine", help="The turbine in farm.toml whose mapping to use.")
]
ReplayedTurbine = Annotated[
    str | None,
    Option(
        "--turbine",
        help="The turbine's id. By default those that the files name, the only one in farm.toml, "
        "or T01.",
    ),
]
Mappings = Annotated[
    list[str] | None, Option("--map", metavar="ROLE=COLUMN", help="Give a column a role.")
]
Start = Annotated[
    str | None, Option("--start", help="When a file without dates begins, as 2026-03-01T00:00:00Z.")
]
TypeName = Annotated[
    str | None,
    Option(
        "--type",
        help="nrel-5mw-land, nrel-5mw-monopile, nrel-5mw-spar, generic (the default), a type "
        "from farm.toml, or a type's own .toml file; for turbines that farm.toml does not list.",
    ),
]
Channels = Annotated[list[str], Option("--channel", help="A column or a role. May be repeated.")]
Slope = Annotated[
    float | None,
    Option("--slope", help="The S-N slope. By default 10 for a blade's roles, else 4."),
]
Ucmult = Annotated[float, Option("--ucmult", help="What an unclosed cycle weighs: 0, 0.5 or 1.")]
Ultimate = Annotated[
    float | None,
    Option("--ultimate", help="The ultimate load, which turns on Goodman's correction."),
]
FixedMean = Annotated[
    float, Option("--fixed-mean", help="The mean that Goodman's correction refers to.")
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace what is there.")]
TurbineColumn = Annotated[
    str | None,
    Option("--turbine-column", help="The column that names each row's turbine, if not recognised."),
]
Scenario = Annotated[
    Path | None, Argument(metavar="[SCENARIO]", help="A TOML file. Options come before it.")
]
Weather = Annotated[
    list[Path] | None, Option("--weather", help="Wind and waves, as `loads metocean` reads them.")
]
Seed = Annotated[int | None, Option("--seed", help="By default 1.")]
Plot = Annotated[Path | None, Option("--plot", help="Draw into this PNG, SVG or PDF file.")]
Azimuth = Annotated[
    str | None, Option("--azimuth", help="The azimuth's column, if it is not recognised.")
]
RotorSpeed = Annotated[
    str | None, Option("--rotor-speed", help="A rotor speed to integrate, in place of an azimuth.")
]
Rate = Annotated[
    float | None, Option("--rate", help="Samples a second, if the times are absent or rounded.")
]
Timezone = Annotated[
    str | None, Option("--timezone", help="The zone of times that state none, as Europe/Berlin.")
]
DateOrder = Annotated[
    DayFirst | None, Option("--date-order", help="Whether 01/02 is day-month or month-day.")
]
Brokers = Annotated[
    list[str] | None,
    Option("--broker", metavar="HOST:PORT", help="A Kafka broker. May be repeated."),
]
Host = Annotated[str, Option("--host", help="The address to listen on.")]
Port = Annotated[int, Option("--port", min=0, max=65535, help="0 takes any free port.")]
OpcuaPort = Annotated[
    int | None, Option("--opcua-port", min=0, max=65535, help="Also serve OPC UA, as on 4840.")
]
AllowAnyone = Annotated[
    bool, Option("--allow-anyone", help="Listen beyond loopback without tokens.")
]
