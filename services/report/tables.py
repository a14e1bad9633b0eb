"""The report's tables, which the page shows and the CSV files hold."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from msgspec.structs import asdict

from rotorwatch.detectors.monitor.frames import to_datetime
from rotorwatch.models.loads.climate import edges_of
from rotorwatch.services.report.history import BASES, TurbineHistory
from rotorwatch.services.report.spreadsheet import csv_lines

Row = dict[str, Any]
_SHARES = (*BASES, "climate", "prior")
_ANGLES = ("life_used_angle_deg", "life_angle_deg", "life_used_at_life_angle")


def _life(history: TurbineHistory) -> Iterator[Row]:
    for name, spot in history.status.hot_spots.items():
        life, shares = spot.remaining_life_years, spot.basis_shares or {}
        row: Row = {"hot_spot": name, "angle_deg": spot.angle_deg, "basis": spot.basis}
        row |= {"damage": spot.damage, "life_used": spot.life_used}
        row |= {f"years_{p}": life and getattr(life, p) for p in ("p10", "p50", "p90")}
        keys = "damage_per_year", "limit_probability", "failure_probability", "slow_cycle_share"
        row |= {key: getattr(spot, key) for key in keys}
        row |= {f"share_{basis}": shares.get(basis) for basis in _SHARES}
        row |= {"dominant": spot.dominant, "note": spot.note}
        row |= {key: getattr(spot, key) for key in _ANGLES}
        row["as_of"] = spot.as_of and spot.as_of.isoformat()
        for percentile in ("p10", "p50", "p90"):
            day = spot.end_of_life and getattr(spot.end_of_life, percentile)
            row[f"end_of_life_{percentile}"] = day and day.isoformat()
        yield row | {"band_reason": spot.band_reason}


def _uncertainty(history: TurbineHistory) -> Iterator[Row]:
    for name, spot in history.status.hot_spots.items():
        for source, share in (spot.spread or {}).items():
            yield {"hot_spot": name, "source": source, "share_of_variance": share}


def _loads(history: TurbineHistory) -> Iterator[Row]:
    keys = "unit", "slope", "lifetime_del", "samples", "duration_s", "coverage", "basis"
    for name, load in history.status.loads.items():
        yield {"load": name, "del": load.equivalent_load} | {k: asdict(load)[k] for k in keys}


def _by_wind(history: TurbineHistory) -> Iterator[Row]:
    edges, weather = edges_of(history.settings.type.power), history.review.weather
    for name, spot in history.spots.items():
        if spot.limiting.by_wind is not None and spot.wear.seen_by_wind is not None:
            columns = {
                "from_ms": edges[:-1],
                "to_ms": edges[1:],
                "seen_s": weather.seen.seconds.sum(axis=0),
                "damage_within_windows": spot.wear.seen_by_wind,
                "long_run_share_of_time": weather.climate.shares.sum(axis=0),
                "long_run_damage_per_year": spot.limiting.by_wind,
            }
            for values in np.array(list(columns.values())).T.tolist():
                yield {"hot_spot": name} | dict(zip(columns, values, strict=True))


def _over_time(history: TurbineHistory) -> Iterator[Row]:
    for name, spot in history.spots.items():
        for step, end_ns in enumerate(history.ends_ns.tolist()):
            until = to_datetime(end_ns).isoformat() if history.dated else None
            row: Row = {"hot_spot": name, "until": until}
            row["monitored_s"] = float(history.monitored_s[step])
            for ending, sums in (("s", spot.seconds), ("damage", spot.damage)):
                for basis, value in zip(BASES, sums[step].tolist(), strict=True):
                    row[f"{basis}_{ending}"] = value
            yield row


def _by_angle(history: TurbineHistory) -> Iterator[Row]:
    for name, spot in history.status.hot_spots.items():
        for angle, damage in spot.damage_by_angle.items():
            yield {"hot_spot": name, "angle_deg": float(angle), "damage": damage}


def _rainflow(history: TurbineHistory) -> Iterator[Row]:
    keys = "range_from", "range_to", "mean_from", "mean_to", "cycles"
    for name, spot in history.spots.items():
        if (matrix := spot.matrix) is None:
            continue
        for i, j in np.argwhere(matrix.counts):
            values = *matrix.ranges[i : i + 2], *matrix.means[j : j + 2], matrix.counts[i, j]
            yield {"hot_spot": name, "unit": spot.unit} | dict(
                zip(keys, map(float, values), strict=True)
            )


def settings_of(history: TurbineHistory) -> Iterator[Row]:
    """Every figure that the lives rest on, defaults included, by its key in farm.toml."""
    own, assessed = history.settings, history.review.plan.turbine
    keys = "commissioned", "years_in_service", "prior_damage", "prior_damage_spread", "ucmult"
    given = own.model_dump(mode="json", include={*keys, "site", "uncertainty", "channels"})
    stated: Row = {"target_life_years": own.target_years, "power": own.type.power.model_dump()}
    stated |= given
    if assessed is own:
        spots = own.all_hot_spots
        stated["hot_spots"] = {n: spots[n].model_dump(exclude={"assumed"}) for n in history.spots}
    else:
        stated["design_site"] = own.type.design_site.model_dump()
    for key, value in stated.items():
        nested: Row = value if key in ("hot_spots", "channels") else {"": value}
        for name, table in nested.items():
            if text := _phrase(table):
                yield {"setting": f"{key}.{name}" if name else key, "value": text}


def _phrase(value: Any) -> str:
    if isinstance(value, dict):
        parts = (
            (k, f"({_phrase(v)})" if isinstance(v, dict) else _phrase(v)) for k, v in value.items()
        )
        return ", ".join(f"{key} = {text}" for key, text in parts if text)
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_phrase, value))}]" if value else ""
    return "" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)


def _assumptions(history: TurbineHistory) -> Iterator[Row]:
    status = history.status
    for kind, texts in (("assumption", status.assumptions), ("warning", status.warnings)):
        yield from ({"setting": kind, "value": text} for text in texts)
    yield from settings_of(history)


TABLES: dict[str, Callable[[TurbineHistory], Iterator[Row]]] = {
    "life": _life,
    "uncertainty": _uncertainty,
    "loads": _loads,
    "damage_by_wind": _by_wind,
    "damage_over_time": _over_time,
    "damage_by_angle": _by_angle,
    "rainflow": _rainflow,
    "assumptions": _assumptions,
}


def csv_of(table: str, histories: Sequence[TurbineHistory]) -> str:
    rows = [{"turbine": one.status.id} | row for one in histories for row in TABLES[table](one)]
    return csv_lines([rows[0] if rows else ["turbine"], *(row.values() for row in rows)])
