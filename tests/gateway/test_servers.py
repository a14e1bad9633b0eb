"""Each protocol against a real server on loopback."""

import struct
import subprocess
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import numpy as np
import pytest
from asyncua import Server, ua
from asyncua.crypto.permission_rules import User, UserRole
from paho.mqtt import publish
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from broker import free_port
from rotorwatch.detectors.monitor.frames import BAD, GOOD, UNCERTAIN, to_ns
from servers import until
from support import START_NS


def stamped(first, stop):
    return [{"ts": START_NS // 10**6 + 100 * n, "tower_base_fa": n} for n in range(first, stop)]


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_mqtt_loses_nothing_to_a_kill_with_a_full_spool_or_to_a_broker_restart(
    mosquitto, gateway, launch, sink, wait, tmp_path, protocol, new_fleet
):
    mosquitto.start()
    farm = f'[gateway]\nspool_mb = 0.0001\n{mosquitto.source}protocol = "{protocol}"\n'
    (tmp_path / "farm.toml").write_text(farm)
    killed, _ = launch("Connected", "gateway", "--url", f"127.0.0.1:{free_port()}")
    log = (tmp_path / "process0.log").read_text
    mosquitto.publish(stamped(0, 10))
    until(lambda: "wait in the spool" in log(), 40, log)
    mosquitto.publish(stamped(10, 60))
    until(lambda: "The spool is full" in log(), 40, log)
    killed.kill()
    killed.wait()
    mosquitto.publish(["{broken", {"tower_base_fa": 1}], "T02")
    mosquitto.publish(stamped(60, 100))

    end = gateway(farm)
    wait(lambda: 99 in sink.values("tower_base_fa"))
    mosquitto.stop()
    mosquitto.start()
    mosquitto.publish(stamped(100, 120))
    wait(lambda: 119 in sink.values("tower_base_fa"))
    end()
    expected = {(START_NS + n * 10**8, n, GOOD) for n in range(120)}
    assert set(sink.samples("tower_base_fa")) == expected
    assert sum(one.counted for one in new_fleet().ingest("T01", sink.frames).results) == 120
    kept = {path.read_text() for path in tmp_path.glob("*/refused/*.message")}
    assert kept == {"{broken", '{"tower_base_fa": 1}'}


def test_mqtt_checks_the_brokers_certificate_and_logs_in(
    mosquitto, certify, gateway, sink, wait, tmp_path, monkeypatch, caplog
):
    certify("broker")
    certify("stranger")
    subprocess.run(
        ["mosquitto_passwd", "-b", "-c", "users", "gate", "s3cret"], cwd=tmp_path, check=True
    )
    mosquitto.start("certfile broker.pem", "keyfile broker.key", "password_file users")
    farm = f'{mosquitto.source}username = "gate"\ntls = true\nca_file = "%s.pem"\n'
    for trusted, password, said in (("stranger", "s3cret", "verify"), ("broker", "no", "refuses")):
        monkeypatch.setenv("ROTORWATCH_MQTT_PASSWORD", password)
        end = gateway(farm % trusted)
        wait(said)
        end()
    assert "Connected" not in caplog.text
    monkeypatch.setenv("ROTORWATCH_MQTT_PASSWORD", "s3cret")
    gateway(farm % "broker")
    wait("Connected")
    login, tls = {"username": "gate", "password": "s3cret"}, {"ca_certs": tmp_path / "broker.pem"}
    mosquitto.publish([{"ts": START_NS, "power": [*range(20000)]}], auth=login, tls=tls)
    wait(lambda: sink.values("power") == [*range(20000)])
    assert "s3cret" not in caplog.text


def test_mqtt_stamps_on_arrival_only_what_has_just_been_published(mosquitto, gateway, sink, wait):
    mosquitto.start()
    publish.single("farm/T01/power", "1", 1, True, "127.0.0.1", mosquitto.port)
    before_ns = to_ns(datetime.now(UTC))
    gateway(mosquitto.source.replace("{turbine}", "{turbine}/{tag}") + "stamp_on_arrival = true")
    wait("Connected")
    mosquitto.publish(["online"], "T01/state")
    mosquitto.publish(["2.5"], "T01/power")
    ((time_ns, value, flag),) = wait(lambda: sink.samples("power"))
    assert (value, flag) == (2.5, GOOD)
    assert before_ns < time_ns < to_ns(datetime.now(UTC))


def words(form, value, order):
    """`order` lists the bytes of four as they travel, A being the highest."""
    data = struct.pack(f">{form}", value)
    registers = struct.unpack(f"{'>' if 'AB' in order else '<'}{len(data) // 2}H", data)
    return list(registers if "A" in order[:2] else reversed(registers))


@pytest.mark.parametrize(
    ("word_order", "byte_order", "order"),
    [("little", "big", "CDAB"), ("big", "little", "BADC")],
)
def test_modbus_decodes_registers_only_reads_and_reconnects(
    run, gateway, sink, wait, caplog, word_order, byte_order, order
):
    port, functions = free_port(), set()
    holding = words("h", -123, order) + words("f", 41200.5, order) + words("H", 65535, order)
    inputs = words("i", -70000, order) + words("d", 12.1, order)

    def trace(sending, request):
        functions.update([] if sending else [request.function_code])
        return request

    async def serve():
        bits = [SimData(0, values=False, datatype=DataType.BITS)]
        tables = [[SimData(10, values=v, datatype=DataType.REGISTERS)] for v in (holding, inputs)]
        device = SimDevice(3, (bits, list(bits), *tables))
        server = ModbusTcpServer(device, address=("127.0.0.1", port), trace_pdu=trace)
        await server.serve_forever(background=True)
        return server

    end = gateway(f"""
        [[gateway.modbus]]
        host = "127.0.0.1"
        port = {port}
        device_id = 3
        turbine = "T01"
        rate_hz = 10
        word_order = "{word_order}"
        byte_order = "{byte_order}"
        tags.air_temperature = {{ address = 10, type = "int16", scale = 0.1, offset = 2 }}
        tags.tower_base_fa = {{ address = 11, type = "float32" }}
        tags.wind_speed = {{ address = 13, type = "uint16", missing = [65535] }}
        tags.pitch = {{ address = 14, type = "uint16" }}
        tags."power [W]" = {{ address = 10, type = "int32", table = "input" }}
        tags.rotor_speed = {{ address = 12, type = "float64", table = "input" }}
    """)
    wait("No connection")
    server = run(serve())
    wait(lambda: sink.frames)
    run(server.shutdown())
    wait("Trying again", 2)
    back_ns = to_ns(datetime.now(UTC))
    server = run(serve())
    wait(lambda: sink.frames[-1].end_ns > back_ns + 10**9)
    end()
    run(server.shutdown())

    expected = {"air_temperature": -10.3, "tower_base_fa": 41200.5, "rotor_speed": 12.1}
    for label, value in (expected | {"power [W]": -70000}).items():
        assert np.unique(sink.values(label)) == pytest.approx([value], rel=1e-12)
    assert {flag for tag in ("wind_speed", "pitch") for *_, flag in sink.samples(tag)} == {BAD}
    assert "pitch cannot be read, and is marked bad: there is no such address" in caplog.text
    times = np.array([time for time, *_ in sink.samples("tower_base_fa")])
    assert not (times % 10**8).any()
    assert np.diff(times).min() >= 10**8 < np.diff(times).max()
    assert functions == {3, 4}


class Users:
    def get_user(self, iserver, username=None, password=None, certificate=None):
        return User(UserRole.User) if (username, password) == ("gate", "s3cret") else None


@pytest.fixture
def plant(run, tmp_path, certify, monkeypatch):
    """An OPC UA server that asks for encryption and a password."""
    certify("server")
    certify("gateway")
    monkeypatch.setenv("ROTORWATCH_OPCUA_PASSWORD", "s3cret")

    async def start():
        server = Server(user_manager=Users())
        await server.init()
        await server.set_application_uri("urn:test:server")
        server.set_endpoint(f"opc.tcp://127.0.0.1:{free_port()}")
        server.set_security_policy([ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt])
        await server.load_certificate(tmp_path / "server.pem")
        await server.load_private_key(tmp_path / "server.key", format="pem")
        index = await server.register_namespace("urn:plant")
        for turbine in ("T01", "T02"):
            for name, value in (("My", 0.0), ("Block", [0.0]), ("Pitch", 2.5)):
                node = ua.NodeId(f"{turbine}.{name}", index)
                await server.nodes.objects.add_variable(node, name, value)
                await write(server, node.Identifier, value, datetime(2020, 1, 1, tzinfo=UTC))
        await server.start()
        return server

    server = run(start())
    yield server
    run(server.stop())


async def write(server, name, value, moment, status=ua.StatusCodes.Good):
    data = ua.DataValue(ua.Variant(value, ua.VariantType.Double), ua.StatusCode(status), moment)
    await server.write_attribute_value(ua.NodeId(name, 2), data)


def test_opc_ua_keeps_stamps_and_qualities_and_holds_nothing_across_an_outage(
    run, plant, gateway, sink, wait, caplog
):
    farm = f"""
        [[gateway.opcua]]
        url = "{plant.endpoint.geturl()}"
        turbines = ["T01", "T02"]
        rate_hz = 10
        lag_s = 0.5
        username = "gate"
        security = "Basic256Sha256"
        certificate_file = "gateway.pem"
        key_file = "gateway.key"
        server_certificate_file = "server.pem"
        tags.tower_base_fa = "ns=2;s={{turbine}}.My"
        tags.blade1_flap = {{ node = "nsu=urn:plant;s={{turbine}}.Block", rate_hz = 50 }}
        tags.pitch = "ns=2;s={{turbine}}.Pitch"
        tags.power = "ns=2;s={{turbine}}.Misspelt"
    """
    for right, wrong, said in (
        ("gate", "guest", "AccessDenied"),
        ("server.pem", "gateway.pem", "certificate is not that of"),
    ):
        caplog.clear()
        end = gateway(farm.replace(f'"{right}"', f'"{wrong}"'))
        wait("Trying again")
        end()
        assert said in caplog.text
        assert not sink.frames
    caplog.clear()
    end = gateway(farm)
    wait(lambda: len(sink.values("pitch", "T02")) > 3)
    assert "(ns=2;s=T01.Misspelt) is refused: BadNodeIdUnknown" in caplog.text

    start, codes = datetime(2026, 3, 1, tzinfo=UTC), ua.StatusCodes
    written = [(1.0, codes.Good), (1.0, codes.Good), (2.0, codes.Uncertain), (3.0, codes.Bad)]
    for n, (value, status) in enumerate([*written, (4.0, codes.Good)]):
        run(write(plant, "T01.My", value, start + timedelta(seconds=n / 10), status))
    for n in range(2):
        block = [*map(float, range(50 * n, 50 * n + 50))]
        run(write(plant, "T02.Block", block, start + timedelta(seconds=n)))
    run(write(plant, "T01.Pitch", 7.0, datetime.now(UTC)))
    run(write(plant, "T02.Pitch", 0.0, datetime.now(UTC), codes.BadSensorFailure))
    wait(lambda: sink.values("pitch").count(7) > 3)
    times, values, flags = zip(*sink.samples("tower_base_fa"), strict=True)
    assert times == tuple(START_NS + n * 10**8 for n in range(5))
    assert (values[:3], values[4], flags) == ((1, 1, 2), 4, (GOOD, GOOD, UNCERTAIN, BAD, GOOD))
    expected = [(START_NS + n * 2 * 10**7, n, GOOD) for n in range(100)]
    assert sink.samples("blade1_flap", "T02") == expected
    assert sink.samples("pitch", "T02")[-1][2] == BAD
    held = sorted({time for time, *_ in sink.samples("pitch")})
    assert {after - before for before, after in pairwise(held)} == {10**8}

    # The sensor recovers, and the server gives its value with the stamp of its last change.
    bad_ns, good_ns = sink.samples("pitch", "T02")[-1][0], to_ns(datetime.now(UTC))
    run(write(plant, "T02.Pitch", 2.5, datetime(2020, 1, 1, tzinfo=UTC)))
    wait(lambda: sink.samples("pitch", "T02")[-1][0] > good_ns)
    assert not [t for t, *_ in sink.samples("pitch", "T02") if bad_ns < t < good_ns - 5 * 10**8]

    run(plant.bserver.stop())
    down_ns = to_ns(datetime.now(UTC))
    wait("Trying again")
    up_ns = to_ns(datetime.now(UTC))
    run(plant.bserver.start())
    wait(lambda: sink.samples("pitch")[-1][0] > up_ns + 10**9)
    end()
    assert not [time for time, *_ in sink.samples("pitch") if down_ns < time < up_ns]
    assert sink.values("pitch")[-1] == 7
    assert len(sink.samples("tower_base_fa")) == 5
