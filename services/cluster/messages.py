"""What workers publish. These forms are public, and docs/cluster.md describes them."""

import math
import zlib
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import Generic, TypeVar

import msgspec

from rotorwatch.detectors.alerts import Alert
from rotorwatch.detectors.life.ledger import window_alone
from rotorwatch.detectors.monitor.frames import to_datetime
from rotorwatch.detectors.monitor.summary import WindowSummary
from rotorwatch.detectors.monitor.tracks import Track
from rotorwatch.models.fatigue.weights import equivalent_range
from rotorwatch.models.turbine.installation import Turbine
from rotorwatch.services.cluster.topics import ADVICE, ALERTS, STATUS, SUMMARIES
from rotorwatch.services.drivers.fleet import News

VERSION = 1
Data = TypeVar("Data")


class Envelope(msgspec.Struct, Generic[Data], frozen=True):
    """`id` is the same on every repeat of a message. `sequence` rises with each of a turbine's
    transactions, so the message with the higher one is the later."""

    version: int
    id: str
    turbine: str
    sequence: int
    data: Data


class ChannelWindow(msgspec.Struct, frozen=True, rename={"equivalent_load": "del"}):
    """`del` is that of this window alone, at 1 Hz, with its residual as half cycles."""

    unit: str
    samples: int
    mean: float
    standard_deviation: float
    minimum: float
    maximum: float
    slope: float | None
    equivalent_load: float | None


class ModeWindow(msgspec.Struct, frozen=True):
    frequency_hz: float | None
    frequency_std_hz: float | None
    damping_ratio: float | None


class Summary(msgspec.Struct, frozen=True):
    """A later message with the same `start` and `part` replaces this one."""

    start: datetime
    part: int
    channels: dict[str, ChannelWindow]
    modes: dict[str, ModeWindow]


def announce(news: News, alerts: Sequence[Alert]) -> list[tuple[str, bytes]]:
    """Each message of one transaction, with its topic."""
    return [
        (topic, msgspec.json.encode(_wrapped(news, place, data)))
        for place, (topic, data) in enumerate(_contents(news, alerts))
    ]


def _wrapped(news: News, place: int, data: object) -> Envelope[msgspec.Raw]:
    """A restored backup uses its versions a second time, so the content goes into the id."""
    encoded = msgspec.json.encode(data)
    name = f"{news.turbine}/{news.version}/{place}/{zlib.crc32(encoded):08x}"
    return Envelope(VERSION, name, news.turbine, news.version, msgspec.Raw(encoded))


def _contents(news: News, alerts: Sequence[Alert]) -> Iterator[tuple[str, object]]:
    for summary in news.summaries:
        yield SUMMARIES, summary_of(summary, news.plan.turbine, news.plan.tracks)
    for alert in alerts:
        yield ALERTS, alert
    if news.status:
        yield STATUS, news.status
        if news.advice_changed:
            yield ADVICE, news.status.advice


def summary_of(window: WindowSummary, turbine: Turbine, tracks: Mapping[str, Track]) -> Summary:
    channels = {}
    for name, found in window.statistics.items():
        role, load = turbine.roles[name], None
        if count := window.counts.get(name):
            observed_s, plain_sum, *_ = window_alone(tracks[name], count, 0.5)
            if (duration_s := observed_s - 1 / count.pieces[-1].rate_hz) > 0:
                load = equivalent_range(plain_sum, tracks[name].slope, duration_s)
        spread = math.sqrt(found.squares / found.samples)
        channels[name] = ChannelWindow(
            role.unit,
            found.samples,
            found.mean,
            spread,
            found.minimum,
            found.maximum,
            role.slope,
            load,
        )
    modes = {
        name: ModeWindow(mode.frequency_hz, mode.frequency_std_hz, mode.damping_ratio)
        for name, mode in window.modes.items()
    }
    return Summary(to_datetime(window.start_ns), window.part, channels, modes)
