"""rotorwatch loads lengths, extremes and convergence"""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from rotorwatch.models.errors import InputError
from rotorwatch.services.cli import options as opt
from rotorwatch.services.cli.modelling import check_range
from rotorwatch.services.cli.output import figure, print_json, print_table, say

if TYPE_CHECKING:
    from rotorwatch.services.cli.load_sets import LoadSet, Reading

Skip = Annotated[float, Option(min=0, help="Seconds to leave out at each record's start.")]
_SHORTEST_S, _LONGEST_S = 1.0, 1e9


@dataclass(frozen=True)
class Source:
    channels: list[str]
    slope: float | None
    skip: float
    config: Path | None
    turbine: str | None
    rate: float | None
    date_order: opt.DayFirst | None

    def reading(self) -> "Reading":
        from rotorwatch.services.cli.load_sets import Reading
        from rotorwatch.services.cli.signals import read_options, turbine_settings

        check_range("--skip", self.skip, 0, _LONGEST_S)
        # Only the spacing of the times plays a part, so a record needs no zone.
        options = read_options(self.rate, "UTC", self.date_order)
        settings = turbine_settings(self.config, self.turbine)
        return Reading(options, settings, self.channels, self.slope, self.skip)


def heading(name: str, one: "LoadSet", sloped: bool = True) -> None:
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
    date_order: opt.DateOrder = None,
    as_json: opt.Json = False,
) -> None:
    """DELs against the records' length and UCMult, beside that of the records joined."""
    from rotorwatch.detectors.loads.lengths import UCMULTS, at_length

    for length_s in length or ():
        check_range("--length", length_s, _SHORTEST_S, _LONGEST_S)
    sets = Source(channels, slope, skip, config, turbine, rate, date_order).reading().alike(files)
    found = {}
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
        heading(name, one)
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
    date_order: opt.DateOrder = None,
    as_json: opt.Json = False,
) -> None:
    """Ultimate loads of records of several lengths, over equal times and by block maxima."""
    from rotorwatch.detectors.loads.lengths import extremes as study

    check_range("--block", block, _SHORTEST_S, _LONGEST_S)
    sets = Source(channels, None, skip, config, turbine, rate, date_order).reading().alike(files)
    found = {name: study(one.records, block) for name, one in sets.items()}
    if as_json:
        print_json({name: {"unit": one.unit, "lengths": found[name]} for name, one in sets.items()})
        return
    say("A longer record has a higher maximum by chance alone, so only equal times are compared.")
    for name, one in sets.items():
        heading(name, one, sloped=False)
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
    date_order: opt.DateOrder = None,
    as_json: opt.Json = False,
) -> None:
    """How many records the mean, the standard deviation, the maximum and the DEL need."""
    import numpy as np

    from rotorwatch.detectors.loads.convergence import convergence as study

    check_range("--tolerance", tolerance, 1e-4, 0.5)
    check_range("--length", length, _SHORTEST_S, _LONGEST_S)
    sets = Source(channels, slope, skip, config, turbine, rate, date_order).reading().alike(files)
    found = {}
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
        heading(name, sets[name])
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
