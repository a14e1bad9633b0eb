"""One turbine's trouble, in a request that has the frames of several."""

import threading

import pytest
from sqlalchemy.exc import OperationalError

from rotorwatch.models.errors import InputError
from rotorwatch.services.store.database import StaleWriteError

FRAMES = "/api/v1/frames"
TURBINES = ["T01", "T02", "T03"]


def frames_for(turbines):
    frame = {"start": "2026-03-01T00:00:00Z", "rate_hz": 1, "channels": {"tower_base_fa": [1, 2]}}
    return [frame | {"turbine": turbine} for turbine in turbines]


def failing(fleet, monkeypatch, error, turbines=("T01",)):
    """Gives the list of turbines that were tried."""
    ingest, tried = fleet.ingest, []

    def troubled(turbine, *arguments, **options):
        tried.append(turbine)
        if turbine in turbines:
            raise error
        return ingest(turbine, *arguments, **options)

    monkeypatch.setattr(fleet, "ingest", troubled)
    return tried


@pytest.mark.parametrize("error", [InputError("Its record is damaged."), KeyError("a bug")])
def test_a_turbine_that_fails_is_refused_and_counted_alone(serve, new_fleet, monkeypatch, error):
    fleet = new_fleet()
    server = serve(fleet)
    failing(fleet, monkeypatch, error)
    answer = server.http.post(FRAMES, json=frames_for(TURBINES))
    assert sorted(fleet.store.versions()) == ["T02", "T03"]
    assert answer.status_code == 422
    assert [one["result"] for one in answer.json()["frames"]] == ["refused", "accepted", "accepted"]
    assert server.metric("frames_total", result="refused") == 1


@pytest.mark.parametrize("error", [OperationalError("", {}, OSError("locked")), StaleWriteError()])
def test_after_a_store_error_the_others_are_stored_and_the_sender_repeats(
    serve, new_fleet, monkeypatch, error
):
    fleet = new_fleet()
    server = serve(fleet)
    with monkeypatch.context() as patch:
        failing(fleet, patch, error)
        answer = server.http.post(FRAMES, json=frames_for(TURBINES))
    assert sorted(fleet.store.versions()) == ["T02", "T03"]
    # A gateway would take a list of verdicts as final, and give up the frame.
    assert (answer.status_code, "frames" in answer.json()) == (503, False)
    again = server.http.post(FRAMES, json=frames_for(TURBINES)).json()["frames"]
    assert [one["counted"] for one in again] == [2, 0, 0]


def test_a_store_that_is_away_is_not_tried_for_every_turbine(serve, new_fleet, monkeypatch):
    fleet, turbines = new_fleet(), [f"T{number}" for number in range(100)]
    server = serve(fleet)
    tried = failing(fleet, monkeypatch, OperationalError("", {}, OSError("away")), turbines)
    assert server.http.post(FRAMES, json=frames_for(turbines)).status_code == 503
    assert len(tried) < 20


def test_a_slow_turbine_is_overtaken(serve, new_fleet, monkeypatch):
    fleet = new_fleet()
    server, ingest, last_stored, order = serve(fleet), fleet.ingest, threading.Event(), []

    def slow(turbine, *arguments, **options):
        if turbine == "T01":
            last_stored.wait(60)
        outcome = ingest(turbine, *arguments, **options)
        order.append(turbine)
        if len(order) == 2:
            last_stored.set()
        return outcome

    monkeypatch.setattr(fleet, "ingest", slow)
    answers = server.http.post(FRAMES, json=frames_for(TURBINES)).json()["frames"]
    assert order[-1] == "T01"
    assert [one["turbine"] for one in answers] == TURBINES
