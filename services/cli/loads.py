"""rotorwatch loads lengths, extremes, convergence and lifetime"""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from rotorwatch.models.errors import InputError
from rotorwatch.services.cli import options as opt
from rotorwatch.services.cli.modelling import check_range
from rotorwatch.services.cli.output import figure, print_json, print_table, say

if TYPE_CHECKING:
    from rotorwatch.services.cli.load_sets import LoadSet, Reading

Skip = Annotated[float, Option(min=0, help="Seconds to leave out at each record's start.")]
_SHORTEST_S, _LONGEST_S = 1.0, 1e9


@dataclass(frozen=True)
class _Source:
    channels: list[str]
    slope: float | None
    skip: float
    config: Path | None
    turbine: str | None
    rate: float | None

    def reading(self) -> "Reading":
        from rotorwatch.services.cli.load_sets import Reading
        from rotorwatch.services.cli.signals import read_options, turbine_settings

        check_range("--skip", self.skip, 0, _LONGEST_S)
        # The dates play no part, so neither does their order.
        options = read_options(self.rate, "UTC", opt.DayFirst.DMY if self.rate else None)
        settings = turbine_settings(self.config, self.turbine)
        return Reading(options, settings, self.channels, self.slope, self.skip)


def _heading(name: str, one: "LoadSet", sloped: bool = True) -> None:
    say()
    say(name + (f" in {one.unit}" if one.unit else "") + (f", slope {one.slope:g}" * sloped))


def lengths(
    files: opt.Files,
    channels: opt.Channels,
    length: Annotated[
        list[float] | None, Option(help="Seconds to cut or join the records to. May be repeated.")
    ] = None,
    slope: opt.Slope = None,
    skip: Skip = 0.0,
    config: opt.Config = None,
    turbine: opt.ConfigTurbine = None,
    rate: opt.Rate = None,
    as_json: opt.Json = False,
) -> None:
    """DELs against the records' length and UCMult, beside that of the records joined."""
    from rotorwatch.detectors.loads.lengths import UCMULTS, at_length

    for length_s in length or ():
        check_range("--length", length_s, _SHORTEST_S, _LONGEST_S)
    sets, found = _Source(channels, slope, skip, config, turbine, rate).reading().alike(files), {}
    for name, one in sets.items():
        total_s = sum(len(record.values) / record.rate_hz for record in one.records)
        usual = [
            s for s in (60.0, 120.0, 300.0, 600.0, 1200.0, 3600.0, 10800.0) if 2 * s <= total_s
        ]
        found[name] = [at_length(one.records, one.slope, s) for s in (None, *(length or usual))]
    if as_json:
        print_json(
            {n: {"unit": s.unit, "slope": s.slope, "lengths": found[n]} for n, s in sets.items()}
        )
        return
    say("The 1 Hz DEL of the records counted apart, over that of the same samples joined.")
    for name, one in sets.items():
        _heading(name, one)
        print_table(
            (
                "Length (s)",
                "Records",
                "Joined DEL",
                *(f"UCMult {u:g}" for u in UCMULTS),
                "Equivalent UCMult",
            ),
            (
                (
                    figure(row.length_s) if row.length_s else "as given",
                    str(row.records),
                    figure(row.joined_del),
                    *(figure(ratio, ".4f") for ratio in row.ratios.values()),
                    figure(row.equivalent_ucmult, ".3f"),
                )
                for row in found[name]
            ),
        )


def extremes(
    files: opt.Files,
    channels: opt.Channels,
    block: Annotated[
        float | None, Option(help="Seconds. By default the shortest record's.")
    ] = None,
    skip: Skip = 0.0,
    config: opt.Config = None,
    turbine: opt.ConfigTurbine = None,
    rate: opt.Rate = None,
    as_json: opt.Json = False,
) -> None:
    """Ultimate loads of records of several lengths, over equal times and by block maxima."""
    from rotorwatch.detectors.loads.lengths import extremes as study

    check_range("--block", block, _SHORTEST_S, _LONGEST_S)
    sets = _Source(channels, None, skip, config, turbine, rate).reading().alike(files)
    found = {name: study(one.records, block) for name, one in sets.items()}
    if as_json:
        print_json({name: {"unit": one.unit, "lengths": found[name]} for name, one in sets.items()})
        return
    say("A longer record has a higher maximum by chance alone, so only equal times are compared.")
    for name, one in sets.items():
        _heading(name, one, sloped=False)
        print_table(
            (
                "Length (s)",
                "Records",
                "Over (s)",
                "Maximum",
                "Minimum",
                "Blocks",
                "Mean block maximum",
            ),
            (
                (
                    *map(
                        figure,
                        (
                            row.length_s,
                            row.records,
                            row.compared_s,
                            row.maximum,
                            row.minimum,
                            row.blocks,
                        ),
                    ),
                    f"{figure(row.block_maximum)} ± {figure(row.block_maximum_std, '.3g')}",
                )
                for row in found[name]
            ),
        )


def convergence(
    files: opt.Files,
    channels: opt.Channels,
    tolerance: Annotated[float, Option(help="The error that will do, as a share.")] = 0.02,
    length: Annotated[float | None, Option(help="Cut the records to so many seconds.")] = None,
    draws: Annotated[int, Option(min=100, max=20000, help="Of each size.")] = 1000,
    seed: Annotated[int, Option(min=0)] = 1,
    slope: opt.Slope = None,
    skip: Skip = 0.0,
    config: opt.Config = None,
    turbine: opt.ConfigTurbine = None,
    rate: opt.Rate = None,
    as_json: opt.Json = False,
) -> None:
    """How many records the mean, the standard deviation, the maximum and the DEL need."""
    import numpy as np

    from rotorwatch.detectors.loads.convergence import convergence as study

    check_range("--tolerance", tolerance, 1e-4, 0.5)
    check_range("--length", length, _SHORTEST_S, _LONGEST_S)
    sets, found = _Source(channels, slope, skip, config, turbine, rate).reading().alike(files), {}
    for name, one in sets.items():
        records = [p for r in one.records for p in r.pieces(length)] if length else one.records
        if not records:
            raise InputError(f"--length: no record lasts {length:g} s.")
        found[name] = study(records, one.slope, tolerance, draws, np.random.default_rng(seed))
    if as_json:
        print_json(found)
        return
    say("With so many records, 95% of the draws are within this of all the records together.")
    for name, results in found.items():
        _heading(name, sets[name])
        sizes = max((one.errors for one in results.values()), key=len)
        rows = [
            (str(n), *(figure(r.errors.get(n), ".2%") for r in results.values())) for n in sizes
        ]
        rows.append(("Value", *(figure(one.value) for one in results.values())))
        rows.append(
            (f"Needed for {100 * tolerance:g}%", *(figure(r.needed, "d") for r in results.values()))
        )
        print_table(("Records", "Mean", "Standard deviation", "Maximum", "DEL"), rows)
        for note in dict.fromkeys(filter(None, (one.note for one in results.values()))):
            say(note)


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
    reading = _Source(channels, slope, skip, config, turbine, rate).reading()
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
        _heading(name, sets[name])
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
