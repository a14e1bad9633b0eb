"""`publish` and a worker make of files what `replay` makes of them."""

import pytest

from servers import until
from support import write_csv
from yawing import RATE_HZ, SIZE, damage_round_the_tower, yawing_record


def test_two_loggers_files_of_a_record_that_yaws_give_its_damage_in_nacelle_axes(
    cluster, cli, tmp_path
):
    openfast, nacelle = yawing_record()
    cluster.configure('[defaults]\ntype = "nrel-5mw-land"\nchannels.power = "Output"')
    first = {"TwrBsMyt": openfast["TwrBsMyt"], "NacYaw": openfast["NacYaw"]}
    second = {"TwrBsMxt": openfast["TwrBsMxt"], "Output": openfast["power"]}
    write_csv(tmp_path / "a.csv", first, RATE_HZ, start_ns=None)
    write_csv(tmp_path / "b.csv", second, RATE_HZ, start_ns=None)
    write_csv(tmp_path / "twin.csv", nacelle, RATE_HZ, start_ns=None)
    options = "--config", cluster.config, "--map", "tower_base_fa=TwrBsMyt", "--map", "yaw=NacYaw"

    assert cli("publish", "a.csv", "b.csv", "--turbine", "together", *options).status == 0
    for file in ("a.csv", "b.csv"):
        assert cli("publish", file, "--turbine", "apart", *options).status == 0
    cluster.worker(tmp_path / "store").wait_for("is new", count=2)
    twin = cli("replay", "twin.csv", "--type", "nrel-5mw-land", "--store", "twin", "--json").turbine

    def whole():
        statuses = cli("status", "--store", "store", "--json").json["turbines"]
        samples = [channel["samples"] for one in statuses for channel in one["channels"].values()]
        return samples == [SIZE] * 8 and statuses

    for status in until(whole, what=cluster.logs):
        expected = damage_round_the_tower(twin)
        assert damage_round_the_tower(status) == pytest.approx(expected, rel=1e-6)
