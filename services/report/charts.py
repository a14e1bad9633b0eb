"""The report's figures, as pictures that the page holds."""

import base64
import io
from typing import Any

import numpy as np
from matplotlib import dates, rc_context
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from rotorwatch.detectors.life.status import HotSpotStatus
from rotorwatch.models.loads.climate import edges_of
from rotorwatch.services.report.history import BASES, SpotHistory, TurbineHistory

# Okabe and Ito's, which stay apart in every kind of colour blindness.
_COLOURS = {"measured": "#0072B2", "virtual": "#56B4E9", "statistics": "#E69F00"}
_GREY = "0.6"
_STYLE: Any = {
    "font.size": 8.5,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-3, 6),
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "rotorwatch",
    "text.parse_math": False,
}


def spot_figure(history: TurbineHistory, name: str) -> str:
    """A data URL."""
    spot, picture = history.spots[name], io.BytesIO()
    with rc_context(_STYLE):
        figure = Figure(figsize=(10, 7.6))
        figure.subplots_adjust(0.08, 0.07, 0.98, 0.95, 0.26, 0.5)
        panels = figure.subplot_mosaic("ab\ncd\nee", height_ratios=(3, 3, 1.2))
        _by_wind(panels["a"], history, spot)
        _over_time(panels["b"], history, spot)
        _matrix(panels["c"], spot)
        _by_angle(panels["d"], history.status.hot_spots[name])
        _coverage(panels["e"], history, spot)
        figure.savefig(picture, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(picture.getvalue()).decode()


def _absent(axes: Axes, reason: str) -> None:
    axes.text(0.5, 0.5, reason, ha="center", color="0.35", transform=axes.transAxes)
    axes.set(xticks=[], yticks=[])


def _by_wind(axes: Axes, history: TurbineHistory, spot: SpotHistory) -> None:
    axes.set_title("Damage by wind speed")
    if spot.limiting.by_wind is None or spot.wear.seen_by_wind is None:
        return _absent(axes, "There is no life by wind speed.")
    edges = edges_of(history.settings.type.power)
    seen = spot.wear.seen_by_wind.clip(1e-300)
    ahead = spot.limiting.by_wind
    so_far = "so far"
    long_run = "in the long run"
    if spot.limiting is not spot.wear:
        so_far += f", at {spot.wear.point.angle_deg:g}°"
        long_run += f", at {spot.limiting.point.angle_deg:g}°"
    widths = np.diff(edges)
    axes.bar(edges[:-1], seen / seen.sum(), widths, align="edge", color=_GREY, ec="w", label=so_far)
    axes.stairs(ahead / ahead.sum(), edges, color="k", lw=1.4, label=long_run)
    axes.set(xlabel="Mean wind (m/s)", ylabel="Share of the damage", xlim=(0, edges[-1]))
    axes.yaxis.set_major_formatter(PercentFormatter(1, 0))
    axes.legend()
    return None


def _times(axes: Axes, history: TurbineHistory) -> Any:
    """Of the beginning, and of each step's end."""
    if not history.dated:
        axes.set_xlabel("Hours monitored")
        return np.append(0, history.monitored_s) / 3600
    locator = dates.AutoDateLocator(minticks=3, maxticks=8)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    axes.set_xlabel("UTC")
    first = np.datetime64(history.status.start and history.status.start.replace(tzinfo=None), "ns")
    return first + (1e9 * np.append(0, history.monitored_s)).astype("m8[ns]")


def _over_time(axes: Axes, history: TurbineHistory, spot: SpotHistory) -> None:
    axes.set_title("Damage over time")
    if not spot.wear.damage:
        return _absent(axes, "No damage is known.")
    used = [place for place, damage in enumerate(spot.damage[-1]) if damage]
    labels, damage = [BASES[place] for place in used], np.pad(spot.damage.T[used], ((0, 0), (1, 0)))
    axes.stackplot(
        _times(axes, history), damage, labels=labels, colors=[_COLOURS[b] for b in labels]
    )
    axes.set_ylabel("Miner's sum, in monitored windows")
    axes.margins(x=0)
    axes.legend(loc="upper left")
    return None


def _matrix(axes: Axes, spot: SpotHistory) -> None:
    axes.set_title("Rainflow matrix")
    if (matrix := spot.matrix) is None:
        return _absent(axes, "No cycles were counted.")
    counts = np.ma.masked_equal(matrix.counts, 0)
    scale = LogNorm(counts.min(), max(counts.max(), 10))
    mesh = axes.pcolormesh(matrix.means, matrix.ranges, counts, norm=scale, cmap="cividis_r")
    axes.set(xlabel=f"Mean ({spot.unit})", ylabel=f"Range ({spot.unit})")
    axes.figure.colorbar(mesh, ax=axes, label="Cycles", format="%g")
    return None


def _by_angle(axes: Axes, spot: HotSpotStatus) -> None:
    axes.set_title("Damage round the section")
    known = {float(a): damage for a, damage in spot.damage_by_angle.items() if damage is not None}
    if len(known) <= 1:
        return _absent(axes, "It is followed at one place.")
    angles = [*known, *(angle + 180 for angle in known)]
    axes.bar(angles, 2 * [*known.values()], 0.8 * np.diff(sorted(angles)).min(), color=_GREY)
    axes.set(xlabel="Angle (°)", ylabel="Miner's sum", xticks=range(0, 360, 30))
    return None


def _coverage(axes: Axes, history: TurbineHistory, spot: SpotHistory) -> None:
    """Steps without data are not in the history, so each share is over the gap before it too."""
    axes.set_title("Coverage")
    steps_s = np.diff(history.monitored_s, prepend=0).clip(1e-9)
    shares = (np.diff(spot.seconds, axis=0, prepend=0) / steps_s[:, None]).clip(0, 1)
    padded, colours = np.pad(shares.T, ((0, 0), (1, 0)), "edge"), list(_COLOURS.values())
    axes.stackplot(_times(axes, history), padded, labels=BASES, colors=colours, step="pre")
    axes.set(ylim=(0, 1), ylabel="Of the time")
    axes.margins(x=0)
    axes.yaxis.set_major_formatter(PercentFormatter(1, 0))
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.95), ncols=3)
