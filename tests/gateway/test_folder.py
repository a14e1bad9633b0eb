import gzip
import signal
from pathlib import Path

import numpy as np
import pytest

from broker import free_port
from servers import until
from support import START_NS, assert_alike, peer_sum, write_csv

FOLDER = '[[gateway.folder]]\npath = "drop"\nfiles = "{turbine}_*"\nsettle_s = 0\n'


@pytest.fixture(autouse=True)
def drop(tmp_path):
    (tmp_path / "drop").mkdir()
    return tmp_path / "drop"


def load(seed, size):
    return np.round(np.random.default_rng(seed).normal(4e4, 3e3, size), 1)


def counted(fleet, sink):
    fleet.ingest("T01", sink.frames)
    return fleet.status("T01").loads["tower_base_fa"]


def test_a_gateway_killed_with_a_full_spool_gives_serve_what_a_replay_gives(drop, launch, cli):
    farm = '[defaults]\ntype = "generic"\n'
    farm += 'channels.tower_base_fa = { column = "My", unit = "MNm", gain = 1.5 }\n'
    Path("farm.toml").write_text(f"{farm}[gateway]\nspool_mb = 0.1\n{FOLDER}")
    signals = {"T01": load(1, 36000) / 1000, "T02": load(2, 36000) / 1000}
    for name, values in signals.items():
        for part in range(2):
            channels, start_ns = {"My": values[18000 * part :][:18000]}, part * 1800 * 10**9
            write_csv(drop / f"{name}_{part}.csv", channels, 10, START_NS + start_ns)
        write_csv(drop / f"{name}_scada.csv", {"WTUR.W": np.full(3600, 900.0)}, 1)
    port = free_port()
    line = ("gateway", "--url", f"127.0.0.1:{port}")
    first, _ = launch("The spool is full", *line)
    assert "another gateway is using it" in cli(*line).refusal
    first.kill()
    first.wait()

    second, _ = launch("does not answer", *line)
    launch("Listening", "serve", "--config", "farm.toml", "--store", "live", "--port", port)

    def statuses():
        found = {
            one["id"]: one for one in cli("status", "--store", "live", "--json").json["turbines"]
        }
        sizes = [one["loads"].get("tower_base_fa", {}).get("samples") for one in found.values()]
        return sizes == [36000, 36000] and found

    until(statuses)
    second.send_signal(signal.SIGTERM)
    assert second.wait(30) == 0
    assert cli(*line, "--json", "--once").json == {"sent": 0, "waiting": 0, "refused": 0}
    for name, found in statuses().items():
        files = sorted(drop.glob(f"{name}_*"))
        replayed = cli("replay", *files, "--turbine", name, "--config", "farm.toml", "--json")
        assert_alike(found, replayed.turbine)
        expected = (peer_sum(1500 * signals[name], 4) / 3599.9) ** 0.25
        assert found["loads"]["tower_base_fa"]["del"] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(("jitter", "encoding"), [(0, "utf-8"), (0, "utf-16"), (0.3, "utf-8")])
def test_a_file_that_grows_by_broken_lines_has_each_row_counted_once(
    drop, gateway, sink, wait, new_fleet, jitter, encoding
):
    rng, values = np.random.default_rng(3), load(3, 1500)
    times = 1772323200 + 20 + (np.arange(1500) + rng.uniform(-jitter, jitter, 1500)) / 10
    rows = (f"{time:.4f},{value}\n" for time, value in zip(times, values, strict=True))
    data = ("time,tower_base_fa\n" + "".join(rows)).encode(encoding)
    gateway(FOLDER)
    edges = [0, 7, *sorted(rng.integers(400, len(data), 5)), len(data)]
    for step in range(1, len(edges)):
        with (drop / "T01_today.csv").open("ab") as file:
            file.write(data[edges[step - 1] : edges[step]])
        wait("T01_today.csv is", step)
    wait(lambda: len(sink.values("tower_base_fa")) >= 1500)
    assert sink.values("tower_base_fa") == values.tolist()
    assert counted(new_fleet(), sink).samples == 1500


def test_a_last_line_without_an_end_is_sent_once_the_file_is_finished(drop, gateway, sink, wait):
    (drop / "T01_a.csv").write_text("time,power\n1772323200,1\n1772323201,2\n1772323202,3")
    end = gateway(FOLDER)
    wait("but for its end")
    end()
    assert sink.values("power") == [1, 2]
    gateway(FOLDER + "finished_s = 0.2")
    wait(lambda: sink.values("power") == [1, 2, 3])


def test_a_file_of_one_unended_row_is_not_refused_for_good(drop, gateway, sink, wait):
    (drop / "T01_a.csv").write_text("time,power\n1772323200,1")
    gateway(FOLDER + "finished_s = 0.3")
    wait(lambda: sink.values("power") == [1])


@pytest.mark.parametrize("files", ["*_{turbine}_*.csv", "*{turbine}*"])
def test_a_files_turbine_is_the_listed_one_in_its_name(drop, gateway, sink, files):
    for name in ("WT_1", "WT_10", "WT_11"):
        write_csv(drop / f"site_{name}_2026_03.csv", {"power": [int(name[3:])] * 2}, 1)
    gateway(FOLDER.replace("{turbine}_*", files) + "[turbines.WT_1]\n[turbines.WT_10]", once=True)
    found = {(frame.turbine, frame.channels["power"][0]) for frame in sink.frames}
    assert found == {("WT_1", 1), ("WT_10", 10)}


def test_a_file_that_is_written_over_is_read_afresh(drop, gateway, sink):
    for part in range(2):
        write_csv(drop / "T01_now.csv", {"power": [part] * (5 + part)}, 1, START_NS + part * 10**10)
        gateway(FOLDER, once=True)
    assert sink.values("power") == [0] * 5 + [1] * 6


def test_files_are_read_again_when_a_column_is_newly_mapped(drop, gateway, sink):
    write_csv(drop / "T01_a.csv", {"power": [1, 2], "My": [3, 4]}, 1)
    gateway(FOLDER, once=True)
    assert gateway(FOLDER, once=True).sent == 0
    gateway(FOLDER + '[defaults]\nchannels.tower_base_fa = "My"', once=True)
    assert sink.values("My") == [3, 4]


def test_bad_files_are_named_and_left_and_the_rest_go_through(drop, gateway, sink, caplog):
    good = write_csv(drop / "T_1_good.csv", {"power": [1.0, 2.0, 3.0]}, 1).read_bytes()
    (drop / "T2_cut.csv.gz").write_bytes(gzip.compress(good)[:-9])
    (drop / "T2_copying.csv.part").write_bytes(good)
    (drop / "T22_stranger.csv").write_bytes(good)
    write_csv(drop / "T2_undated.csv", {"power": [1.0, 2.0]}, 1, None)
    write_csv(drop / "T2_future.csv", {"power": [1.0, 2.0]}, 1, 3 * START_NS)
    write_csv(drop / "T2_other.csv", {"humidity": [1.0, 2.0]}, 1)
    farm = FOLDER + "[turbines.T_1]\n[turbines.T2]\n"
    assert gateway(farm, once=True).refused == 5
    assert [frame.turbine for frame in sink.frames] == ["T_1"]
    for cause in ("cut off", '[turbines."T22"]', "no dates", "day ahead", "No column has a role"):
        assert cause in caplog.text
    assert len(list(drop.iterdir())) == 7
    (drop / "T2_cut.csv.gz").write_bytes(gzip.compress(good))
    assert gateway(farm, once=True).refused == 4
    assert sink.values("power", "T2") == [1, 2, 3]


def test_a_backlog_is_sent_in_order_of_time_whatever_its_names(drop, gateway, sink):
    (drop / "T01").mkdir()
    for name, hour in (("a", 1), ("b", 0)):
        for label in ("tower_base_fa", "tower_base_ss"):
            path = drop / "T01" / f"{label}_{name}.CSV"
            write_csv(path, {label: load(hour, 3600)}, 1, START_NS + hour * 3600 * 10**9)
    gateway(FOLDER.replace("{turbine}_*", "{turbine}/**/*.csv"), once=True)
    starts = [(frame.start_ns - START_NS) // (600 * 10**9) for frame in sink.frames]
    assert starts == sorted(2 * list(range(12)))


def test_a_folder_reaches_kafka_keyed_by_turbine(drop, cli, kafka):
    from kafka import KafkaConsumer

    from rotorwatch.services.api.wire import decode_frame

    write_csv(drop / "T07_a.csv", {"tower_base_fa": load(7, 100)}, 10)
    table = f'[kafka]\nbrokers = ["{kafka.address}"]\nprefix = "gateway"\npartitions = 1\n'
    Path("farm.toml").write_text(table + FOLDER)
    assert cli("gateway", "--once", "--json").json == {"sent": 1, "waiting": 0, "refused": 0}
    options = {"auto_offset_reset": "earliest", "consumer_timeout_ms": 30000}
    consumer = KafkaConsumer("gateway.frames", bootstrap_servers=kafka.address, **options)
    message = next(consumer)
    consumer.close()
    frame = decode_frame(message.value, binary=True)
    assert (message.key, frame.start_ns) == (b"T07", START_NS)
    assert frame.channels["tower_base_fa"].tolist() == load(7, 100).tolist()
