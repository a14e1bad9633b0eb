import subprocess
import sys
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from rotorwatch.services.drivers import replay
from support import START_NS, assert_alike, peer_sum, write_csv
from synthetic import SyntheticTurbine

ASTM = "time,load [kN]\n" + "".join(
    f"{t},{x}\n" for t, x in enumerate([-2, 1, -3, 5, -1, 3, -4, 4, -2])
)
LAND = ("--type", "nrel-5mw-land", "--json")


def signals(samples, seed=1, names=("azimuth", "tower_base_fa", "tower_base_ss")):
    channels = SyntheticTurbine(np.random.default_rng(seed)).samples(samples)
    return {name: channels[name] for name in names}


def part(channels, first, stop):
    return {name: values[first:stop] for name, values in channels.items()}


def test_help_imports_no_heavy_library():
    script = "import sys, rotorwatch.services.cli.main; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert not {"numpy", "numba", "polars", "fastapi", "sqlalchemy"} & set(loaded.stdout.split())


def test_fatigue_lists_the_astm_cycles(cli):
    Path("a.csv").write_text(ASTM)
    found = cli("fatigue", "a.csv", "--channel", "load", "--slope", 1, "--cycles", "--json").json[
        "load"
    ]
    assert sorted((c["range"], c["mean"], c["count"]) for c in found["cycles"]) == [
        (3, -0.5, 0.5), (4, -1, 0.5), (4, 1, 1), (6, 1, 0.5),
        (8, 0, 0.5), (8, 1, 0.5), (9, 0.5, 0.5),
    ]  # fmt: skip
    assert (found["del"], found["duration_s"], found["unit"]) == (23 / 8, 8, "kN")
    assert "2.875" in cli("fatigue", "a.csv", "--channel", "load", "--slope", 1, "--cycles").out


def test_fatigue_joins_files_even_if_their_units_differ(cli):
    values = signals(3000)["tower_base_fa"]
    write_csv("a.csv", {"m [kNm]": values[:1000]}, 10)
    write_csv("b.csv", {"m [MNm]": values[1000:] / 1000}, 10, START_NS + 100 * 10**9)
    found = cli("fatigue", "a.csv", "b.csv", "--channel", "m", "--json").json["m"]
    assert found["del"] == pytest.approx((peer_sum(values, 4) / 299.9) ** 0.25)
    assert "order of time" in cli("fatigue", "b.csv", "a.csv", "--channel", "m").refusal


def test_fatigue_without_times_counts_but_gives_no_del(cli):
    Path("a.csv").write_text("x\n3\n9\n")
    ran = cli("fatigue", "a.csv", "--channel", "x", "--cycles", "--json")
    assert (ran.json["x"]["del"], ran.json["x"]["cycles"]) == (
        None,
        [{"range": 6, "mean": 6, "count": 0.5}],
    )
    assert "--rate" in ran.err


def test_inspect_shows_roles_and_doubts(cli):
    Path("a.csv").write_text("time,TwrBsMyt [kNm],power [m/s],x\n0,4e7,1,\n1,6e7,1,3\n")
    ran = cli("inspect", "a.csv", "--json")
    found = [(c["name"], c["unit"], c["role"], c["mean"]) for c in ran.json["channels"]]
    assert found == [
        ("TwrBsMyt", "kNm", "tower_base_fa", 5e7),
        ("power", "m/s", None, 1),
        ("x", None, None, 3),
    ]
    assert (ran.json["rows"], ran.json["start"], ran.json["end"]) == (2, 0, 1)
    assert "not a unit of power" in ran.err
    assert "which no turbine does" in ran.err
    assert "tower_base_fa" in cli("inspect", "a.csv").out


def test_average_takes_an_azimuth_in_radians_or_a_speed(cli):
    time = np.arange(6000) / 20
    angle = 1.1 * time + np.sin(time / 15)
    speed = 1.1 + np.cos(time / 15) / 15
    write_csv(
        "a.csv",
        {"x": 7 * np.cos(angle + 1), "psi [rad]": angle % (2 * np.pi), "w [rad/s]": speed},
        20,
    )
    for source in (("--azimuth", "psi"), ("--rotor-speed", "w")):
        first = cli("average", "a.csv", "--channel", "x", *source, "--json").json["x"]["orders"][0]
        assert first["amplitude"] == pytest.approx(7, rel=1e-3)
        assert first["phase_deg"] == pytest.approx(57.3, abs=2)
    assert "1P" in cli("average", "a.csv", "--channel", "x", "--azimuth", "psi").out


def test_replaying_a_file_twice_changes_nothing(cli):
    write_csv("dated.csv", signals(50000), 10)
    write_csv("undated.csv", signals(50000), 10, None)
    for name in ("dated.csv", "undated.csv"):
        first, again = (cli("replay", name, "--store", name[0], *LAND) for _ in range(2))
        assert again.json == first.json == cli("status", "--store", name[0], "--json").json
        assert "created with the type nrel-5mw-land" in first.err
        assert "150,000 values were in the store already" in again.err


def test_files_in_any_order_with_overlap_and_in_small_batches_give_one_status(cli, monkeypatch):
    channels = signals(54000)
    whole = cli("replay", write_csv("all.csv", channels, 10), "--store", "a", *LAND).json
    write_csv(
        "late.csv",
        part(channels, 20000, None) | {"azimuth": np.full(34000, np.nan)},
        10,
        START_NS + 2000 * 10**9,
    )
    write_csv("early.csv", part(channels, 0, 21000), 10)
    write_csv("scada.csv", {"azimuth": channels["azimuth"]}, 10)
    monkeypatch.setattr(replay, "_BATCH_VALUES", 20000)
    monkeypatch.setattr("rotorwatch.services.readers.shelf.KEPT_VALUES", 0)
    assert_alike(
        cli("replay", "late.csv", "early.csv", "scada.csv", "--store", "b", *LAND).json, whole
    )


def test_undated_records_follow_one_another_though_their_times_are_the_same(cli):
    channels = signals(9000)
    whole = cli("replay", write_csv("all.csv", channels, 10, None), "--store", "a", *LAND).json
    write_csv("short.csv", part(channels, 0, 1000), 10, None)
    write_csv("grown.csv", part(channels, 0, 4000), 10, None)
    write_csv("next.csv", part(channels, 4000, None), 10, None)
    for name in ("short.csv", "grown.csv", "next.csv", "grown.csv", "short.csv"):
        ran = cli("replay", name, "--store", "b", *LAND)
    assert_alike(ran.json, whole)


def test_undated_files_with_different_channels_share_their_clock(cli):
    channels = signals(6000)
    whole = cli("replay", write_csv("all.csv", channels, 10, None), "--store", "a", *LAND).json
    files = [
        write_csv(f"{name}.csv", {name: values}, 10, None) for name, values in channels.items()
    ]
    assert_alike(cli("replay", *files, "--store", "b", *LAND).json, whole)
    assert_alike(cli("replay", files[1], "--store", "b", *LAND).json, whole)


def test_start_dates_a_record_and_the_decades_since_an_undated_one_are_no_gap(cli):
    write_csv("a.csv", signals(600), 10, None)
    cli("replay", "a.csv", *LAND)
    status = cli("replay", "a.csv", "--start", "2026-03-01T00:00:00Z", *LAND).turbine
    load = status["loads"]["tower_base_fa"]
    assert (status["end"], load["samples"], load["coverage"]) == ("2026-03-01T00:01:00Z", 1200, 1)


def test_a_generic_turbine_has_a_del_but_no_damage_until_it_is_given_a_type(cli):
    write_csv("a.csv", signals(6000), 10)
    generic = cli("replay", "a.csv", "--json").turbine
    load = generic["loads"]["tower_base_fa"]
    assert (generic["type"], load["damage"], load["del"] > 0) == ("generic", None, True)
    assert "No hot spot" in load["note"]
    assert generic["modes"]["tower_ss_1"]["reference_hz"] is None
    assert cli("replay", "a.csv", *LAND).json == cli("replay", "a.csv", "--store", "b", *LAND).json


def test_a_datasheet_and_one_strain_gauge_give_damage(cli):
    Path("farm.toml").write_text("""
        [turbines.WTG7.channels]
        weld = { column = "SG1", unit = "microstrain", gain = 2, component = "tower" }
        [turbines.WTG7.hot_spots.door]
        channels = ["weld"]
        youngs_modulus_gpa = 200
        curve = { kind = "dnv", detail = "F" }
    """)
    write_csv("a.csv", {"SG1": [0.0, 250.0] * 500 + [0.0]}, 10)
    load = cli("replay", "a.csv", "--config", "farm.toml", "--json").turbine["loads"]["weld"]
    assert load["damage"] == pytest.approx(500 * 100**3 / 10**11.855)


def test_a_bad_file_stops_a_replay_before_anything_is_counted(cli):
    write_csv("good.csv", signals(100), 10)
    Path("bad.csv").write_text("time,tower_base_fa\n0,1\n1,2.3.4\n2,3\n")
    assert "bad.csv: line 3" in cli("replay", "good.csv", "bad.csv").refusal
    assert cli("status", "--json").json == {"turbines": []}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("inspect absent.csv", "absent.csv: No such file"),
        ("inspect .", "directory"),
        ("fatigue a.csv --channel lod", 'a.csv: There is no channel "lod". Closest: "load"'),
        ("fatigue a.csv --channel load --slope 0", "slope"),
        ("fatigue a.csv --channel load --slope nan", "slope"),
        ("fatigue a.csv --channel load --ucmult 3", "ucmult"),
        ("fatigue a.csv --channel load --ultimate 1", "ultimate load"),
        ("fatigue a.csv --channel load --rate 0", "--rate"),
        ("average a.csv --channel load", "--azimuth"),
        ("average a.csv --channel load --azimuth load", "not a unit of angle"),
        ("modes a.csv --max-hz 0", "--min-hz"),
        ("replay a.csv", "No column has a role"),
        ("replay a.csv --type nrel-5mw-spat", 'Closest: "nrel-5mw-spar"'),
        ("replay a.csv --map tower_base_fa=load", '"kN" is not a unit of moment'),
        (
            "replay a.csv --map tower_base_fa=lod",
            'maps tower_base_fa to "lod", which is not in a.csv. Closest: "load"',
        ),
        ("replay a.csv --map load", "ROLE=COLUMN"),
        ("replay a.csv --config absent.toml", "absent.toml"),
        ("replay a.csv --start soon", "--start"),
        ("replay a.csv --store a.csv", "is a file"),
        ("replay a.csv --store nonsense://x", "--store"),
        ("status --store absent", "There is no store"),
        ("model drivetrain --masses 7", "2, 5, 9 or 11"),
        ("model drivetrain --masses 5 --mesh-study", "9 and 11"),
        ("model drivetrain --simulate normal --duration 0", "duration"),
    ],
)
def test_a_mistake_gets_a_short_message_and_status_2(cli, arguments, message):
    Path("a.csv").write_text(ASTM)
    assert message in cli(*arguments.split()).refusal


def test_the_drivetrain_command_gives_every_study(cli):
    studies = ("--shapes", "--response", "--mesh-study", "--simulate", "shutdown")
    found = cli(
        "model", "drivetrain", "--masses", 11, "--generator", "variable", *studies, "--json"
    ).json
    assert [mode["frequency_hz"] for mode in found["modes"][:2]] == pytest.approx(
        [0, 2.42], rel=0.002
    )
    assert len(found["response"]["magnitude_rad_s_per_nm"]) == len(
        found["response"]["frequency_hz"]
    )
    assert found["simulation"]["dominant_hz"] == pytest.approx(2.44, rel=0.02)
    assert "Guo et al. 2012" in cli("model", "drivetrain", *studies).out


def test_a_heavier_first_stage_gives_the_frequencies_that_the_paper_prints(cli):
    Path("heavier.toml").write_text("inertia_kgm2.carrier = 115.2")
    found = cli("model", "drivetrain", "--masses", 5, "--parameters", "heavier.toml", "--json").json
    assert [mode["frequency_hz"] for mode in found["modes"][2:4]] == pytest.approx(
        [312.4, 403.4], rel=0.002
    )


def test_a_mapping_on_the_command_line_keeps_what_the_store_knows_of_the_turbine(cli):
    Path("farm.toml").write_text("turbines.T01 = { type = 'nrel-5mw-land', years_in_service = 15 }")
    cli("replay", write_csv("a.csv", signals(600), 10), "--config", "farm.toml")
    write_csv("b.csv", {"My": signals(600)["tower_base_fa"]}, 10, START_NS + 60 * 10**9)
    status = cli("replay", "b.csv", "--map", "tower_base_fa=My", "--json").turbine
    assert status["loads"]["tower_base_fa"]["samples"] == 1200
    assert status["advice"]["years_needed"] == pytest.approx(5, abs=1e-4)


UNTIDY_TIMES = {
    "lost rows": lambda rng, n: np.cumsum(1 + (rng.random(n) < 0.03)),
    "a fast clock": lambda rng, n: np.arange(n) / 1.0003,
    "some jitter": lambda rng, n: np.arange(n) + rng.normal(0, 0.08, n),
    "much jitter": lambda rng, n: np.sort(np.arange(n) + rng.normal(0, 0.4, n)),
    "bursts": lambda rng, n: np.arange(n) // 10 * 10 + np.arange(n) % 10 / 50,
    "no rhythm": lambda rng, n: np.cumsum(0.01 + rng.exponential(1, n)),
    "a drifting rate": lambda rng, n: np.cumsum(np.linspace(0.7, 1.3, n)),
}


@pytest.mark.parametrize("kind", UNTIDY_TIMES)
def test_however_untidy_the_times_every_row_is_counted_once_and_in_order(cli, kind):
    channels = signals(9000)
    seconds = 5 + UNTIDY_TIMES[kind](np.random.default_rng(1), 9000) / 10
    pl.DataFrame({"time": seconds, **channels}).write_csv("a.csv")
    status = cli("replay", "a.csv", *LAND).turbine
    load = status["loads"]["tower_base_fa"]
    assert load["samples"] == 9000
    assert load["del"] ** 4 * load["duration_s"] == pytest.approx(
        peer_sum(channels["tower_base_fa"], 4)
    )
    assert load["duration_s"] == pytest.approx(900, rel=0.02)
    if "jitter" in kind or kind == "bursts":
        assert status["modes"]["tower_ss_1"]["frequency_hz"] == pytest.approx(0.312, rel=0.01)


def test_a_mapped_column_may_have_brackets_in_its_name(cli):
    rows = (f"{n / 10},{n % 2 * 100}\n" for n in range(50))
    Path("t.csv").write_text("time,M (top) [kNm]\n" + "".join(rows))
    ran = cli("replay", "t.csv", "--map", "tower_base_fa=M (top) [kNm]", "--json")
    assert ran.turbine["loads"]["tower_base_fa"]["samples"] == 50
