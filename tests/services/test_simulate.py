"""rotorwatch simulate"""

import socket
import time
from pathlib import Path
from threading import Event

import numpy as np
import polars as pl
import pytest

from rotorwatch.models.signals.roles import ROLES
from rotorwatch.services.outlets import outlet
from rotorwatch.services.simulation import feeds
from support import assert_alike, frames_of

SHORT = ("--duration", "30s", "--rate", 10)


def folder_bytes(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_the_files_have_every_role_and_replay_as_they_are(cli):
    options = ("--type", "nrel-5mw-monopile", "--turbines", 2, "--wind", 10, "--duration", "65min")
    found = cli("simulate", *options, "--rate", 10, "--format", "parquet", "--json").json
    assert [Path(name).name for name in found["files"]["T02"]] == [
        "T02-0001.parquet",
        "T02-0002.parquet",
    ]
    described = cli("inspect", found["files"]["T02"][1], "--json").json
    assert {channel["role"] for channel in described["channels"]} == {*ROLES, None} - {
        "wind_speed_std",
        "wave_height",
        "wave_period",
    }
    assert (described["rows"], described["start"]) == (3000, "2026-01-01T01:00:00Z")

    ran = cli(
        "replay",
        *found["files"]["T02"],
        "--config",
        "simulated/farm.toml",
        "--turbine",
        "T02",
        "--json",
    )
    truth = pl.read_csv(found["truth"]).filter(turbine="T02")
    assert truth["duration_s"].sum() == 3900
    assert (ran.turbine["warnings"], ran.turbine["alerts"]) == ([], [])
    assert ran.turbine["modes"]["tower_ss_1"]["frequency_hz"] == pytest.approx(
        truth["tower_ss_1_hz"][-1], rel=0.02
    )
    assert ran.turbine["tooth_force"]["peak_kn"] == pytest.approx(
        truth["tooth_peak_kn"].max(), rel=0.005
    )


def test_the_scenario_that_is_written_gives_the_same_files_again(cli):
    Path("mine.toml").write_text('based_on = "nrel-5mw-spar"\nmodel.nacelle.mass_kg = 251234.5678')
    options = [
        *(
            "--type",
            "mine.toml",
            "--seed",
            5,
            "--wind",
            12,
            "--step",
            "14@10s",
            "--waves",
            "2,8,30",
        ),
        *("--fault", "disbond=2.5,blade=2,start=5s,grow=10s", "--stop", "start=20s"),
        *("--fault", "sensor_stuck,channel=pitch", "--rating", 0.9, "--off", "nacelle_yaw"),
    ]
    assert cli("simulate", *SHORT, *options, "--out", "a").status == 0
    Path("mine.toml").unlink()
    assert cli("simulate", "--scenario", "a/scenario.toml", "--out", "b").status == 0
    assert folder_bytes("a") == folder_bytes("b")
    truth = pl.read_csv("a/truth.csv")
    assert truth["activity"].to_list() == ["running"] * 3 + ["stopping"]
    assert truth["blade2_disbond_m"].to_list() == [0, 0.625, 2.5, 2.5]
    assert truth["faults"][3] == "disbond:blade2=2.5 sensor_stuck:pitch=1"
    assert cli("simulate", "--scenario", "a/scenario.toml", "--seed", 6, "--out", "c").status == 0
    assert folder_bytes("c")["T01-0001.csv"] != folder_bytes("a")["T01-0001.csv"]


def test_feeding_a_store_gives_the_status_that_replaying_the_files_does(cli):
    options = ("--duration", "15min", "--rate", 10, "--wind", 15, "--channel", "tower_base_fa")
    assert cli("simulate", *options, "--store", "fed", "--format", "csv").status == 0
    replayed = cli("replay", "simulated/T01-0001.csv", "--config", "simulated/farm.toml", "--json")
    assert_alike(
        cli("status", "--store", "fed", "--json").turbine["loads"],
        replayed.turbine["loads"],
        rel=1e-4,
    )


def test_nothing_in_the_folder_is_lost_or_mixed_with_a_new_run(cli):
    cli("simulate", *SHORT, "--turbines", 2)
    Path("simulated/notes.txt").write_text("mine")
    assert "--overwrite" in cli("simulate", *SHORT).refusal
    assert cli("simulate", *SHORT, "--overwrite").status == 0
    assert sorted(folder_bytes("simulated")) == [
        "T01-0001.csv",
        "farm.toml",
        "notes.txt",
        "scenario.toml",
        "truth.csv",
    ]
    Path("farm.toml").write_text("# mine")
    assert (
        "is not from a simulation" in cli("simulate", *SHORT, "--out", ".", "--overwrite").refusal
    )
    assert Path("farm.toml").read_text() == "# mine"


def test_a_run_that_diverges_stops_with_a_message_and_keeps_what_it_had(cli):
    Path("slow.toml").write_text(
        'based_on = "nrel-5mw-land"\npower.cut_out_ms = 60\n'
        "model.controller.pitch_rate_deg_s = 0.001"
    )
    options = ("--type", "slow.toml", "--wind", 8, "--step", "55@700s", "--duration", "20min")
    assert "T01: The run diverged after 7" in cli("simulate", *options, "--rate", 5).refusal
    assert len(pl.read_csv("simulated/T01-0001.csv")) == 3000


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--type generic", "has no physical model"),
        ("--duration soon", '"soon" is not a duration'),
        ("--duration 0", "duration: Input should be greater than or equal to 1"),
        ("--turbines 0", "turbines: Input should be greater than or equal to 1"),
        ("--fault ice=5,turbine=T07", 'no turbine "T07"'),
        ("--fault ice=5,start=2h", "would never happen"),
        ("--fault ice=5,blade=4", "blade: Input should be 1, 2 or 3"),
        ("--fault ice=5,strat=1", 'Closest: "start"'),
        ("--fault ice=5,2h", '"2h" is not NAME=VALUE'),
        ("--fault scour=2", "needs a type on a pile"),
        ("--step 25@1min", "steps need a wind"),
        ("--wind 8 --step 25", "is not WIND@TIME"),
        ("--waves 2,8", "stands on land"),
        ("--channel torque", 'no channel "torque"'),
        ("--live", "--live needs --url, --broker or --store"),
        ("--url ftp://127.0.0.1", "is not an address"),
        ("--store s --channel thrust", "only channels with a standard role"),
    ],
)
def test_a_mistake_is_named_before_anything_is_written(cli, arguments, message):
    assert message in cli("simulate", *arguments.split()).refusal
    assert not Path("simulated").exists()


def test_a_service_that_is_not_there_is_named(cli, monkeypatch):
    monkeypatch.setattr(outlet, "_WAITS_S", (0,))
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{unheard.getsockname()[1]}"
        assert (
            f"{url} does not answer: Connection refused"
            in cli("simulate", *SHORT, "--url", url).refusal
        )


def test_a_live_feed_sends_every_sample_once_and_none_before_its_time(monkeypatch):
    monkeypatch.setattr(feeds, "_LIVE_FRAME_S", 0.05)
    values, sent = np.arange(130.0), []
    frames = frames_of({"power": values}, 100, start_ns=time.time_ns() - 10**9)
    feeds.send_in_time(frames, lambda due: sent.append((time.time_ns(), due[0])), Event())
    assert (
        np.concatenate([frame.channels["power"] for _, frame in sent]).tolist() == values.tolist()
    )
    assert all(frame.end_ns - 10**7 <= now_ns for now_ns, frame in sent)
    assert sent[-1][1].end_ns == frames[0].end_ns
