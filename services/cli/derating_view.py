"""The derating study, laid out for reading and drawn."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rotorwatch.models.phrases import chance_phrase, years_phrase
from rotorwatch.services.cli import plots
from rotorwatch.services.cli.output import figure, print_table, say
from rotorwatch.services.cli.planning import amount, interval

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from rotorwatch.models.advice.decision import Decision
    from rotorwatch.models.advice.records import Advice, Option
    from rotorwatch.models.advice.seasons import Year
    from rotorwatch.models.planning.effects import Effect
    from rotorwatch.models.planning.farm_lives import Contest
    from rotorwatch.models.planning.situations import DeratingStudy

_SHOWN_RATINGS, _SHOWN_OPTIONS = (0.95, 0.85, 0.7, 0.5, 0.0), 5
_LOADS = {
    "blade1_flap": "Blade flap",
    "blade1_edge": "Blade edge",
    "tower_base_fa": "Tower fore-aft",
    "tower_base_ss": "Side-side",
    "shaft_torque": "Shaft",
}
_MODES = {1: (plots.BLUE, "o"), 2: (plots.ORANGE, "s"), 3: (plots.GREEN, "^")}


def _label(one: "Effect | Option") -> str:
    return f"Mode {one.mode} at {one.rating:.0%}" if one.mode else "Full" if one.rating else "Stop"


def show(result: Mapping[str, Any], year: "Year", study: "DeratingStudy") -> None:
    if "advice" in result:
        _show_advice(result["advice"], result["options"])
        if found := result.get("simulated_cost"):
            say()
            say(
                f"Drawn case by case, the plan costs {interval(found)} on average, and from "
                f"{amount(result['cost_p10'])} to {amount(result['cost_p90'])} in eight of ten."
            )
        for text in result["advice"].assumptions:
            say(f"- {text}", 2)
    elif "contest" not in result:
        say(
            f"A year's energy and damage against full power, in a mean wind of "
            f"{year.works.mean_wind_ms:g} m/s, from {result['source']}:"
        )
        say()
        shown = [one for one in result["effects"] if one.rating in _SHOWN_RATINGS]
        print_table(
            ("<Setting", "Energy", *_LOADS.values()),
            (
                (_label(e), f"{e.energy:.1%}", *(f"{e.damage[load]:.0%}" for load in _LOADS))
                for e in sorted(shown, key=lambda e: e.mode or 9)
            ),
        )
    if result["borrowed"]:
        say()
        say(
            f"The derating tables are borrowed from another turbine ({result['source']}). "
            "`rotorwatch model derating` makes the type's own."
        )
    if "contest" in result:
        _show_contest(result["contest"], study, year.works.rules.costs.currency)


def _show_advice(advice: "Advice", options: Sequence["Option"]) -> None:
    say(f"Advice: {advice.headline}. {advice.reason}", 2)
    for defect in advice.defects:
        say()
        size = defect.size_m
        say(
            f"{defect.component}: {size.p50:.2f} m (p10 {size.p10:.2f}, p90 {size.p90:.2f}). At "
            f"its tip K_t is {defect.stress_concentration:.0f}, and K_t^b "
            f"{defect.damage_ratio:.1e}."
        )
        print_table(
            ("<Days at full power until", "p10", "p50", "p90"),
            (
                (tier.replace("_", " "), *(figure(d, ",.0f") for d in (b.p10, b.p50, b.p90)))
                for tier, b in defect.days_to.items()
            ),
        )
    best = sorted(options, key=lambda o: (not o.allowed, -(o.gain or 0), o.energy_loss_fraction))
    shown = [o for place, o in enumerate(best) if place < _SHOWN_OPTIONS or not o.mode]
    say()
    print_table(
        ("<Setting", "Energy lost", "Life (years)", "<Repair", "Failure", "Gain", "<In limits"),
        (
            (
                _label(o),
                f"{o.energy_loss_fraction:.1%}",
                "-" if o.life_years is None else years_phrase(o.life_years),
                str(o.repair_on or "-"),
                "-" if o.failure_probability is None else chance_phrase(o.failure_probability),
                amount(o.gain),
                "yes" if o.allowed else "no",
            )
            for o in shown
        ),
    )


def _show_contest(found: "Contest", study: "DeratingStudy", currency: str) -> None:
    truth, share = study.truth, found.share_of_perfect
    say(
        f"{found.lives:,} simulated lives of {truth.turbines} turbines over {truth.years} years "
        f"had {found.disbonds:,} disbonds. Costs are discounted, in {currency} for a farm's life; "
        "those that you have not set are examples. ± is the simulation's 95% interval."
    )
    say()
    print_table(
        ("<Policy", "Cost", "Advice earns", "Up-tower", "Failed", "Days derated", "Stopped"),
        (
            (
                name.replace("_", " "),
                interval(one.cost),
                "-" if name == "advice" else interval(one.margin),
                f"{one.tiers['up_tower']:.1%}",
                f"{one.tiers['failure']:.1%}",
                f"{one.derated_days:.1f}",
                f"{one.stopped_days:.1f}",
            )
            for name, one in found.policies.items()
        ),
    )
    say()
    say(
        f"Over {found.best_rule.replace('_', ' ')}, the best of the rules, advice has "
        f"{figure(share.mean, '.0%')} ({figure(share.low, '.0%')} to {figure(share.high, '.0%')}) "
        "of the gain that perfect knowledge brings. What derating adds to it, for one disbond:"
    )
    say()
    print_table(
        ("<Growth", "<Found in", "Disbonds", "Derated", "Gain"),
        (
            (
                k.growth,
                k.season,
                str(k.disbonds),
                f"{k.derated_share:.0%}",
                interval(k.derating_gain),
            )
            for k in found.kinds
        ),
    )


def draw(path: Path, effects: Sequence["Effect"], decision: "Decision | None") -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(12, 7), layout="constrained")
    *panels, last = figure.subplots(2, 3).ravel()
    for axes, (load, title) in zip(panels, _LOADS.items(), strict=True):
        for mode, (colour, mark) in _MODES.items():
            line = [e for e in effects if e.mode == mode or e.rating == 1]
            lost, left = [100 - 100 * e.energy for e in line], [100 * e.damage[load] for e in line]
            axes.plot(lost, left, color=colour, marker=mark, ms=4, label=f"Mode {mode}")
        axes.axhline(100, color="0.6", lw=0.8)
        axes.set(title=title, xlabel="Energy given up (%)", ylabel="Damage left (%)")
        axes.set_ylim(bottom=0)
    panels[0].legend(frameon=False, title="In steps of 5% of rating")
    if decision and any(option.gain is not None for option in decision.options()):
        _draw_gains(last, decision)
    else:
        last.remove()
    plots.save(figure, path)


def _draw_gains(axes: "Axes", decision: "Decision") -> None:
    options = [option for option in decision.options() if option.gain is not None]
    for mode, (colour, mark) in (_MODES | {None: ("k", "D")}).items():
        for allowed in (True, False):
            own = [o for o in options if (o.mode, o.allowed) == (mode, allowed)]
            lost = [100 * o.energy_loss_fraction for o in own]
            gains = [(o.gain or 0) / 1e3 for o in own]
            axes.plot(lost, gains, mark, color=colour, ms=4, mfc=colour if allowed else "none")
    axes.set(
        title="Each choice (hollow: outside the limits)",
        xlabel="Energy given up (%)",
        ylabel=f"Gain on doing nothing (1,000 {decision.rules.costs.currency})",
    )
