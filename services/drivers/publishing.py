"""Sending files to an outlet, as the frames that a replay would count."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

from rotorwatch.detectors.monitor.frames import Frame
from rotorwatch.models.errors import InputError
from rotorwatch.models.signals.axes import has_fixed_axes, is_anticlockwise
from rotorwatch.models.signals.units import split_unit
from rotorwatch.services.api.wire import check_not_ahead
from rotorwatch.services.config.farm import Farm
from rotorwatch.services.drivers.placement import lay_end_to_end
from rotorwatch.services.drivers.replay import Progress
from rotorwatch.services.drivers.sources import Source, frames_in_time_order
from rotorwatch.services.outlets.outlet import Outlet, deliver

_BATCH_VALUES = 1_000_000


@dataclass(frozen=True)
class Sent:
    values: int
    start_ns: int
    end_ns: int
    notes: list[str]


def publish(
    outlet: Outlet,
    farm: Farm,
    turbine_id: str,
    sources: Sequence[Source],
    start_ns: int | None,
    progress: Progress,
) -> Sent:
    """Values go as the files have them: the receiver's farm.toml calibrates them."""
    notes = []
    undated = [source for source in sources if not source.dated]
    lay_end_to_end(undated, start_ns or 0)
    if undated and start_ns is None:
        notes.append(
            "Files without dates are laid end to end from 1970. Give --start when you send more "
            "of this turbine, or they will fall on the same times and not be counted."
        )
    labels = _labels_for_others(farm, sources)
    total, done, waiting = sum(source.values for source in sources), 0, 0
    batch: list[Frame] = []
    for frame in frames_in_time_order(turbine_id, sources):
        channels = {labels.get(label, label): values for label, values in frame.channels.items()}
        try:
            batch.append(check_not_ahead(replace(frame, channels=channels), time.time_ns()))
        except InputError as error:
            raise InputError(f"{error} {done:,} earlier values were sent.") from None
        waiting += frame.samples * len(channels)
        if waiting >= _BATCH_VALUES:
            deliver(outlet, batch)
            done, waiting, batch = done + waiting, 0, []
            progress("Sending", done, total)
    deliver(outlet, batch)
    spans = [
        (source.start_ns + source.shift_ns, source.end_ns + source.shift_ns) for source in sources
    ]
    return Sent(done + waiting, min(spans)[0], max(end_ns for _, end_ns in spans), notes)


def _labels_for_others(farm: Farm, sources: Sequence[Source]) -> dict[str, str]:
    """The receiver does not know of --map, so those columns travel under their channel's name.
    One in OpenFAST's axes keeps its own, which is all that tells the receiver of them."""
    labels = {}
    for source in sources:
        for label, channel in source.channels.items():
            if channel in farm.columns:
                unit = split_unit(label)[1] or split_unit(farm.columns[channel])[1]
                name = split_unit(label)[0]
                if not (has_fixed_axes(name, channel) or is_anticlockwise(name, channel)):
                    name = channel
                labels[label] = f"{name} [{unit}]" if unit else name
    return labels
