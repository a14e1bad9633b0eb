"""rotorwatch plan derating"""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from rotorwatch.models.errors import InputError
from rotorwatch.services.cli import derating_view as view
from rotorwatch.services.cli import modelling, planning, plots
from rotorwatch.services.cli import options as opt
from rotorwatch.services.cli.output import print_json, progress

if TYPE_CHECKING:
    from numpy.random import Generator

    from rotorwatch.models.advice.decision import Decision

_CASES = 20_000


def derating(
    scenario: opt.Scenario = None,
    type_name: modelling.ModelledType = None,
    disbond: Annotated[float | None, Option(help="Advise on a disbond of so many metres.")] = None,
    store: Annotated[str | None, Option(help="Advise a turbine of this store.")] = None,
    turbine: Annotated[str | None, Option(help="Its id, if the store has several.")] = None,
    lives: Annotated[
        int | None, Option(help="Set the advice against simple rules in so many farm lives.")
    ] = None,
    weather: opt.Weather = None,
    config: opt.Config = None,
    seed: opt.Seed = None,
    plot: opt.Plot = None,
    as_json: opt.Json = False,
) -> None:
    """Weigh derating, a stop and a repair date, for a disbond or a life that is too short."""
    from functools import partial

    import numpy as np

    from rotorwatch.models.advice.adviser import advise
    from rotorwatch.models.advice.decision import Decision
    from rotorwatch.models.planning.effects import effects_of
    from rotorwatch.models.planning.farm_lives import contest
    from rotorwatch.models.planning.situations import DeratingStudy

    if plot:
        plots.check_picture(plot, "--plot")
    if turbine and not store:
        raise InputError("--turbine needs --store.")
    options = {"type": type_name, "lives": lives, "seed": seed}
    found = {"disbonds": {"blade": {"size_m": disbond}}}
    study = planning.read_study(DeratingStudy, scenario, options | found)
    rng, decision = np.random.default_rng(study.seed), None
    if store:
        stored = planning.stored_decisions(store, [turbine] if turbine else [], study, weather)
        if len(stored) != 1:
            raise InputError(f"Give --turbine: the store has {len(stored)} turbines.")
        (decision,) = stored.values()
        year = decision.year
    else:
        year = planning.in_weather(planning.year_for(study, config), weather, rng)
        if study.disbonds or study.hot_spots:
            decision = Decision(study.situation(year, study.disbonds, study.hot_spots))
    tables = year.works.tables
    result: dict[str, Any] = {"effects": effects_of(year), "source": tables.source}
    result["borrowed"] = tables.borrowed
    if decision:
        result |= {"advice": advise(decision), "options": decision.options()}
        result |= _simulated(decision, rng)
    if study.lives:
        if not year.works.power.rated_kw:
            raise InputError("--lives: the type has no power.rated_kw, so nothing can be priced.")
        with progress() as advance:
            simulating = partial(advance, "Simulating")
            result["contest"] = contest(
                year, study.truth, study.today, study.lives, rng, simulating
            )
    if plot:
        view.draw(plot, result["effects"], decision)
    if as_json:
        print_json(result | {"scenario": None if store else study.model_dump(mode="json")})
    else:
        view.show(result, year, study)


def _simulated(decision: "Decision", rng: "Generator") -> dict[str, Any]:
    import numpy as np

    from rotorwatch.models.planning.estimates import Estimate
    from rotorwatch.models.planning.outcomes import drawn_costs

    if decision.course.plan is None:
        return {}
    found = decision.prospects.appraise(decision.course.plan)
    costs = drawn_costs(decision, found, rng.random(_CASES), rng) + found.parts["visit"]
    low, high = np.quantile(costs, (0.1, 0.9)).tolist()
    return {"simulated_cost": Estimate.of(costs), "cost_p10": low, "cost_p90": high}
