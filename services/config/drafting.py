"""A first farm.toml, written from what is known of a user's columns."""

from collections.abc import Iterator, Mapping, Sequence

from rotorwatch.models.signals.matching import Match, Matching
from rotorwatch.models.signals.roles import ROLES
from rotorwatch.services.config.writing import comment_lines, toml_key, toml_value

_HEAD = """\
Drafted by `rotorwatch init`. The manual's page farm-toml.md describes every key.

ASSUMED  is in force, but your files do not say so. Check it.
FILL IN  is not in force. Replace what is in <>, and remove the # before it.
EXAMPLE  is not in force, and is not your turbine's. Put in your own figure before you use it."""

_TURBINE_EXAMPLES = ("commissioned = 2014-06-01", "site.mean_wind_ms = 8.5")
_TOWER = ("tower_base_fa", "tower_base_ss")
_TUBE_EXAMPLES = (
    "diameter_m = 4.3",
    "thickness_mm = 38",
    'curve = { kind = "dnv", detail = "D", environment = "air" }',
)


def farm_text(turbines: Mapping[str, Matching], type_name: str | None, unnamed: str | None) -> str:
    """`unnamed` is the turbine whose id neither the files nor the user gave. Turbines that all have
    the same columns share one mapping."""
    first, *others = turbines.values()
    shared = bool(others) and all(other == first for other in others)
    lines = [f"# {line}".rstrip() for line in _HEAD.split("\n")]
    lines += ["", "[defaults]", _type_line(type_name)]
    lines += [f"# {example}  # EXAMPLE" for example in _TURBINE_EXAMPLES]
    if shared:
        lines += _mapping("defaults", first)
    for name, matching in turbines.items():
        table = f"turbines.{toml_key(name)}"
        remark = "  # ASSUMED: the files name no turbine" if name == unnamed else ""
        lines += ["", f"[{table}]{remark}", *(() if shared else _mapping(table, matching))]
    if type_name in (None, "generic"):
        lines += _hot_spot(list(turbines.values()))
    return "\n".join(lines) + "\n"


def _type_line(type_name: str | None) -> str:
    if type_name:
        return f"type = {toml_value(type_name)}"
    return 'type = "generic"  # ASSUMED: it has no reference model. See types.md.'


def _mapping(table: str, matching: Matching) -> Iterator[str]:
    if matching.ignored:
        yield "# These bear a role's name. Take one off this list when you map it below."
        yield f"ignored_columns = {toml_value(list(matching.ignored))}"
    yield from ("", f"[{table}.channels]")
    for match in matching.settled:
        remark = f"  {comment_lines(match.remark, width=10_000)[0]}" if match.remark else ""
        yield f"{toml_key(match.channel or '')} = {_entry(match)}{remark}"
    if matching.open:
        yield ""
    for match in matching.open:
        unit = match.unit or "<unit>"
        entry = _entry(Match(match.column, unit=unit))
        key = toml_key(match.channel) if match.channel else "<role>"
        remark = comment_lines(f"FILL IN: {match.remark}", width=10_000)[0]
        yield f"# {key} = {entry}  {remark}"


def _entry(match: Match) -> str:
    own = match.column == match.channel and match.channel not in ROLES
    entry = {"column": None if own else match.column, "unit": match.unit}
    return toml_value({key: value for key, value in entry.items() if value})


def _hot_spot(matchings: Sequence[Matching]) -> Iterator[str]:
    measured = {match.channel for matching in matchings for match in matching.settled}
    channels = [name for name in _TOWER if name in measured] or list(_TOWER)
    yield ""
    yield "# Damage and remaining life need a hot spot, with the section from your drawings."
    for example in (
        "[defaults.hot_spots.tower_base]",
        f"channels = {toml_value(channels)}",
        *_TUBE_EXAMPLES,
    ):
        yield f"# {example}  # EXAMPLE"
