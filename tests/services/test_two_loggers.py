"""Two loggers' files for one turbine, each with some of its mapped columns."""

from pathlib import Path

import numpy as np
import pytest

from support import START_NS, peer_sum, resonance, write_csv

RATE_HZ = 10
FIRST, SECOND = (
    5000 * resonance(np.random.default_rng(n), 3000, RATE_HZ, 0.3, 0.05) for n in (1, 2)
)


def replay(cli, *files):
    return cli("replay", *files, "--config", "farm.toml", "--store", "s", "--json")


def map_columns(**columns):
    lines = (f'{channel} = "{column}"\n' for channel, column in columns.items())
    Path("farm.toml").write_text("[turbines.T01.channels]\n" + "".join(lines))


def assert_counted(status, **signals):
    for channel, values in signals.items():
        load = status["loads"][channel]
        assert load["del"] ** 4 * load["duration_s"] == pytest.approx(peer_sum(values, 4))


@pytest.mark.parametrize("start_ns", [START_NS, None])
@pytest.mark.parametrize("runs", [["a.csv b.csv"], ["a.csv", "b.csv"], ["b.csv", "a.csv"]])
@pytest.mark.parametrize(("mapped", "spare"), [("SG_2", "SG_3"), ("Moment_Y", "Moment_Z")])
def test_both_count_though_an_unused_column_looks_like_the_others(
    cli, runs, start_ns, mapped, spare
):
    map_columns(tower_base_fa="SG_1", shaft_torque=mapped)
    write_csv(Path("a.csv"), {"SG_1": FIRST, spare: FIRST}, RATE_HZ, start_ns)
    write_csv(Path("b.csv"), {mapped: SECOND, "SG_10": SECOND}, RATE_HZ, start_ns)
    statuses = [replay(cli, *files.split()).turbine for files in runs]
    assert_counted(statuses[-1], tower_base_fa=FIRST, shaft_torque=SECOND)


def test_a_file_whose_columns_need_no_mapping_counts_and_the_absent_one_is_named(cli):
    map_columns(tower_base_fa="SG_1")
    write_csv(Path("b.csv"), {"RotTorq": SECOND}, RATE_HZ)
    ran = replay(cli, "b.csv")
    assert_counted(ran.turbine, shaft_torque=SECOND)
    assert '"SG_1" (tower_base_fa)' in ran.err


@pytest.mark.parametrize(
    ("written", "column"), [("Momnet", "Moment"), ("Momnt", "Moment"), ("TwrMy", "TwrBsMyt")]
)
def test_a_slip_of_the_keyboard_is_refused_by_name(cli, written, column):
    map_columns(tower_base_fa=written, shaft_torque="SG_2")
    write_csv(Path("a.csv"), {column: FIRST, "SG_2": SECOND}, RATE_HZ)
    message = " ".join(replay(cli, "a.csv").refusal.split())
    assert f'"{written}", which is not in a.csv. Closest: "{column}"' in message


def test_a_mapping_that_may_be_either_is_named_with_its_lookalike(cli):
    map_columns(tower_base_fa="Mument", shaft_torque="SG_2")
    write_csv(Path("a.csv"), {"Moment": FIRST, "SG_2": SECOND}, RATE_HZ)
    ran = replay(cli, "a.csv")
    assert_counted(ran.turbine, shaft_torque=SECOND)
    assert '"Mument", which is not in a.csv. Closest: "Moment"' in " ".join(ran.err.split())
