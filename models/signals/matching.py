"""Which of a user's columns their names and units give a role, and what is left to say."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from rotorwatch.models.signals.roles import Role, default_unit, fold_name, recognise
from rotorwatch.models.signals.units import Unit, find_unit, split_unit

# Forces and stresses are left out: in their units, a column is as likely to be a pressure.
_OWN_QUANTITIES = ("moment", "strain", "acceleration")
_LONGEST_NAME = 60


@dataclass(frozen=True)
class Seen:
    """A column over all files: its lowest and highest value under each unit that it was stated
    in, or None for no unit; and whether it is sampled faster than every ten minutes."""

    name: str
    extremes: Mapping[str | None, tuple[float, ...]]
    fast: bool
    fault: str | None = None

    @property
    def column(self) -> str:
        """As farm.toml names it, where brackets at the end are taken for the unit."""
        unit = next(iter(self.extremes))
        return f"{self.name} [{unit}]" if unit and split_unit(self.name)[1] else self.name

    @property
    def unit(self) -> str | None:
        """The one that every file states."""
        first, *others = self.extremes
        same = all(other and find_unit(other) == find_unit(first or "") for other in others)
        return first if same else None


@dataclass(frozen=True)
class Match:
    column: str
    channel: str | None = None
    unit: str | None = None
    remark: str | None = None


@dataclass(frozen=True)
class Matching:
    """`ignored` has those of the `open` columns that their name alone would have put to use."""

    settled: tuple[Match, ...]
    open: tuple[Match, ...]
    ignored: tuple[str, ...]


def match_columns(columns: Sequence[Seen], roles: Mapping[str, Role]) -> Matching:
    """Where no load or acceleration has a role, those whose unit shows them to be one become
    channels under their own names."""
    claims: dict[str, list[tuple[int, Seen]]] = {}
    by_folded = {fold_name(name): role for name, role in roles.items()}
    left, rest = list[Match](), list[Seen]()
    for seen in columns:
        own = by_folded.get(fold_name(seen.name))
        if (known := (own, 0) if own else recognise(seen.name)) is None:
            rest.append(seen)
        elif objection := _objection(seen, known[0]):
            left.append(Match(seen.column, known[0].name, None, objection))
        else:
            claims.setdefault(known[0].name, []).append((known[1], seen))

    settled, spare = list[Match](), list[Match]()
    for channel, ranked in claims.items():
        best, *others = (seen for _, seen in sorted(ranked, key=lambda claim: claim[0]))
        settled.append(_as_role(best, roles[channel]))
        taken = f'{channel} is taken from "{best.name}" where a file has both.'
        spare += [Match(other.column, None, other.unit, taken) for other in others]

    vibrating = any(roles[channel].vibrates for channel in claims)
    names = set(by_folded) | {fold_name(seen.name) for seen in columns}
    for seen in rest:
        quantity = _quantity(seen)
        own_kind = quantity in _OWN_QUANTITIES and seen.fast and not (vibrating or seen.fault)
        # Brackets at the end of a `column` are its unit, so such a name must serve as it is.
        if own_kind and (seen.column == seen.name or _usable(seen.name) == seen.name):
            settled.append(_as_own(seen, quantity, names))
        elif any(seen.extremes.values()):
            remark = seen.fault or _choices(seen, roles, set(claims))
            spare.append(Match(seen.column, None, seen.unit, remark))
    return Matching(tuple(settled), (*left, *spare), tuple(match.column for match in left))


def _quantity(seen: Seen) -> str | None:
    found = {getattr(find_unit(unit or ""), "quantity", None) for unit in seen.extremes}
    return found.pop() if len(found) == 1 else None


def _doubt(role: Role, unit: Unit, extremes: Sequence[float]) -> str | None:
    return role.doubt(max((abs(value * unit.scale + unit.shift) for value in extremes), default=0))


def _objection(seen: Seen, role: Role) -> str | None:
    """Why a column cannot be what its name says."""
    for stated, extremes in seen.extremes.items():
        unit = find_unit(stated or default_unit(seen.name, role))
        if unit is None or unit.quantity != role.quantity:
            return f'"{stated}" is not a unit of {role.quantity}. A raw signal needs a gain too.'
        if not stated and _doubt(role, unit, extremes):
            return f"No unit is stated, and the values are too large for {unit.symbol}."
    return seen.fault


def _as_role(seen: Seen, role: Role) -> Match:
    remarks, unit = [], seen.unit
    if None in seen.extremes:
        usual = default_unit(seen.name, role)
        unit = usual if len(seen.extremes) == 1 else None
        remarks.append(f"ASSUMED: {usual}, where no unit is stated.")
    for stated, extremes in seen.extremes.items():
        if (found := find_unit(stated or "")) and (doubt := _doubt(role, found, extremes)):
            remarks.append(doubt)
    return Match(seen.column, role.name, unit, " ".join(remarks) or None)


def _usable(name: str) -> str:
    return re.sub(r"[@\[\]\x00-\x1f]", "_", name)[:_LONGEST_NAME]


def _as_own(seen: Seen, quantity: str | None, taken: set[str]) -> Match:
    """Adds the channel's name to those that are `taken`."""
    name = base = _usable(seen.name)
    copy = 1
    while name != seen.name and (fold_name(name) in taken or recognise(name)):
        copy += 1
        name = f"{base[: _LONGEST_NAME - 6]}_{copy}"
    taken.add(fold_name(name))
    remark = "ASSUMED: steel, with slope 4. On a blade, add slope = 10 or use its role."
    unit = seen.unit or next(iter(seen.extremes))
    return Match(seen.name, name, unit, None if quantity == "acceleration" else remark)


def _choices(seen: Seen, roles: Mapping[str, Role], taken: set[str]) -> str:
    if (quantity := _quantity(seen)) is None:
        return f'"{seen.unit}" is not a known unit.' if seen.unit else "No unit is stated."
    free = (name for name, role in roles.items() if role.quantity == quantity and name not in taken)
    listed = list(dict.fromkeys(re.sub(r"^blade\d", "bladeN", name) for name in free))[:7]
    fitting = f" Its unit fits {', '.join(listed)}." if listed else ""
    return f"A name of your own, or its role.{fitting}"
