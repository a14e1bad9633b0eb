"""A damaged record is named, gives no wrong number, and stops no other turbine."""

import shutil

import numpy as np
import pytest
from fastapi.testclient import TestClient
from stores import (
    FRAMES,
    LOAD,
    NEIGHBOUR,
    RECORDS,
    STORED,
    VICTIM,
    assert_counted,
    damage,
    fill,
    fleet_at,
    flipped,
    json_of,
    load_frames,
    samples_of,
    sql,
)

from clients import client_of
from rotorwatch.detectors.monitor.monitor import Monitor
from rotorwatch.services.store.database import Store
from support import as_json

TABLES = "channels", "damage", "alerts", "actions"
ROUTES = ("turbines/{}?", "alerts?", "edits?", "sheet?", "trends?", "options?", "lately?")
ROUTES += tuple(f"history/{table}?" for table in TABLES)


def answering(fleet):
    """A fault in the server is then a 500, as a user sees it."""
    return TestClient(client_of(fleet).app, "http://127.0.0.1", raise_server_exceptions=False)


def without_warnings(found):
    return {key: value for key, value in found.items() if key != "warnings"}


def all_about(client, turbine):
    answers = {}
    for route in ROUTES:
        answer = client.get(f"/api/v1/{route.format(turbine)}turbine={turbine}")
        assert answer.status_code in (200, 409), route
        found = answer.json()
        # A sheet has the stored status, and as much round it as can be read.
        answers[route] = without_warnings(found.get("status", found))
    return answers


@pytest.fixture(scope="module")
def sound(filled, tmp_path_factory):
    copy = shutil.copytree(filled, tmp_path_factory.mktemp("sound") / "farm")
    with fleet_at(copy) as fleet:
        client = answering(fleet)
        return {turbine: all_about(client, turbine) for turbine in (VICTIM, NEIGHBOUR)}


def rest_of_both():
    frames = [load_frames(turbine, STORED, len(LOAD)) for turbine in (VICTIM, NEIGHBOUR)]
    return [as_json(frame) for own in frames for frame in own]


@pytest.mark.parametrize("kind", RECORDS)
def test_a_bit_flipped_at_random_harms_no_figure_and_no_other_turbine(kind, farm, sound, cli):
    rng = np.random.default_rng(list(kind.encode()))
    row, bit = rng.integers(10**7, size=2).tolist()
    damage(farm, *RECORDS[kind], flipped(bit), row)
    with fleet_at(farm) as fleet:
        client = answering(fleet)
        expected = dict(sound[VICTIM])
        if kind == "status":  # the page is then given the latest one, with the open window
            expected["sheet?"] = expected["turbines/{}?"]
        for route, found in all_about(client, VICTIM).items():
            refused = f"Turbine {VICTIM} has a damaged record" in found.get("detail", "")
            assert refused or found == expected[route], route
        assert all_about(client, NEIGHBOUR) == sound[NEIGHBOUR]

        listed = client.get("/api/v1/turbines").json()
        assert [(one["turbine"], one["record"]) for one in listed["damaged"]] == [(VICTIM, kind)]
        for status in listed["turbines"]:
            assert_counted(status, STORED)
        assert samples_of(client, "turbine_damaged") == {(kind, VICTIM): 1}
        ready = client.get("/readyz")
        assert (ready.status_code, ready.json()["damaged"]) == (200, [VICTIM])
        rows = client.get("/api/v1/overview").json()["turbines"]
        assert [(row["id"], row["need"] == "damaged") for row in rows] == [
            (VICTIM, True),
            (NEIGHBOUR, False),
        ]

        assert client.post(FRAMES, json=rest_of_both()).status_code == 200
        assert_counted(client.get(f"/api/v1/turbines/{NEIGHBOUR}").json(), len(LOAD))
        repaired = cli("check", "--store", farm, "--repair", "--json").json
        assert {one["result"] for one in repaired["repairs"]} <= {"recovered"}
        assert_counted(client.get(f"/api/v1/turbines/{VICTIM}").json(), len(LOAD))
        assert client.get("/readyz").json() == {"status": "ready"}
        assert samples_of(client, "kept_frames") == {}


def test_many_flipped_bits_in_all_tables_at_once_are_each_found_and_put_right(farm, cli):
    rng = np.random.default_rng(2)
    targets = [*RECORDS.values(), ("copies", "copy")]

    def contents():
        query = "SELECT cast({1} AS blob) FROM {0} ORDER BY rowid"
        return [sql(farm, query.format(*target)) for target in targets]

    before = contents()
    for _ in range(6):
        for target in targets:
            row, bit = rng.integers(10**7, size=2).tolist()
            damage(farm, *target, flipped(bit), row)
        checked = cli("check", "--store", farm, "--json")
        found = [one["record"] for one in json_of(checked)["damaged"]]
        assert (checked.status, found) == (1, [*RECORDS, "copy"])
        assert cli("check", "--store", farm, "--repair").status == 0
        assert contents() == before


def test_a_flipped_bit_that_leaves_the_settings_no_text_is_survived(farm, cli):
    damage(farm, *RECORDS["settings"], flipped(8 * 40 + 7))
    assert "its settings" in cli("check", "--store", farm).out
    assert "Restored from its other copy" in cli("check", "--store", farm, "--repair").out
    assert_counted(cli("status", "--store", farm, "--turbine", VICTIM, "--json").turbine, STORED)


def test_a_flipped_bit_in_a_held_sample_never_becomes_damage(farm):
    """The second bit of an exponent makes 40,000 kNm four times as much."""
    tenth_from_last = LOAD[STORED - 10].astype("<f8").tobytes()

    def in_the_exponent(data):
        return flipped(8 * data.rindex(tenth_from_last) + 53)(data)

    damage(farm, *RECORDS["held_samples"], in_the_exponent, row=-1)
    with fleet_at(farm) as fleet:
        answer = answering(fleet).get(f"/api/v1/turbines/{VICTIM}")
    assert answer.status_code == 409, answer.json()["loads"]["tower_base_fa"]["del"]
    assert "samples held for the window of 2026-03-04 01:20 UTC" in answer.json()["detail"]


@pytest.mark.parametrize("kind", ["checkpoint", "day"])
def test_the_commands_name_the_turbine_and_go_on_with_the_other(kind, farm, cli, tmp_path):
    damage(farm, *RECORDS[kind], flipped(900))
    report = cli("report", "--store", farm, "--json")
    assert (report.status, f"Turbine {VICTIM} has a damaged record" in report.err) == (1, True)
    assert [status["id"] for status in json_of(report)["turbines"]] == [NEIGHBOUR]
    assert f"Turbine {VICTIM} has a damaged record" in (tmp_path / "report.html").read_text()
    status = cli("status", "--store", farm, "--json")
    assert (status.status, f"Turbine {VICTIM} has a damaged record" in status.err) == (1, True)
    assert_counted(json_of(status)["turbines"][-1], STORED)
    assert cli("status", "--store", farm, "--turbine", NEIGHBOUR).status == 0


def test_rolling_up_leaves_a_damaged_day_as_it_is_and_goes_on(farm, cli):
    with fleet_at(farm) as fleet:
        for turbine in (VICTIM, NEIGHBOUR):
            (frame,) = load_frames(turbine, 0, 1800)
            later = type(frame)(turbine, frame.start_ns + 6 * 86400 * 10**9, 1.0, frame.channels)
            fleet.ingest(turbine, [later])
    damage(farm, *RECORDS["window"], flipped(900))
    ran = cli("roll-up", "--store", farm, "--older-than-days", 1, "--json")
    assert (ran.status, VICTIM in ran.err) == (1, True)
    days = [(one["days"], one["days_damaged"]) for one in json_of(ran)["turbines"]]
    assert days == [(0, 1), (1, 0)]


def test_frames_are_kept_through_a_restart_and_counted_by_the_service_after_a_repair(farm):
    damage(farm, *RECORDS["checkpoint"], flipped(200))
    with fleet_at(farm) as fleet:
        client = answering(fleet)
        answer = client.post(FRAMES, json=rest_of_both())
        assert answer.status_code == 200
        kept, counted = answer.json()["frames"]
        assert (kept["kept"], kept["counted"], counted["counted"]) == (True, 0, len(LOAD) - STORED)
        assert "check --repair" in kept["note"]
        assert samples_of(client, "kept_frames") == {(VICTIM,): 1}
        assert samples_of(client, "frames_total")["kept",] == 1
    with fleet_at(farm) as fleet:
        fleet.apply_settings()
        damage(farm, *RECORDS["checkpoint"], flipped(200))  # back to what it was
        client = answering(fleet)
        assert client.post(FRAMES, json=rest_of_both()[0]).json()["repeated"] == len(LOAD) - STORED
        assert_counted(client.get(f"/api/v1/turbines/{VICTIM}").json(), len(LOAD))
        assert samples_of(client, "kept_frames") == samples_of(client, "turbine_damaged") == {}


def test_once_no_more_can_be_kept_the_sender_is_told_to_keep_its_frames(farm, monkeypatch):
    monkeypatch.setattr("rotorwatch.services.store.backlog.MOST_KEPT_BYTES", 15000)
    damage(farm, *RECORDS["checkpoint"], flipped(200))
    with fleet_at(farm) as fleet:
        client = answering(fleet)
        assert client.post(FRAMES, json=rest_of_both()[0]).status_code == 200
        answer = client.post(FRAMES, json=rest_of_both())
        assert (answer.status_code, VICTIM in answer.json()["detail"]) == (503, True)
        assert_counted(client.get(f"/api/v1/turbines/{NEIGHBOUR}").json(), len(LOAD))


def test_a_turbine_that_cannot_be_assessed_for_any_other_reason_fails_no_list(farm, monkeypatch):
    status = Monitor.status
    monkeypatch.setattr(Monitor, "status", lambda m: 1 / 0 if status(m).id == VICTIM else status(m))
    with fleet_at(farm) as fleet:
        client = answering(fleet)
        listed = client.get("/api/v1/turbines").json()
        assert [one["id"] for one in listed["turbines"]] == [NEIGHBOUR]
        assert samples_of(client, "turbine_damaged") == {("unknown", VICTIM): 1}


def test_one_process_names_the_damage_that_another_has_met(farm):
    damage(farm, *RECORDS["checkpoint"], flipped(200))
    with fleet_at(farm) as worker, fleet_at(farm) as api:
        worker.apply_settings()
        rows = answering(api).get("/api/v1/overview").json()["turbines"]
    assert [row["id"] for row in rows if row["damage"]] == [VICTIM]


def test_readyz_names_turbines_only_to_those_who_may_read(farm):
    damage(farm, *RECORDS["mark"], flipped(200))
    with fleet_at(farm) as fleet:
        token = fleet.store.tokens.add("ann", "viewer")
        client = answering(fleet)
        anyone = client.get("/readyz")
        reader = client.get("/readyz", headers={"Authorization": f"Bearer {token}"})
    assert (anyone.json()["status"], VICTIM in anyone.text) == ("degraded", False)
    assert reader.json()["damaged"] == [VICTIM]


def test_a_damaged_message_is_not_published_and_holds_up_no_other(farm):
    total = sql(farm, "SELECT count(*) FROM outbox")[0][0]
    damage(farm, *RECORDS["message"], flipped(200))
    store = Store(str(farm))
    assert len(store.outbox([-1])) == total - 1
    store.close()


def test_on_postgresql_flipped_bits_are_named_and_put_right(postgres, cli):
    url = postgres.new_database()
    fill(url)
    for target in RECORDS.values():
        damage(url, *target, flipped(8 * 50 + 1))
    with fleet_at(url) as fleet:
        client = answering(fleet)
        assert client.post(FRAMES, json=rest_of_both()).status_code == 200
        (neighbour,) = client.get("/api/v1/turbines").json()["turbines"]
        assert_counted(neighbour, len(LOAD))
        repairs = cli("check", "--store", url, "--repair", "--json").json["repairs"]
        assert [(one["damage"]["record"], one["result"]) for one in repairs] == [
            (kind, "recovered") for kind in RECORDS
        ]
        assert_counted(client.get(f"/api/v1/turbines/{VICTIM}").json(), len(LOAD))
