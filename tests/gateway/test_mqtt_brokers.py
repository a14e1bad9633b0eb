"""What Mosquitto grants and delivers, and how the gateway tells of it."""

import socket
import struct
from threading import Thread

import pytest

from rotorwatch.detectors.monitor.frames import BAD, GOOD
from support import START_NS

MS = START_NS // 10**6
OPEN = "allow_anonymous true"


def sparkplug_payload():
    """In Protocol Buffers: a time, the metric `power` as the double 12.5, and `seq`."""
    time = bytes((MS >> shift) & 0x7F | (0x80 if shift < 35 else 0) for shift in range(0, 42, 7))
    metric = b"\x0a\x05power\x20\x0a\x69" + struct.pack("<d", 12.5)
    return b"\x08" + time + b"\x12" + bytes([len(metric)]) + metric + b"\x18\x01"


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_a_subscription_downgraded_to_qos_0_is_warned_of_and_still_read(
    mosquitto, gateway, sink, wait, caplog, protocol
):
    mosquitto.start(OPEN, "max_qos 0")
    gateway(f'{mosquitto.source}protocol = "{protocol}"')
    wait("Connected")
    assert "grants only QoS 0" in caplog.text
    mosquitto.publish([{"ts": MS, "power": 1}], qos=0)
    wait(lambda: sink.values("power") == [1])


def test_an_outage_is_a_loss_only_where_the_broker_does_not_queue(
    mosquitto, gateway, wait, metrics
):
    mosquitto.start()
    gateway(mosquitto.source, metrics_at=metrics.at)
    wait("Connected")
    assert metrics("source_degraded") == 0
    mosquitto.stop()
    wait(lambda: metrics("source_up") == 0)
    mosquitto.start(OPEN, "max_qos 0")
    wait("Connected", 2)
    assert (metrics("source_degraded", cause="qos"), metrics("losses_total")) == (1, 0)
    mosquitto.stop()
    wait(lambda: metrics("losses_total", cause="disconnected") == 1)


def test_a_publisher_at_qos_0_is_warned_of(mosquitto, gateway, sink, wait, caplog):
    mosquitto.start()
    gateway(mosquitto.source)
    wait("Connected")
    mosquitto.publish([{"ts": MS, "power": 1}], qos=0)
    wait(lambda: sink.frames)
    assert "Have the devices publish at QoS 1" in caplog.text


def test_a_refused_subscription_says_what_to_check(gateway, wait, caplog):
    """Mosquitto's access list accepts every subscription, so these are MQTT 3.1.1's own bytes."""

    def refuse():
        link, _ = listener.accept()
        with link:
            link.recv(1024)
            link.sendall(b"\x20\x02\x00\x00")
            link.sendall(b"\x90\x03" + link.recv(1024)[2:4] + b"\x80")
            link.recv(1024)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        Thread(target=refuse, daemon=True).start()
        gateway(f"""
            [[gateway.mqtt]]
            host = "127.0.0.1"
            port = {listener.getsockname()[1]}
            topic = "farm/{{turbine}}"
            protocol = "3.1.1"
        """)
        wait("Trying again")
    assert "access list" in caplog.text
    assert "Connected" not in caplog.text


@pytest.mark.parametrize("levels", ["{turbine}/#", "{turbine}/{tag}"])
def test_binary_sparkplug_is_kept_aside_and_named_and_a_bad_status_is_missing(
    mosquitto, gateway, sink, wait, tmp_path, levels
):
    mosquitto.start()
    gateway(mosquitto.source.replace("{turbine}", levels))
    wait("Connected")
    mosquitto.publish([sparkplug_payload()], "T01/node")
    values = [{"Value": n, "SourceTimestamp": MS + 100 * n, "Status": n << 31} for n in (0, 1)]
    documents = values if "{tag}" in levels else [{"power": one} for one in values]
    mosquitto.publish(documents, "T01/power")
    wait(lambda: len(sink.samples("power")) == 2)
    (reason,) = tmp_path.glob("*/refused/*.txt")
    assert "Sparkplug B's binary form (Protocol Buffers) is not supported" in reason.read_text()
    assert [flag for *_, flag in sink.samples("power")] == [GOOD, BAD]


def test_check_warns_of_a_sparkplug_topic(cli, tmp_path):
    source = '[[gateway.mqtt]]\nhost = "127.0.0.1"\ntopic = "spBv1.0/farm/+/{turbine}/#"\n'
    (tmp_path / "farm.toml").write_text(source)
    assert "is not supported" in " ".join(cli("gateway", "--check").err.split())
