"""rotorwatch simulate"""

from collections.abc import Sequence
from contextlib import ExitStack
from datetime import UTC, datetime
from enum import StrEnum
from functools import partial
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Annotated

from typer import Option

from rotorwatch.models.errors import InputError
from rotorwatch.models.phrases import duration_phrase
from rotorwatch.services.cli import modelling
from rotorwatch.services.cli import options as opt
from rotorwatch.services.cli.monitoring import moment_of, open_fleet
from rotorwatch.services.cli.output import print_json, progress, say

if TYPE_CHECKING:
    from rotorwatch.services.simulation.farm import SimulatedFarm
    from rotorwatch.services.simulation.feeds import Send
    from rotorwatch.services.simulation.files import FarmFolder

_FAULT_HELP = (
    "KIND=SIZE, then any of turbine, blade, channel, start, grow, end and start_size, as "
    "disbond=3,turbine=T02,blade=1,start=2h,grow=1d. Kinds: disbond (m), blade_stiffness, "
    "shaft_stiffness, foundation_stiffness (share lost), ice, mass_imbalance (kg), pitch_offset "
    "(deg), scour (m), sensor_drift, sensor_gain, sensor_spikes, sensor_clipped, sensor_stuck, "
    "sensor_dead. May be repeated."
)
Texts = list[str] | None


class Form(StrEnum):
    CSV = "csv"
    PARQUET = "parquet"


def simulate(
    type_name: modelling.ModelledType = None,
    turbines: Annotated[int | None, Option(help="How many. By default one.")] = None,
    duration: Annotated[str | None, Option(help="As 90s, 10min (the default), 2h or 3d.")] = None,
    seed: Annotated[int | None, Option(help="By default 1.")] = None,
    faults: Annotated[Texts, Option("--fault", help=_FAULT_HELP)] = None,
    wind: Annotated[float | None, Option(help="Hold the mean wind. By default it wanders.")] = None,
    steps: Annotated[Texts, Option("--step", help="Change that wind, as 25@300s.")] = None,
    turbulence: Annotated[modelling.Turbulence | None, Option(help="By default normal.")] = None,
    intensity: Annotated[float | None, Option(help="The reference intensity; 0.14 is B.")] = None,
    shear: Annotated[float | None, Option(help="The profile's exponent. By default 0.2.")] = None,
    waves: Annotated[str | None, Option(help="Hold the sea, as HEIGHT,PERIOD[,HEADING].")] = None,
    metocean: Annotated[Path | None, Option(help="Draw wind and waves from this model.")] = None,
    stops: Annotated[Texts, Option("--stop", help="As start=1h,end=2h[,turbine=T02].")] = None,
    rating: modelling.Rating = None,
    mode: modelling.DeratingMode = None,
    off: modelling.Off = None,
    ideal: Annotated[
        bool, Option("--ideal", help="No scatter, temperature, tide, noise or chance stops.")
    ] = False,
    channels: Annotated[Texts, Option("--channel", help="Give only these.")] = None,
    rate: Annotated[int | None, Option(help="Samples a second. By default 25.")] = None,
    start: Annotated[str | None, Option(help="By default 2026-01-01, or now with --live.")] = None,
    scenario: Annotated[
        Path | None, Option(help="A TOML file with these settings and more.")
    ] = None,
    out: Annotated[Path, Option(help="The folder for the truth and the files.")] = Path(
        "simulated"
    ),
    form: Annotated[
        Form | None, Option("--format", help="By default csv, or no files when feeding.")
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the run in --out.")] = False,
    url: Annotated[str | None, Option(help="Feed a running service.")] = None,
    store: Annotated[str | None, Option(help="Feed a store: a folder or a database URL.")] = None,
    brokers: opt.Brokers = None,
    live: Annotated[bool, Option("--live", help="Feed each sample when its time comes.")] = False,
    config: opt.Config = None,
    as_json: opt.Json = False,
) -> None:
    """Simulate turbines with known faults, into files or a service, with the truth beside them."""
    from rotorwatch.models.signals.roles import ROLES
    from rotorwatch.services.config.metocean import read_metocean
    from rotorwatch.services.outlets.choice import open_outlets
    from rotorwatch.services.outlets.outlet import deliver
    from rotorwatch.services.simulation import feeds
    from rotorwatch.services.simulation.farm import SimulatedFarm
    from rotorwatch.services.simulation.files import FarmFolder
    from rotorwatch.services.simulation.scenarios import (
        fault_of,
        load_scenario,
        positional,
        settings_of,
    )
    from rotorwatch.services.waiting import compiling

    feeding = url is not None or store is not None or bool(brokers)
    if live and not feeding:
        raise InputError("--live needs --url, --broker or --store.")
    now = datetime.now(UTC).replace(microsecond=0) if live else None
    sea = "height_m", "peak_period_s", "heading_deg"
    options = {
        "turbines": turbines,
        "duration": duration,
        "seed": seed,
        "faults": [fault_of(text) for text in faults or ()],
        "wind_ms": wind,
        "steps": [positional(text, "@", ("wind_ms", "at"), "WIND@TIME") for text in steps or ()],
        "turbulence": turbulence and turbulence.value,
        "intensity": intensity,
        "shear": shear,
        "waves": waves and positional(waves, ",", sea, "HEIGHT,PERIOD[,HEADING]"),
        "metocean": metocean and read_metocean(metocean, Path(), "--metocean"),
        "stops": [settings_of(text) for text in stops or ()],
        "derating": {"rating": rating, "mode": mode},
        "off": off,
        "ideal": ideal or None,
        "channels": channels,
        "rate_hz": rate,
        "start": now if start is None else moment_of(start),
    }
    settings, named = load_scenario(scenario, options)
    farm, kind, design = modelling.load_model(config, type_name or named or modelling.LAND)
    outlets = open_outlets(farm, url, brokers)
    sends: list[Send] = [partial(deliver, outlet) for outlet in outlets]
    with compiling():
        simulated = SimulatedFarm(settings, kind, design)
    if feeding and not simulated.units.keys() & ROLES.keys():
        raise InputError(
            "--channel: only channels with a standard role are fed, and none is given."
        )
    written = form or (None if feeding else Form.CSV)
    try:
        with ExitStack() as stack:
            for outlet in outlets:
                stack.callback(outlet.close)
            if store is not None:
                sends.append(feeds.into_fleet(stack.enter_context(open_fleet(store, farm))))
            folder = FarmFolder(out, simulated, farm.catalogue, written, overwrite)
            stack.callback(folder.close)
            stack.enter_context(compiling())
            _run(simulated, folder, sends, live)
    except OSError as error:
        raise InputError(f"{error.filename or out}: {error.strerror or error}.") from None

    files = {name: [str(out / file) for file in found] for name, found in folder.files.items()}
    if as_json:
        print_json(
            {"type": kind.name, "seed": settings.seed, "start": settings.start}
            | {"duration_s": settings.duration, "rate_hz": settings.rate_hz}
            | {"channels": simulated.units, "truth": str(folder.truth), "files": files}
        )
        return
    say(
        f"Simulated {duration_phrase(settings.duration)} of {settings.turbines} × {kind.name}, "
        f"with seed {settings.seed}. The true state is in {folder.truth}."
    )
    if feeding:
        places = url, "Kafka" if brokers else None, "the store" if store else None
        say(f"The signals went to {' and '.join(filter(None, places))}.")
    if written:
        say("To run a turbine through the monitor:")
        say(
            f"rotorwatch replay {out / f'T01-*.{written}'} --config {folder.settings} --turbine T01"
        )


def _run(farm: "SimulatedFarm", folder: "FarmFolder", sends: Sequence["Send"], live: bool) -> None:
    from rotorwatch.detectors.monitor.frames import Frame
    from rotorwatch.services.simulation.feeds import send_in_time

    def send(frames: Sequence[Frame]) -> None:
        for destination in sends:
            destination(frames)

    done_s, all_s = 0, farm.scenario.turbines * farm.scenario.duration
    with progress() as advance:
        for windows in farm.rounds(together=live):
            for window in windows:
                folder.add(window)
                done_s += window.duration_s
            advance("Simulating", done_s, all_s)
            frames = list(map(farm.frame, windows)) if sends else []
            if live:
                send_in_time(frames, send, Event())
            else:
                send(frames)
