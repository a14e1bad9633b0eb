"""Settings and inputs that the lives do not rest on, and tables that are another turbine's."""

from collections.abc import Collection

from rotorwatch.detectors.life.review import Review
from rotorwatch.detectors.life.stand_in import prior_shares
from rotorwatch.models.loads.tables import LoadTables
from rotorwatch.models.signals.roles import ROLES
from rotorwatch.models.turbine.installation import Turbine

_TABLES_UCMULT = 0.5  # the weight of an unclosed cycle in all load tables
_SEA_CHANNELS = ("wave_height", "wave_period")


def unused_by_stand_in(turbine: Turbine) -> list[str]:
    """What was given for the turbine's own structure, when a stand-in is assessed in its place."""
    texts = []
    if turbine.all_hot_spots:
        texts.append(
            f"hot_spots not used: {', '.join(turbine.all_hot_spots)}. No gauge gives their loads, "
            "and no load tables give the size of them on this turbine. The lives shown are a "
            "stand-in's, and owe nothing to these sections, curves, factors or damage limits. To "
            "use them, add gauges, or make tables with `rotorwatch model tables`."
        )
    carried = {name for shares in prior_shares(turbine).values() for name in shares}
    if left_out := [name for name in turbine.prior_damage if name not in carried]:
        texts.append(
            f"prior_damage not used: {', '.join(left_out)}. A stand-in has only a tower, blade "
            "roots and a shaft."
        )
    sloped = [
        f"channels.{name}.slope"
        for name, channel in turbine.channels.items()
        if name in ROLES and channel.slope not in (None, ROLES[name].slope)
    ]
    if sloped:
        texts.append(f"Not used for the lives: {', '.join(sloped)}. A stand-in has its own slopes.")
    return texts


def unassessed_hot_spots(review: Review) -> list[str]:
    """Those of a turbine's hot spots that have no figure, while others have."""
    names = [name for name in review.plan.turbine.all_hot_spots if name not in review.places]
    if not names:
        return []
    return [
        f"Not assessed, and left out of the advice: {', '.join(names)}. Their loads need a gauge, "
        "or a day of wind speeds and load tables that give their size."
    ]


def unused_by_tables(turbine: Turbine, review: Review, channels: Collection[str]) -> list[str]:
    """What the load tables take no account of, once damage has been taken from them."""
    tables = turbine.load_tables
    if tables is None or not any(account.tabled_s for account in review.accounts.values()):
        return []
    texts = []
    if turbine.ucmult != _TABLES_UCMULT:
        texts.append(
            f"ucmult is not used for damage from load tables, which weigh an unclosed cycle "
            f"{_TABLES_UCMULT:g}."
        )
    of_the_sea = [name for name in _SEA_CHANNELS if name in channels]
    if turbine.site.waves:
        of_the_sea.append("site.waves")
    if not _follow_the_sea(tables):
        if of_the_sea:
            texts.append(
                f"Not used: {', '.join(of_the_sea)}. The load tables do not change with the waves."
            )
        elif turbine.type.offshore:
            texts.append("The turbine is offshore, but its load tables do not change with waves.")
    return texts


def borrowed_tables(turbine: Turbine, review: Review) -> list[str]:
    """Load tables of another design, where they shape the rate to come of the turbine's gauges."""
    tables = turbine.load_tables
    shaped = any(wear.by_wind is not None for places in review.places.values() for wear in places)
    if not (tables and tables.borrowed and shaped):
        return []
    return [
        f"Load tables are borrowed from another turbine ({tables.source}). They give only how the "
        "loads change with the wind; the gauges give their size."
    ]


def borrowed_derating(turbine: Turbine) -> list[str]:
    derating = turbine.type.derating
    if not (derating and derating.borrowed):
        return []
    return [
        f"Derating tables are borrowed from another turbine ({derating.source}), so what a rating "
        "would save or cost is not this type's own. `rotorwatch model derating` makes them from "
        "a model."
    ]


def _follow_the_sea(tables: LoadTables) -> bool:
    for state in tables.states:
        for load in state.loads.values():
            _, of_height, of_period = load.exponents
            if any(of_height) or any(of_period):
                return True
    return False
