"""The error raised for a mistake in what a user gave us."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A mistake in the input. Its message says what is wrong and where, and is shown as it is."""


def suggest(name: str, choices: Iterable[str], listed: int = 12) -> str:
    """A sentence that offers the choice closest to a name, or else lists the first few."""
    by_folded = {choice.casefold(): choice for choice in choices}
    if close := get_close_matches(name.casefold(), by_folded, n=1):
        return f'Closest: "{by_folded[close[0]]}".'
    names = list(by_folded.values())
    more = f" and {len(names) - listed} more" if len(names) > listed else ""
    return f"Choose from: {', '.join(names[:listed])}{more}." if names else "There are none."
