"""Figures as they read in a sentence."""

from datetime import date

# Other mechanisms than fatigue end a turbine's life long before this.
LONGEST_MEANINGFUL_YEARS = 100


def duration_phrase(duration_s: float) -> str:
    for unit, size_s in (("years", 31557600), ("days", 86400), ("hours", 3600), ("minutes", 60)):
        if duration_s >= 2 * size_s:
            return f"{round(duration_s / size_s, 1):g} {unit}"
    return f"{duration_s:.3g} s"


def years_phrase(years: float) -> str:
    if years > LONGEST_MEANINGFUL_YEARS:
        return f"over {LONGEST_MEANINGFUL_YEARS}"
    if 0 < years < 0.1:
        return "under 0.1"
    return f"{round(years, 1 if years < 10 else 0):g}"


def date_phrase(day: date) -> str:
    return f"{day.day} {day:%B %Y}"


def money_phrase(amount: float, currency: str) -> str:
    """To three figures, which is more than it is known to."""
    return f"{float(f'{abs(amount):.3g}'):,.0f} {currency}"


def chance_phrase(chance: float) -> str:
    if chance < 1e-4:
        return "under 0.01%"
    return f"{100 * chance:.{1 if chance < 0.01 else 2}g}%" if chance < 0.995 else "over 99%"
