"""A file that version 0.1.0 counted is the same file, though it is now read better."""

from pathlib import Path

import numpy as np
import pytest

from rotorwatch.services.readers import shelf
from support import frames_of, plain, write_csv
from yawing import RATE_HZ, SIZE, yawing_record

# What version 0.1.0 stored for `coded_file`.
RELEASED_DIGEST = "7692edae0b29813cfb2f479257366b53b88ba0903c97e04d80343e2f04b6873e"


def coded_file():
    """That version knew -9999, but not -7999."""
    moment = 20_000.0 + 100 * (np.arange(300) % 17)
    moment[[3, 200]] = -7999
    moment[100] = -9999
    return write_csv(Path("a.csv"), {"tower_base_fa": moment}, RATE_HZ, start_ns=None)


@pytest.mark.parametrize("kept_values", [shelf.KEPT_VALUES, 0])
def test_an_undated_file_with_a_newly_known_code_keeps_its_digest(
    cli, new_fleet, monkeypatch, kept_values
):
    monkeypatch.setattr(shelf, "KEPT_VALUES", kept_values)
    status = cli("replay", coded_file(), "--turbine", "T01", "--store", "s", "--json").turbine
    assert status["channels"]["tower_base_fa"]["samples"] == 297
    placement = new_fleet(store="s").store.place("T01", lambda made: made[0])
    assert placement.digest == RELEASED_DIGEST


def test_openfasts_yaw_and_wind_sent_again_are_no_clock_step(new_fleet):
    openfast, _ = yawing_record()
    along_x = np.linspace(9, 1, SIZE)
    as_released = {"yaw": openfast["NacYaw"], "wind_speed": along_x}
    again = {"NacYaw": openfast["NacYaw"], "Wind1VelX": along_x, "Wind1VelXY": np.full(SIZE, 9.0)}
    fleet = new_fleet()
    fleet.ingest("T01", frames_of(as_released, RATE_HZ))
    before = plain(fleet.status("T01"))
    fleet.ingest("T01", frames_of(again, RATE_HZ))
    after = plain(fleet.status("T01"))
    assert after["warnings"] == before["warnings"]
    assert after["channels"] == before["channels"]
