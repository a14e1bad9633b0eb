"""rotorwatch loads"""

import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from rotorwatch.detectors.loads.convergence import convergence
from rotorwatch.detectors.loads.lengths import Series, at_length
from rotorwatch.services.config.farm import load_farm
from rotorwatch.services.readers.files import read_record
from support import peer_sum, resonance, write_csv

LIFE_S = 25 * 365.25 * 86400


def record(name, values, wind_ms=None):
    wind = {} if wind_ms is None else {"wind_speed": np.full(len(values), wind_ms)}
    return write_csv(Path(f"{name}.csv"), {"load": np.array(values, float)} | wind, 1, None)


def between(low_ms, high_ms):
    scale_ms = 9 / math.gamma(1 + 1 / 2.2)
    return math.exp(-((low_ms / scale_ms) ** 2.2)) - math.exp(-((high_ms / scale_ms) ** 2.2))


@pytest.mark.parametrize("goodman", [True, False])
def test_lifetime_figures_match_a_case_worked_by_hand(cli, goodman):
    # Each is (values, wind, [(range, mean, cycles)], its weight in a life). Bins are 4-11-18-25.
    records = {
        "a": ([0, 40, 10, 30, 0], 6, [(20, 20, 1), (40, 20, 1)], 0.9 * between(4, 11) / (4 + 2)),
        "b": ([10, 60, 10], 11, [(50, 35, 1)], 0.9 * between(4, 11) / (4 + 2)),
        "c": ([-20, 70], 16, [(90, 25, 0.5)], 0.9 * between(11, 18) / 1),
        "d": ([0, -80, 0], 25, [(80, -40, 1)], 0.9 * between(18, 25) / 2),
        "idle": ([0, 8, 0], 12, [(8, 4, 1)], 0.1 * between(11, 18) / 2),
        "storm": ([0, 120, 0], 28, [(120, 60, 1)], between(25, 25 + 20 / 3) / 2),
        "stop": ([150, -50], None, [(200, 50, 0.5)], 3000 / LIFE_S),
    }
    damage = weighted = seconds = 0
    for name, (values, wind_ms, cycles, share) in records.items():
        record(name, values, wind_ms)
        seconds += LIFE_S * share * (len(values) - 1)
        for size, mean, count in cycles:
            corrected = size * (9000 - 30) / (9000 - abs(mean)) if goodman else size
            weighted += LIFE_S * share * count * corrected**4
            damage += LIFE_S * share * count / ((9000 - 30) / (corrected / 2)) ** 4
    line = "loads lifetime a.csv b.csv c.csv d.csv --idling idle.csv --idling storm.csv"
    line += " --event stop.csv=3000"
    options = "--channel load --years 25 --mean-wind 9 --shape 2.2 --availability 0.9 --cut-in 4"
    limits = "--bin-width 7 --ultimate 9000 --fixed-mean 30" + " --no-goodman" * (not goodman)
    found = cli(*line.split(), *options.split(), *limits.split(), "--json").json["load"]
    expected = (weighted / seconds) ** 0.25, damage, 25 / damage
    assert (found["del"], found["damage"], found["time_to_failure_years"]) == pytest.approx(
        expected, rel=1e-9, abs=0
    )
    assert found["weights"] == pytest.approx([LIFE_S * r[3] for r in records.values()], rel=1e-9)
    assert "Lifetime DEL" in cli(*line.split(), *options.split(), *limits.split()).out


def test_records_of_one_wind_give_no_time_to_failure_unless_asked(cli):
    line = "loads", "lifetime", record("a", [0, 9, 0], 8), "--channel", "load", "--ultimate", 99
    found = cli(*line, "--json").json["load"]
    assert (found["time_to_failure_years"], "have no record" in found["note"]) == (None, True)
    assert cli(*line, "--allow-gaps", "--json").json["load"][
        "time_to_failure_years"
    ] == pytest.approx(20 / found["damage"])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("lifetime calm.csv", "no wind speed"),
        ("lifetime a.csv --event a.csv", "FILE=TIMES"),
        ("lifetime a.csv --availability 2", "availability"),
        ("lifetime a.csv --cut-in 30", "must rise"),
        ("lifetime a.csv --ultimate 2", "beyond the ultimate"),
        ("lifetime", "Give some records"),
        ("lengths a.csv --length 500", "too short"),
        ("lengths a.csv --skip 99", "under two values"),
        ("lengths a.csv --slope 0", "slope must be"),
        ("extremes a.csv --block 9", "longer than a record"),
        ("convergence a.csv calm.csv", "unequal times"),
        ("convergence a.csv --length 50", "no record lasts"),
        ("convergence a.csv --tolerance nan", "--tolerance must be"),
    ],
)
def test_a_study_that_cannot_be_made_says_why(cli, words, message):
    record("a", [0, 9, 0], 8), record("calm", [0, 1, 0, 1, 0, 1])
    assert message in cli("loads", *words.split(), "--channel", "load").refusal


def test_dels_by_length_are_a_peers_and_the_equivalent_ucmult_gives_the_joined_one(cli):
    signal = resonance(np.random.default_rng(1), 2401, 1, 0.02, 0.3)
    line = "loads", "lengths", record("long", signal), "--channel", "load", "--length", 600
    whole, cut = cli(*line, "--json").json["load"]["lengths"]
    pieces = [signal[start : start + 601] for start in range(0, 2400, 600)]
    assert cut["dels"]["0.5"] ** 4 == pytest.approx(sum(peer_sum(p, 4) for p in pieces) / 2400)
    assert cut["joined_del"] == pytest.approx((peer_sum(signal, 4) / 2400) ** 0.25)
    assert (whole["ratios"]["0.5"], whole["equivalent_ucmult"]) == pytest.approx((1, 0.5))
    files = [record(f"part{n}", piece) for n, piece in enumerate(pieces)]
    again = cli(
        "loads",
        "lifetime",
        *(f"--event={f}=1" for f in files),
        "--channel",
        "load",
        "--ucmult",
        cut["equivalent_ucmult"],
        "--json",
    )
    assert again.json["load"]["del"] == pytest.approx(cut["joined_del"])
    assert "Equivalent UCMult" in cli(*line).out


@given(st.lists(st.lists(st.integers(-9, 9), min_size=2, max_size=9), min_size=1, max_size=5))
def test_joining_records_never_lowers_the_del_and_ucmult_only_raises_it(records):
    found = at_length([Series(np.array(values, float), 1) for values in records], 4, None)
    assert found.dels["0"] <= found.dels["0.5"] <= found.dels["1"]
    assert found.dels["0.5"] <= found.joined_del * (1 + 1e-12)


def test_long_records_have_higher_maxima_but_not_over_equal_times_or_by_blocks(cli):
    signal = np.random.default_rng(2).standard_normal(1201)
    short = [record(f"s{n}", signal[100 * n : 100 * n + 101]) for n in range(12)]
    long = [record(f"l{n}", signal[600 * n : 600 * n + 601]) for n in range(2)]
    line = "loads", "extremes", *long, *short, "--channel", "load"
    first, second = cli(*line, "--json").json["load"]["lengths"]
    assert (first["length_s"], second["length_s"], second["compared_s"]) == (100, 600, 1200)
    assert first["maximum"] == second["maximum"] == pytest.approx(signal.max())
    assert second["block_maximum"] == pytest.approx(first["record_maximum"])
    assert second["record_maximum"] > first["record_maximum"]
    assert "Mean block maximum" in cli(*line).out


def test_convergence_follows_the_theory_of_sampling():
    rng = np.random.default_rng(3)
    levels = 100 + 5 * stats.norm.ppf((np.arange(36) + 0.5) / 36)
    records = [Series(level + np.array([-1.0, 1] * 20), 1) for level in levels]
    found = convergence(records, 4, 0.01, 4000, rng)
    assert found["mean"].errors[9] == pytest.approx(1.96 * 0.05 * math.sqrt(27 / 35 / 9), rel=0.07)
    assert found["mean"].needed == math.ceil((1.96 * levels.std(ddof=1)) ** 2)
    assert (found["std"].needed, "extrapolated" in found["mean"].note) == (1, True)
    assert convergence(records[:5], 4, 0.01, 100, rng)["maximum"].needed is None


def test_the_convergence_table_answers_how_many_records_are_needed(cli, data):
    line = "loads", "convergence", data / "openfast/Test1.outb", "--channel", "TwrBsMyt"
    assert "Needed for 2%" in cli(*line, "--length", 60).out
    assert "It takes 6 records" in cli(*line).out


OLD_BUOY = """YY MM DD hh WD   WSPD GST  WVHT  DPD   APD  MWD  BAR    ATMP  WTMP  DEWP  VIS
97 12 31 22  99  9.9 99.0 99.00 99.00 99.00 999  999.0 999.0  12.1 999.0 99.0
97 12 31 23 999 99.0 12.0  2.10  9.09  6.20  99 9999.0  11.0  12.1 999.0 99.0
98 01 01 00 100  8.0 12.0  2.20  9.09  6.20  98 1001.0  11.0  12.1 999.0 99.0
"""


def test_a_buoys_codes_are_missing_only_in_the_columns_that_use_them(cli):
    Path("old.txt").write_text(OLD_BUOY)
    found = read_record(Path("old.txt"))
    known = {name: found.find(name).values for name in ("WDIR", "WSPD", "MWD", "PRES")}
    assert {name: v[np.isfinite(v)].tolist() for name, v in known.items()} == {
        "WDIR": [99, 100],
        "WSPD": [9.9, 8],
        "MWD": [99, 98],
        "PRES": [999, 1001],
    }
    assert cli("inspect", "old.txt", "--json").json["start"] == "1997-12-31T22:00:00Z"
    assert "needs a week" in cli("loads", "metocean", "old.txt").refusal
    Path("old.txt").write_text(OLD_BUOY.replace("12 31 22", "02 30 22"))
    assert '"97 2 30 22", which is not a date' in cli("inspect", "old.txt").refusal


def test_buoy_files_give_a_model_that_feeds_the_site_the_weights_and_the_simulator(cli, data):
    files = sorted((data / "metocean").glob("46097*.txt"))
    ran = cli("loads", "metocean", *files, files[0], "--out", "site.toml", "--json")
    cells = [line.split()[6] for file in files for line in file.read_text().splitlines()[2:]]
    wind_ms = np.array([float(c) for c in cells if c not in ("MM", "99.0")]) * (90 / 4.1) ** 0.14
    mean_ms = ran.json["wind"]["mean_wind_ms"]
    assert mean_ms == pytest.approx(wind_ms.mean(), rel=0.01)
    assert "that of a season" in ran.err
    assert all(0.5 < sea["height_m"] < 5 and 6 < sea["period_s"] < 16 for sea in ran.json["seas"])
    Path("farm.toml").write_text(
        '[defaults]\nsite = { metocean = "site.toml", availability = 0.9 }'
    )
    site = load_farm(Path("farm.toml")).settings_for("T01").site
    assert (site.mean_wind_ms, site.availability, len(site.waves)) == (
        mean_ms,
        0.9,
        len(ran.json["seas"]),
    )
    weighed = cli(
        "loads", "lifetime", record("a", [0, 9], 8), "--channel", "load", "--metocean", "site.toml"
    )
    assert f"mean wind of {mean_ms:g} m/s" in weighed.out
    line = "simulate", "--type", "nrel-5mw-monopile", "--duration", "5s", "--wind", 9, "--rate", 5
    cli(*line, "--metocean", "site.toml")
    cli("simulate", "--scenario", "simulated/scenario.toml", "--out", "again")
    cli(*line, "--out", "typical")
    first, again, typical = (
        Path(f"{out}/truth.csv").read_text() for out in ("simulated", "again", "typical")
    )
    assert first == again != typical


def test_years_of_hourly_weather_without_directions_give_wind_and_heights(cli, data):
    ran = cli("loads", "metocean", data / "metocean/alpha_ventus_weather_2002_2014.pqt", "--json")
    assert ran.json["wind"]["mean_wind_ms"] == pytest.approx(9.579, rel=0.005)
    assert ran.json["mean_wind_uncertainty"] < 0.05
    assert {(sea["misalignment"], sea["period_s"]) for sea in ran.json["seas"]} == {(None, None)}
    assert "season" not in ran.err
