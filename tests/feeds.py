"""Feeding a fleet as a plant does, and reading what it makes of it."""

from datetime import timedelta

import numpy as np

from rotorwatch.detectors.monitor.frames import Frame, to_datetime
from rotorwatch.models.errors import InputError
from rotorwatch.services.config.farm import Farm
from rotorwatch.services.drivers.editing import EditRequest, make_edit
from rotorwatch.services.drivers.fleet import OVER_HTTP, Arrival
from support import START_NS, frames_of, plain

SECOND = 10**9
MINUTE = 60 * SECOND
DAY = 86400 * SECOND
ROW_HZ = 1 / 600


def farm_with(**entry):
    return Farm(turbines={"T01": Farm(new_type="nrel-5mw-land").build(entry, "test")})


def scada(days, seed=0):
    """Ten-minute wind that holds for hours, and the power of a 5 MW turbine in it."""
    rng = np.random.default_rng(seed)
    wind = np.repeat(9.5 * rng.weibull(2, days * 12), 12) * rng.uniform(0.9, 1.1, days * 144)
    works = (wind >= 3) & (wind <= 25)
    power = np.where(works, 5000 * np.minimum(wind / 11.4, 1) ** 3, -12.0)
    return {"wind_speed": wind, "power": power}


def rows(channels, start_ns=START_NS, cuts=()):
    return frames_of(channels, ROW_HZ, cuts, start_ns)


def frame_of(start_ns, rate_hz, **channels):
    values = {name: np.array(samples, dtype=float) for name, samples in channels.items()}
    return Frame("T01", start_ns, rate_hz, values)


def send(fleet, frames, batch=10**9, arrived_ns=None):
    """With `arrived_ns`, a time for each frame, they come live. Returns the receipts."""
    receipts = []
    for first in range(0, len(frames), batch):
        cut = slice(first, first + batch)
        arrival = Arrival(OVER_HTTP, arrived_ns[cut]) if arrived_ns else None
        receipts += fleet.ingest("T01", frames[cut], arrival=arrival).results
    assert not [receipt for receipt in receipts if isinstance(receipt, InputError)]
    return receipts


def status_of(fleet, frames=(), **options):
    send(fleet, frames, **options)
    return plain(fleet.status("T01"))


def strike(fleet, start_ns, minutes, *channels):
    start = to_datetime(start_ns)
    end = start + timedelta(minutes=minutes)
    return make_edit(
        fleet, EditRequest("T01", "strike", start, "Wrong", end=end, channels=channels)
    )


def reset(fleet, start_ns, *parts):
    return make_edit(fleet, EditRequest("T01", "reset", to_datetime(start_ns), "New", parts=parts))


def but(status, *keys):
    return {key: value for key, value in status.items() if key not in keys}


def warning_on(status, words):
    (warning,) = [warning for warning in status["warnings"] if words in warning]
    return warning
