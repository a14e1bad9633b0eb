"""Alerts, causes and edits, through a real store."""

from datetime import timedelta

import numpy as np
import pytest

from clients import client_of
from designs import design
from rotorwatch.detectors.monitor.frames import to_datetime
from rotorwatch.models.structure.assembly import assemble
from rotorwatch.models.structure.condition import BladeCondition, Condition
from rotorwatch.models.turbine.causes import likely_causes
from rotorwatch.models.turbine.modes import as_sensed, modes_about
from rotorwatch.models.turbine.periodic import RPM, PeriodicSolver
from rotorwatch.services.config.farm import Farm
from rotorwatch.services.room.history import BEGINNING, Query
from support import START_NS, assert_alike, frames_of, peer_sum, plain
from synthetic import SyntheticTurbine

RATE, WINDOW, START = 10.0, 6000, to_datetime(START_NS)
KEPT = ("azimuth", "rotor_speed", "tower_base_fa", "tower_base_ss")
EDITS = "/api/v1/edits"


def signals(frequencies, seed=1, names=KEPT):
    source, windows = SyntheticTurbine(np.random.default_rng(seed)), []
    for source.tower_hz in frequencies:
        windows.append(source.samples(WINDOW))
    return {name: np.concatenate([window[name] for window in windows]) for name in names}


def fed(fleet, channels, turbine="T01"):
    fleet.ingest(turbine, frames_of(channels, RATE, turbine=turbine))
    return plain(fleet.status(turbine))


def at(minutes):
    return (START + timedelta(minutes=minutes)).isoformat()


def edit(cli, verb, *options):
    return cli("edit", verb, "--store", "s", "--turbine", "T01", *options, "--json")


def status_of(cli):
    return cli("status", "--store", "s", "--json").turbine


@pytest.mark.parametrize(
    ("condition", "cause", "size", "ruled_out"),
    [
        (Condition(scour_m=3), "scour", 3, "blade_mass"),
        (Condition(scour_m=8), "scour", 8, "shaft_stiffness"),
        (Condition((BladeCondition(ice_kg=500),) * 3), "blade_mass", 500, "scour"),
        (Condition((BladeCondition(bending=0.9),) * 3), "blade_stiffness", 0.1, "shaft_stiffness"),
        (Condition(shaft_stiffness=0.8), "shaft_stiffness", 0.2, "blade_stiffness"),
    ],
)
def test_a_shift_gives_its_cause_and_size_at_another_operating_point(
    condition, cause, size, ruled_out
):
    def frequencies(state):
        machine = assemble(design("monopile"), state)
        return as_sensed(modes_about(machine, PeriodicSolver(machine, 3).at(8.0, 9.2 * RPM, 0.0)))

    sound, faulty = frequencies(Condition()), frequencies(condition)
    shifts = {
        name: (np.log(faulty[name] / sound[name]), 0.002) for name in sound.keys() - {"tower_fa_1"}
    }
    effects = Farm().references_for("nrel-5mw-monopile").effects
    found = {one.kind: one.size for one in likely_causes(effects, shifts, False)}
    assert found[cause] == pytest.approx(size, rel=0.15)
    assert ruled_out not in found
    assert likely_causes(effects, {"tower_ss_1": (0.02, 0.001)}, False) == []
    if cause == "scour":
        vague = shifts | {"tower_fa_1": (2 * shifts["tower_ss_1"][0], 0.05)}
        assert likely_causes(effects, vague, False)[0].size == pytest.approx(size, rel=0.15)


@pytest.mark.parametrize(("others", "severity"), [(0.29, "info"), (0.312, "warning")])
def test_a_shift_that_the_farm_shares_points_to_the_weather(new_fleet, others, severity):
    fleet = new_fleet()
    for seed, (name, hz) in enumerate({"T01": 0.29, "T02": others, "T03": others}.items()):
        fed(fleet, signals([0.312] * 13 + [hz] * 5, seed), name)
    for status in (fleet.status("T01"), fleet.statuses()[0]):
        (alert,) = status.alerts
        assert (alert.severity, "weather" in alert.message) == (severity, severity == "info")
        assert alert.evidence["turbines_compared"] == 2
        # A cantilever's frequency goes with the root of its stiffness.
        assert alert.evidence["as_tower_stiffness"] == pytest.approx(
            1 - (0.29 / 0.312) ** 2, rel=0.15
        )


def test_a_spike_and_a_stuck_gauge_stay_out_of_damage_and_raise_their_own_alerts(new_fleet):
    sound = signals([0.312] * 3, names=(*KEPT, "blade1_flap"))
    faulty = {name: values.copy() for name, values in sound.items()}
    faulty["blade1_flap"][[3000, 9000, 15000]] += 1e5
    faulty["tower_base_ss"][WINDOW:] = faulty["tower_base_ss"][WINDOW]
    expected, found = fed(new_fleet(), sound), fed(new_fleet(), faulty)
    flap = [status["loads"]["blade1_flap"]["del"] for status in (found, expected)]
    assert flap[0] == pytest.approx(flap[1], rel=1e-3)
    assert found["loads"]["tower_base_ss"]["coverage"] == pytest.approx(1 / 3, abs=0.01)
    assert found["loads"]["tower_base_fa"] == expected["loads"]["tower_base_fa"]
    assert {(alert["kind"], alert["subject"]) for alert in found["alerts"]} == {
        ("sensor_spikes", "blade1_flap"),
        ("sensor_stuck", "tower_base_ss"),
    }


@pytest.mark.parametrize("seed", range(3))
def test_a_strike_leaves_the_count_of_the_rest_and_undoing_it_restores_all(cli, new_fleet, seed):
    rng, channels = np.random.default_rng(seed), signals([0.312] * 22, seed)
    first = int(rng.integers(0, 12))
    stop = first + int(rng.integers(7, 10))
    before = fed(new_fleet(store="s"), channels)
    period = "--start", at(10 * first + 3), "--end", at(10 * stop - 4), "--note", "Calibration"
    for _ in range(2):
        assert (
            edit(cli, "strike", *period, "--channel", "tower_base_fa").json["edits"][0]["number"]
            == 1
        )
    struck, rest = (
        status_of(cli),
        np.delete(channels["tower_base_fa"], np.s_[first * WINDOW : stop * WINDOW]),
    )
    load = struck["loads"]["tower_base_fa"]
    assert load["samples"] == len(rest)
    assert load["del"] ** 4 * load["duration_s"] == pytest.approx(peer_sum(rest, 4))
    assert struck["loads"]["tower_base_ss"]["del"] == before["loads"]["tower_base_ss"]["del"]
    assert (struck["alerts"], struck["edits"][0]["note"]) == ([], "Calibration")
    edit(cli, "undo", 1, "--by", "second")
    assert_alike(status_of(cli), before)
    assert [one["undone_by"] for one in edit(cli, "list").json["edits"]] == ["second"]


def test_a_reset_ends_the_alert_and_learns_the_new_frequency_and_can_be_undone(cli, new_fleet):
    before = fed(fleet := new_fleet(store="s"), signals([0.312] * 13 + [0.335] * 20))
    assert [alert["kind"] for alert in before["alerts"]] == ["frequency_shift"]
    edit(cli, "reset", "--start", at(175), "--note", "Wrong part", "--part", "rotor")
    assert status_of(cli)["alerts"] == before["alerts"]
    edit(cli, "reset", "--start", at(175), "--note", "Grouted", "--part", "tower")
    after = status_of(cli)
    assert (after["alerts"], after["loads"]) == ([], before["loads"])
    assert after["modes"]["tower_ss_1"]["baseline_hz"] == pytest.approx(0.335, rel=0.006)
    assert [alert.ended for alert in fleet.store.alerts("T01")] == [START + timedelta(minutes=175)]
    edit(cli, "undo", 2)
    assert status_of(cli)["alerts"] == before["alerts"] == plain(fleet.store.alerts("T01"))


def test_a_strike_that_is_made_beforehand_applies_to_the_data_when_it_comes(cli, new_fleet):
    channels, fleet = signals([0.312] * 13 + [0.28] * 5), new_fleet(store="s")
    fed(fleet, {name: values[:WINDOW] for name, values in channels.items()})
    edit(cli, "strike", "--start", at(130), "--end", at(180), "--note", "Crane on the tower")
    status = fed(fleet, channels)
    assert (status["alerts"], status["loads"]["tower_base_fa"]["samples"]) == ([], 13 * WINDOW)


def test_edits_over_http_are_checked_and_keep_their_text(new_fleet):
    fed(fleet := new_fleet(), signals([0.312] * 2))
    client, note = client_of(fleet), "'); <b>drop</b> ☂"
    good = {
        "turbine": "T01",
        "kind": "strike",
        "start": at(0),
        "end": at(10),
        "note": note,
        "by": "x",
    }
    for change, code, words in [
        ({"turbine": "T9"}, 404, "T9"),
        ({"end": at(0)}, 422, "after start"),
        ({"end": None}, 422, "needs one"),
        ({"channels": ["tower_base_fx"]}, 422, "tower_base_fa"),
        ({"parts": ["tower"]}, 422, "the strike takes none"),
        ({"start": "2026-03-01T00:00:00"}, 422, "timezone"),
        ({"note": ""}, 422, "note"),
    ]:
        answer = client.post(EDITS, json=good | change)
        assert (answer.status_code, words in answer.json()["detail"]) == (code, True)
    assert (
        client.post(EDITS, content=b"{}", headers={"content-type": "text/plain"}).status_code == 415
    )
    assert client_of(fleet, writable=False).post(EDITS, json=good).status_code == 403
    assert client.get(EDITS, params={"turbine": "T01"}).json() == {"edits": []}

    assert client.post(EDITS, json=good).json()["note"] == note
    assert fleet.status("T01").loads["tower_base_fa"].samples == WINDOW
    undoing = {"turbine": "T01", "by": "y"}
    assert client.delete(f"{EDITS}/2", params=undoing).status_code == 404
    assert client.delete(f"{EDITS}/1", params=undoing).json()["undone_by"] == "y"
    assert fleet.status("T01").loads["tower_base_fa"].samples == 2 * WINDOW


def test_a_simulated_blade_that_softens_is_raised_alone_with_its_size(cli):
    fault = "blade_stiffness=0.2,blade=2,start=150min"
    cli(
        "simulate",
        "--duration",
        "200min",
        "--wind",
        9,
        "--rate",
        12,
        "--fault",
        fault,
        "--store",
        "s",
    )
    (alert,) = status_of(cli)["alerts"]
    assert (alert["component"], alert["since"]) == ("blade2", "2026-01-01T02:30:00Z")
    assert alert["evidence"]["as_blade_stiffness"] == pytest.approx(0.2, rel=0.25)


def test_a_heavier_blade_reaches_the_status_and_a_reset_of_the_rotor_ends_it(cli, new_fleet):
    """Gravity's 1P is in proportion to a blade's static moment, and the tower feels the rest."""
    blades = [f"blade{n}_{way}" for n in (1, 2, 3) for way in ("flap", "edge")]
    channels = signals([0.312] * 84, names=(*KEPT, "power", *blades))
    angle = np.radians(channels["azimuth"]) + 2 * np.pi / 3
    heavier = np.arange(len(angle)) >= 60 * WINDOW
    channels["blade2_edge"] += heavier * 0.05 * 3500 * np.sin(angle)
    channels["tower_base_ss"] += heavier * 1500 * np.sin(angle)
    (alert,) = fed(new_fleet(Farm(), "s"), channels)["alerts"]
    assert (alert["kind"], alert["component"]) == ("mass_imbalance", "blade2")
    assert at(590)[:19] <= alert["since"] <= at(630)
    edit(cli, "reset", "--start", at(800), "--note", "Balanced", "--part", "rotor")
    assert status_of(cli)["alerts"] == []


def test_a_gauge_that_stays_stuck_is_posted_ever_more_seldom(new_fleet):
    fleet, channels = new_fleet(), signals([0.312] * 28)
    channels["tower_base_ss"][WINDOW:] = channels["tower_base_ss"][WINDOW]
    for frame in frames_of(channels, RATE, range(WINDOW, 28 * WINDOW, WINDOW)):
        fleet.ingest("T01", [frame])
    posts, _ = Query(fleet.store, "alerts", "T01").page(BEGINNING, 100)
    # When it is raised, and one, two and four hours later.
    assert len(posts) == 4
