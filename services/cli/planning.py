"""What the decision studies share."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from rotorwatch.models.errors import InputError
from rotorwatch.services.cli.output import progress, warn

if TYPE_CHECKING:
    from numpy.random import Generator

    from rotorwatch.models.advice.decision import Decision
    from rotorwatch.models.advice.energy import PowerCurve
    from rotorwatch.models.advice.seasons import Year
    from rotorwatch.models.planning.access import Days
    from rotorwatch.models.planning.estimates import Estimate
    from rotorwatch.models.planning.situations import Setup

Study = TypeVar("Study", bound="Setup")


def read_days(files: Sequence[Path], power: "PowerCurve", rng: "Generator") -> "Days":
    from rotorwatch.models.planning.access import recorded_days
    from rotorwatch.services.readers.metocean import HOUR_NS, Heights, read_weather
    from rotorwatch.services.readers.record import ReadOptions

    seen = read_weather(files, ReadOptions(timezone="UTC"), {}, Heights())
    for note in seen.notes:
        warn(note.removesuffix(" --height gives another."))
    return recorded_days(
        seen.hours_ns // HOUR_NS, seen.hourly.wind_ms, seen.hourly.height_m, power, rng
    )


def read_study(kind: type[Study], scenario: Path | None, options: Mapping[str, Any]) -> Study:
    from datetime import UTC, datetime

    from rotorwatch.services.config.documents import given_over, read_document, validated

    document = {"today": datetime.now(UTC).date()} | (read_document(scenario) if scenario else {})
    if scenario and str(named := document.get("type")).casefold().endswith(".toml"):
        document["type"] = str(scenario.parent / str(named))
    return validated(kind, given_over(document, options), scenario.name if scenario else "options")


def year_for(study: "Setup", config: Path | None) -> "Year":
    """A type with a model and no derating tables of its own has them simulated, once."""
    from functools import partial

    from rotorwatch.models.advice.seasons import year_of
    from rotorwatch.services.config.farm import load_farm
    from rotorwatch.services.config.responses import derating_of

    farm = load_farm(config, study.type)
    kind = farm.catalogue.types[str(farm.new_type)]
    if (
        kind.derating
        and kind.derating.borrowed
        and (design := farm.catalogue.designs.get(kind.name))
    ):
        with progress() as advance:
            own = derating_of(design, kind.name, partial(advance, "Simulating the derating tables"))
        kind = kind.model_copy(update={"derating": own})
    return year_of(study.works(kind))


def in_weather(year: "Year", files: Sequence[Path] | None, rng: "Generator") -> "Year":
    from dataclasses import replace

    return replace(year, recorded=read_days(files, year.works.power, rng)) if files else year


def stored_decisions(
    store: str, named: Sequence[str], study: "Setup", weather: Sequence[Path] | None
) -> dict[str, "Decision"]:
    """Afresh, with the turbines' own settings, and with the study's forecast."""
    from dataclasses import replace

    import numpy as np

    from rotorwatch.models.advice.decision import Decision
    from rotorwatch.services.cli.monitoring import chosen_turbines, open_fleet
    from rotorwatch.services.config.farm import Farm
    from rotorwatch.services.drivers.statuses import monitor_of

    taken = {"type", "site", "advice", "years_needed", "disbonds", "hot_spots", "turbines"}
    if given := sorted(taken & study.model_fields_set):
        raise InputError(
            f"--store has the turbines' own settings, so leave out {', '.join(given)}."
        )
    decisions, recorded = {}, None
    with open_fleet(store, Farm(), create=False) as fleet:
        for name in chosen_turbines(fleet, list(named)):
            with fleet.store.snapshot(name) as snapshot:
                if not (found := monitor_of(snapshot).decision()):
                    raise InputError(f"{name}: its type has no derating tables.")
            now = found.situation
            recorded = (
                recorded
                or in_weather(now.year, weather, np.random.default_rng(study.seed)).recorded
            )
            year = replace(now.year, recorded=recorded)
            decisions[name] = Decision(replace(now, year=year, forecast=study.coming))
    return decisions


def amount(value: float | None) -> str:
    return "-" if value is None else f"{round(value, -2) + 0:,.0f}"


def interval(found: "Estimate") -> str:
    return f"{amount(found.mean)} ± {amount(found.high - found.mean)}"
