"""`check --repair`, where a record is damaged beyond what its checksum can put right."""

import pytest
from stores import (
    LOAD,
    NEIGHBOUR,
    RECORDS,
    STORED,
    VICTIM,
    assert_counted,
    damage,
    fleet_at,
    flipped,
    json_of,
    load_frames,
    overwritten,
    scada_frames,
    send,
    sql,
)

from clients import client_of
from support import assert_alike, frames_of, plain


def repaired(cli, farm, *options):
    """Each repair, by the kind of its record. Nothing is damaged afterwards."""
    assert cli("check", "--store", farm).status == 1
    findings = cli("check", "--store", farm, "--repair", "--json", *options).json
    assert cli("check", "--store", farm).status == 0
    return {one["damage"]["record"]: one for one in findings["repairs"]}


def assert_like_its_neighbour(fleet):
    """Which was sent the same, and never damaged."""
    own, other = (plain(fleet.status(turbine)) for turbine in (VICTIM, NEIGHBOUR))
    for part in ("start", "end", "windows", "loads", "hot_spots", "channels"):
        assert_alike(own[part], other[part], where=part)


def overwrite_both_copies(farm, kind):
    damage(farm, *RECORDS[kind], overwritten)
    damage(farm, "copies", "copy", overwritten, name="action 1" if kind == "action" else kind)


@pytest.mark.parametrize(
    ("kind", "row"),
    [
        *((kind, 0) for kind in ("checkpoint", "settings", "totals", "status", "mark")),
        *((kind, 0) for kind in ("trend_point", "alert", "action")),
        pytest.param("held_samples", 0, id="samples of a closed window"),
        pytest.param("window", -1, id="a window whose samples are held"),
    ],
)
def test_what_has_a_second_source_is_recovered_whole(kind, row, farm, cli):
    routes = "edits", "alerts", "history/actions", "history/damage"

    def shown(fleet):
        client = client_of(fleet)
        return [client.get(f"/api/v1/{route}?turbine={VICTIM}").json() for route in routes]

    with fleet_at(farm) as fleet:
        before = shown(fleet)
        damage(farm, *RECORDS[kind], overwritten, row)
        assert repaired(cli, farm)[kind]["result"] == "recovered"
        assert_alike(shown(fleet), before)
        assert_like_its_neighbour(fleet)
        assert send(fleet, load_frames(VICTIM, 0, len(LOAD))[1:]).results[0].counted == 1400
        assert_counted(plain(fleet.status(VICTIM)), len(LOAD))


@pytest.mark.parametrize(
    ("kind", "row", "said", "values"),
    [
        ("window", 0, "Samples of the ten minutes from 2026-03-04 00:00 UTC", 600),
        ("day", 0, "Samples of the 24 hours from 2026-03-01 00:00 UTC", 1800),
        ("records", 0, "Ten-minute values of the 24 hours from 2026-02-28 00:00 UTC", 288),
        (
            "held_samples",
            -1,
            "tower_base_fa between 2026-03-04 01:24:59 and 2026-03-04 01:26:39",
            100,
        ),
    ],
)
def test_data_that_is_lost_is_named_and_counts_when_it_is_sent_again(
    kind, row, said, values, farm, cli
):
    damage(farm, *RECORDS[kind], overwritten, row)
    repair = repaired(cli, farm)[kind]
    assert (repair["result"], said in repair["detail"]) == ("lost", True), repair
    with fleet_at(farm) as fleet:
        receipts = send(fleet, scada_frames(VICTIM) + load_frames(VICTIM, 0, STORED)).results
        assert sum(receipt.counted for receipt in receipts) == values
        assert_like_its_neighbour(fleet)
    assert sql(farm, "SELECT count(*) FROM copies WHERE name LIKE 'given up%'") == [(1,)]


def test_a_window_whose_first_part_is_lost_can_be_sent_again_whole(tmp_path, cli):
    with fleet_at(tmp_path / "farm") as fleet:
        (first,) = load_frames(VICTIM, 1800, len(LOAD))
        send(fleet, [first])
        send(fleet, frames_of({"wind_speed": LOAD[:600] / 5000}, 1.0, (), first.start_ns, VICTIM))
        assert sql(tmp_path / "farm", "SELECT max(part) FROM windows") == [(1,)]
        damage(tmp_path / "farm", *RECORDS["window"], overwritten)
        repaired(cli, tmp_path / "farm")
        send(fleet, load_frames(VICTIM, 1800, 2400))
        assert fleet.status(VICTIM).loads["tower_base_fa"].samples == 6600
        assert fleet.status(VICTIM).channels["wind_speed"].samples == 600


def test_without_either_copy_a_checkpoint_is_rebuilt_with_the_edits_that_stand(farm, cli):
    overwrite_both_copies(farm, "checkpoint")
    repair = repaired(cli, farm)["checkpoint"]
    assert (repair["result"], "edits that stood (1)" in repair["detail"]) == ("lost", True)
    with fleet_at(farm) as fleet:
        assert_like_its_neighbour(fleet)
        assert [(edit.number, edit.note) for edit in fleet.status(VICTIM).edits] == [
            (2, "A loose cable.")
        ]
        receipts = send(fleet, load_frames(VICTIM, 0, len(LOAD))).results
        assert [receipt.counted for receipt in receipts] == [0, len(LOAD) - STORED]
        assert_counted(plain(fleet.status(VICTIM)), len(LOAD))


def test_edits_that_are_lost_altogether_are_said_to_be(farm, cli):
    overwrite_both_copies(farm, "checkpoint")
    damage(farm, *RECORDS["status"], overwritten)
    said = " ".join(cli("check", "--store", farm, "--repair").out.split())
    assert "NOT RECOVERED. Turbine T01, its checkpoint" in said
    assert "all its edits are lost" in said


def test_lost_settings_are_never_guessed(farm, cli):
    overwrite_both_copies(farm, "settings")
    ran = cli("check", "--store", farm, "--repair")
    assert (ran.status, "STILL DAMAGED" in ran.out, "--config" in ran.out) == (1, True, True)
    assert repaired(cli, farm, "--type", "nrel-5mw-land")["settings"]["result"] == "lost"
    with fleet_at(farm) as fleet:
        assert_like_its_neighbour(fleet)


def test_a_lost_action_or_event_is_named_and_the_rest_can_be_read(farm, cli):
    overwrite_both_copies(farm, "action")
    damage(farm, *RECORDS["event"], overwritten)
    results = {kind: one["result"] for kind, one in repaired(cli, farm).items()}
    assert results == {"event": "lost", "action": "lost", "copy": "recovered"}
    with fleet_at(farm) as fleet:
        (ended,) = client_of(fleet).get(f"/api/v1/history/alerts?turbine={VICTIM}").json()["rows"]
    assert ended["ended"]


def test_held_samples_that_are_missing_are_found(farm, cli):
    last = "SELECT max(window_ns) FROM held_samples"
    sql(farm, f"DELETE FROM held_samples WHERE turbine = ? AND window_ns = ({last})", VICTIM)
    with fleet_at(farm) as fleet:
        (repair,) = repaired(cli, farm).values()
        assert "between 2026-03-04 01:19:59 and 2026-03-04 01:26:39" in repair["detail"]
        send(fleet, load_frames(VICTIM, 0, STORED))
        assert_like_its_neighbour(fleet)


def test_a_released_store_is_sound_and_the_upgrade_protects_all_its_records(released, cli):
    findings = cli("check", "--store", released, "--json").json
    assert (findings["turbines"], findings["unprotected"], findings["damaged"]) == (2, 0, [])
    for kind in ("totals", "held_samples", "settings"):
        damage(released, *RECORDS[kind], flipped(8 * 300))
    found = json_of(cli("check", "--store", released, "--json"))["damaged"]
    assert [one["record"] for one in found] == ["settings", "totals", "held_samples"]


def test_a_checkpoint_that_was_damaged_before_the_upgrade_keeps_its_edits(released, cli):
    damage(released, *RECORDS["checkpoint"], flipped(8 * 100))
    assert repaired(cli, released)["checkpoint"]["result"] == "recovered"
    status = cli("status", "--store", released, "--turbine", VICTIM, "--json").turbine
    assert [edit["note"] for edit in status["edits"]] == ["A loose cable."]
