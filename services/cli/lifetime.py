"""rotorwatch loads lifetime"""

import math
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from rotorwatch.models.errors import InputError
from rotorwatch.services.cli import options as opt
from rotorwatch.services.cli.loads import Skip, Source, heading
from rotorwatch.services.cli.output import figure, print_json, print_table, say


def lifetime(
    channels: opt.Channels,
    files: Annotated[list[Path] | None, Argument(metavar="FILE...", help="In production.")] = None,
    idling: Annotated[list[Path] | None, Option(help="An idling record. May be repeated.")] = None,
    events: Annotated[
        list[str] | None, Option("--event", metavar="FILE=TIMES", help="So many times in a life.")
    ] = None,
    mean_wind: Annotated[float | None, Option(help="By default the site's, or 8.5 m/s.")] = None,
    shape: Annotated[float | None, Option(help="Weibull's. By default the site's, or 2.")] = None,
    metocean: Annotated[Path | None, Option(help="Take both from this model.")] = None,
    years: Annotated[float | None, Option(help="The design life. By default the type's.")] = None,
    availability: float = 1.0,
    cut_in: Annotated[float | None, Option(help="By default the type's, or 3 m/s.")] = None,
    cut_out: Annotated[float | None, Option(help="By default the type's, or 25 m/s.")] = None,
    highest_wind: float = 45.0,
    bin_width: Annotated[float, Option(help="The widest wind bin, in m/s.")] = 2.0,
    slope: opt.Slope = None,
    ucmult: opt.Ucmult = 0.5,
    ultimate: opt.Ultimate = None,
    fixed_mean: opt.FixedMean = 0.0,
    goodman: Annotated[bool, Option(help="Correct each cycle for its mean.")] = True,
    gaps: Annotated[
        bool, Option("--allow-gaps", help="Give a time to failure however many bins are empty.")
    ] = False,
    skip: Skip = 0.0,
    config: opt.Config = None,
    turbine: opt.ConfigTurbine = None,
    rate: opt.Rate = None,
    date_order: opt.DateOrder = None,
    as_json: opt.Json = False,
) -> None:
    """Lifetime DEL, damage and time to failure, as MLife extrapolates them."""
    from rotorwatch.detectors.rainflow import RainflowCounter
    from rotorwatch.models.fatigue.weights import Weight
    from rotorwatch.models.loads import lifetime as mlife
    from rotorwatch.services.config.documents import validated
    from rotorwatch.services.config.metocean import read_metocean

    if fixed_mean and ultimate is None:
        raise InputError("--fixed-mean needs --ultimate.")
    if ultimate is not None and len(set(channels)) > 1:
        raise InputError("--ultimate is that of one load: give one --channel.")
    given: list[tuple[Path, mlife.Kind, float]] = [(p, "producing", 0.0) for p in files or ()]
    given += [(path, "idling", 0.0) for path in idling or ()]
    given += [(path, "event", times) for path, times in map(_event, events or ())]
    if not given:
        raise InputError("Give some records.")
    reading = Source(channels, slope, skip, config, turbine, rate, date_order).reading()
    kind = reading.turbine.type
    wind = read_metocean(metocean, Path(), "--metocean").wind if metocean else reading.turbine.site
    figures = {
        "mean_wind_ms": (mean_wind, wind.mean_wind_ms),
        "weibull_shape": (shape, wind.weibull_shape),
        "years": (years, kind.design_life_years),
        "cut_in_ms": (cut_in, kind.power.cut_in_ms),
        "cut_out_ms": (cut_out, kind.power.cut_out_ms),
    }
    stated = {"availability": availability, "highest_ms": highest_wind, "widest_bin_ms": bin_width}
    stated |= {key: usual if own is None else own for key, (own, usual) in figures.items()}
    basis = validated(mlife.DesignBasis, stated, "options")
    (sets, winds_ms), found = reading.of([path for path, _, _ in given]), {}
    for name, one in sets.items():
        weight = Weight(
            one.slope, ultimate=math.inf if ultimate is None else ultimate, fixed_mean=fixed_mean
        )
        counted = weight if goodman else Weight(one.slope)
        cases = []
        for (path, case, times), record, wind_ms in zip(given, one.records, winds_ms, strict=True):
            if math.isnan(wind_ms) and case != "event":
                raise InputError(
                    f"{path.name} has no wind speed to be binned by. Map wind_speed in farm.toml."
                )
            counter = RainflowCounter(
                (one.slope,),
                ucmult=ucmult,
                ultimate_load=counted.ultimate,
                fixed_mean=counted.fixed_mean,
            )
            counter.update(record.values)
            weighted = counter.equivalent_load(one.slope, 1.0) ** one.slope
            cases.append(mlife.Case(case, wind_ms, record.duration_s, weighted, times))
        found[name] = mlife.lifetime(cases, basis, weight, gaps)
    if as_json:
        print_json(found)
        return
    say(
        f"{basis.years:g} years in a mean wind of {basis.mean_wind_ms:g} m/s with a Weibull "
        f"shape of {basis.weibull_shape:g}, available for {basis.availability:.0%} of the time."
    )
    for name, life in found.items():
        heading(name, sets[name])
        print_table(
            ("Wind (m/s)", "Probability", "Producing (s)", "Idling (s)", "Share of damage"),
            (
                (
                    f"{b.from_ms:.3g} to {b.to_ms:.3g}",
                    f"{b.probability:.2%}",
                    figure(b.producing_s),
                    figure(b.idling_s),
                    f"{b.share:.1%}",
                )
                for b in life.bins
                if b.producing_s or b.idling_s or b.probability > 0.001
            ),
        )
        say(
            f"Lifetime DEL {figure(life.equivalent_load, '.8g')}, damage {figure(life.damage)}, "
            f"years to failure {figure(life.time_to_failure_years)}. The records cover "
            f"{life.covered:.1%} of the life, and events do {life.event_share:.1%} of the damage. "
            f"{life.note or ''}"
        )


def _event(text: str) -> tuple[Path, float]:
    path, _, times = text.rpartition("=")
    try:
        if path and 0 <= float(times) < math.inf:
            return Path(path), float(times)
    except ValueError:
        pass
    raise InputError(f'--event takes FILE=TIMES, as stop.outb=1000, not "{text}".')
