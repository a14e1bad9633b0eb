"""Damage that no checksum shows: from before the upgrade, to a value's type, or to a page."""

import sqlite3
from contextlib import closing

import pytest
from stores import (
    FILE_NAME,
    FRAMES,
    LOAD,
    NEIGHBOUR,
    RECORDS,
    STORED,
    VICTIM,
    assert_counted,
    damage,
    fleet_at,
    json_of,
    load_frames,
    samples_of,
    sql,
)

from clients import client_of
from rotorwatch.detectors.monitor.monitor import Monitor
from rotorwatch.services.drivers.fleet import OVER_HTTP
from support import as_json

PAGE_BYTES = 4096


def mark_as_text(folder, kind):
    """One bit of a row's header tells text from bytes."""
    table, column = RECORDS[kind]
    sql(folder, f"UPDATE {table} SET {column} = CAST({column} AS TEXT) WHERE turbine = ?", VICTIM)


@pytest.mark.parametrize("kind", ["totals", "held_samples"])
def test_a_record_that_was_unreadable_before_it_got_its_checksum_is_named(kind, released, cli):
    def with_an_unused_type_code(data):
        return data[:2] + b"\xc1" + data[3:]

    damage(released, *RECORDS[kind], with_an_unused_type_code, row=-1)
    found = json_of(cli("check", "--store", released, "--json"))["damaged"]
    assert [(one["turbine"], one["record"]) for one in found] == [(VICTIM, kind)]
    assert cli("check", "--store", released, "--repair").status == 0
    assert cli("status", "--store", released, "--turbine", VICTIM).status == 0


def test_records_that_have_become_text_do_not_stop_the_upgrade(released, cli):
    for kind in ("checkpoint", "totals", "held_samples", "message"):
        mark_as_text(released, kind)
    assert cli("check", "--store", released, "--json").json["damaged"] == []


def test_windows_that_have_become_text_are_put_right_exactly(farm, cli):
    query = "SELECT summary FROM windows ORDER BY turbine, start_ns, part"
    before = sql(farm, query)
    mark_as_text(farm, "window")
    repairs = cli("check", "--store", farm, "--repair", "--json").json["repairs"]
    assert {one["result"] for one in repairs} == {"recovered"}
    assert sql(farm, query) == before


def break_the_victims_row(folder):
    """A long row goes on in a chain of pages, each of which starts with the next one's number."""
    with closing(sqlite3.connect(folder / FILE_NAME)) as connection:
        connection.execute("VACUUM")  # so that the rows lie in order, and no old copy is left
    ((first, settings),) = sql(folder, "SELECT turbine, settings FROM turbines LIMIT 1")
    assert first == VICTIM
    content = bytearray((folder / FILE_NAME).read_bytes())
    middle = settings.encode()[len(settings) // 2 :][:200]
    page = content.index(middle) // PAGE_BYTES * PAGE_BYTES
    content[page : page + 4] = b"\x7f\xff\xff\xff"
    (folder / FILE_NAME).write_bytes(content)


def test_a_turbine_whose_row_is_corrupt_stops_no_other(farm, cli):
    break_the_victims_row(farm)
    status = cli("status", "--store", farm, "--json")
    assert (status.status, f"Turbine {VICTIM} cannot be read" in status.err) == (1, True)
    assert [one["id"] for one in json_of(status)["turbines"]] == [NEIGHBOUR]
    with fleet_at(farm) as fleet:
        fleet.apply_settings()
        client = client_of(fleet)
        rows = client.get("/api/v1/overview").json()["turbines"]
        assert [row["id"] for row in rows if row["need"] == "damaged"] == [VICTIM]
        assert len(rows) == 2
        both = [load_frames(turbine, STORED, len(LOAD))[0] for turbine in (VICTIM, NEIGHBOUR)]
        answers = client.post(FRAMES, json=list(map(as_json, both))).json()["frames"]
        assert [one["kept"] for one in answers] == [True, False]
        (neighbour,) = client.get("/api/v1/turbines").json()["turbines"]
        assert_counted(neighbour, len(LOAD))
        assert samples_of(client, "turbine_damaged") == {("pages", VICTIM): 1}
        assert client.get("/readyz").json()["damaged"] == [VICTIM]

        fleet.notice_silence([OVER_HTTP], 0, heard_through_ns=2**62)
        assert [alert.kind for alert in fleet.status(NEIGHBOUR).alerts] == ["silent"]


@pytest.fixture
def failing(monkeypatch):
    """The victim's monitor fails, as it would on records that are sound and make no sense."""
    start = Monitor.__init__

    def start_or_fail(monitor, turbine, *arguments):
        if turbine == VICTIM:
            raise ValueError("buffer size must be a multiple of element size")
        start(monitor, turbine, *arguments)

    monkeypatch.setattr(Monitor, "__init__", start_or_fail)


@pytest.mark.usefixtures("failing")
def test_a_turbine_that_fails_for_any_other_reason_stops_no_start_and_no_status(farm, cli):
    with fleet_at(farm) as fleet:
        fleet.apply_settings()
    status = cli("status", "--store", farm, "--json")
    assert (status.status, f"Turbine {VICTIM} cannot be assessed" in status.err) == (1, True)
    assert [one["id"] for one in json_of(status)["turbines"]] == [NEIGHBOUR]
