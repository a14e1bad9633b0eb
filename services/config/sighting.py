"""What columns each turbine has in a user's files."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from rotorwatch.detectors.monitor.frames import check_turbine_id
from rotorwatch.detectors.monitor.records import is_record
from rotorwatch.models.signals.matching import Seen
from rotorwatch.models.signals.roles import fold_name
from rotorwatch.services.readers.files import check_has_turbine, read_blocks, record_of
from rotorwatch.services.readers.record import Column, ReadOptions
from rotorwatch.services.readers.sampling import segments


@dataclass
class Sighting:
    """Of one file: its columns' labels, the turbines that it names, and the reader's notes."""

    path: Path
    labels: dict[str, None] = field(default_factory=dict)
    turbines: dict[str, None] = field(default_factory=dict)
    notes: dict[str, None] = field(default_factory=dict)


def sight(
    paths: Sequence[Path], options: ReadOptions, turbine: str | None, unnamed: str
) -> tuple[dict[str, list[Seen]], list[Sighting]]:
    """As in a replay, a `turbine` that the user names is the only one. The files that name none
    are of `unnamed`."""
    found, sightings = dict[str, dict[str, Seen]](), [Sighting(path) for path in paths]
    for file in sightings:
        for record in read_blocks(file.path, options):
            file.labels |= dict.fromkeys(column.label for column in record.columns)
            file.turbines |= dict.fromkeys(record.turbines)
            file.notes |= dict.fromkeys(record.notes)
            for name in [turbine] if turbine else record.turbines or [unnamed]:
                if name not in record.turbines and len(file.turbines) > 1:
                    continue
                own = record_of(record, check_turbine_id(name), options)
                fast = not all(is_record(part.rate_hz) for part in segments(own))
                columns = found.setdefault(name, {})
                uses = Counter(fold_name(column.name) for column in own.columns)
                for column in own.columns:
                    key = fold_name(column.name)
                    twice = "Two columns have this name: rename one." if uses[key] > 1 else None
                    columns[key] = _with(columns.get(key), column, fast, column.fault or twice)
        check_has_turbine(file.path, turbine, file.turbines)
    return {name: list(found[name].values()) for name in sorted(found)}, sightings


def _with(seen: Seen | None, column: Column, fast: bool, fault: str | None) -> Seen:
    seen = seen or Seen(column.name, {}, fast)
    values = np.append(
        column.values[np.isfinite(column.values)], seen.extremes.get(column.unit, ())
    )
    extremes = (float(values.min()), float(values.max())) if len(values) else ()
    return Seen(
        seen.name,
        {**seen.extremes, column.unit: extremes},
        seen.fast or fast,
        seen.fault or fault,
    )
