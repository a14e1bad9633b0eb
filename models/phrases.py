"""Figures as they read in a sentence."""

# Other mechanisms than fatigue end a turbine's life long before this.
_LONGEST_MEANINGFUL_YEARS = 100


def duration_phrase(duration_s: float) -> str:
    for unit, size_s in (("years", 31557600), ("days", 86400), ("hours", 3600), ("minutes", 60)):
        if duration_s >= 2 * size_s:
            return f"{round(duration_s / size_s, 1):g} {unit}"
    return f"{duration_s:.3g} s"


def years_phrase(years: float) -> str:
    if years > _LONGEST_MEANINGFUL_YEARS:
        return f"over {_LONGEST_MEANINGFUL_YEARS}"
    if 0 < years < 0.1:
        return "under 0.1"
    return f"{round(years, 1 if years < 10 else 0):g}"
