import re
import sys
from pathlib import Path

import pytest

from rotorwatch.services.config.farm import Farm
from rotorwatch.services.gateway.messages import Messages
from rotorwatch.services.gateway.notices import Notices
from rotorwatch.services.gateway.settings import MqttSettings
from rotorwatch.services.gateway.tags import Patchboard
from support import ROOT, START_NS

MODBUS = '[[gateway.modbus]]\nhost = "127.0.0.1"\nturbine = "T01"\n'
POWER = 'tags.power = { address = 0, type = "int16", scale = 0.1 }\n'
OPCUA = '[[gateway.opcua]]\nurl = "opc.tcp://127.0.0.1:4840"\nturbine = "T01"\nrate_hz = 1\n'
NODE = 'tags."WTUR.W" = "ns=2;i=1"\n'
MQTT = '[[gateway.mqtt]]\nhost = "127.0.0.1"\ntopic = "farm/{turbine}"\n'


def example(language):
    return re.search(rf"```{language}\n(.*?)```", (ROOT / "docs/gateway.md").read_text(), re.S)[1]


def test_the_manuals_farm_is_in_order(cli):
    Path("site/drop").mkdir(parents=True)
    Path("site/farm.toml").write_text(example("toml"))
    found = cli("gateway", "--config", "site/farm.toml", "--check", "--json").json
    assert [name.split()[0] for name in found["sources"]] == ["folder", "mqtt", "opcua", "modbus"]
    fed = {(tag["turbine"], tag["channel"]): tag["origin"] for tag in found["tags"]}
    assert fed["T01", "tower_base_fa"] == "holding register 100"
    assert fed["T02", "power"] == "ns=2;s=T02.WTUR.W"
    assert Path(found["spool"]) == Path("site/spool")
    assert "rotor_speed [rad/s]" in cli("gateway", "--config", "site/farm.toml", "--check").out


@pytest.mark.parametrize("line", example("json").splitlines())
def test_the_manuals_messages_each_give_the_power(line):
    settings = MqttSettings(host="broker", topic="{turbine}", rate_hz=1)
    messages = Messages(settings, Patchboard(Farm()), Notices("test"), {})
    messages.read("T01", line.encode(), 0)
    frame = messages.take()[0][0]
    ((label, values),) = frame.channels.items()
    wire = Patchboard(Farm()).connect("T01", label, "test")
    assert (frame.start_ns, wire.role.name, *wire.convert(values)) == (START_NS, "power", 1250)


@pytest.mark.parametrize(
    ("farm", "said"),
    [
        ("", "has no source"),
        (MODBUS + POWER.replace("power", "powr"), 'feeds no channel.*Closest: "power"'),
        (MODBUS + POWER.replace("power", '"power [rpm]"'), "not a unit of power"),
        (MODBUS + POWER.replace("int16", "int32"), "give word_order"),
        (MODBUS + POWER.replace("address", "adress"), 'Closest: "address"'),
        (MODBUS + POWER + "[defaults]\nchannels.power.gain = 0.1", "Both would be applied"),
        (MODBUS + POWER + OPCUA + NODE, "power of T01 would be fed twice"),
        (MODBUS + POWER + "[turbines.T02]", r'no \[turbines."T01"\]'),
        (OPCUA + 'tags.power = "T01.Power"', "not a node id"),
        (OPCUA.replace("rate_hz = 1\n", "") + NODE, "has no rate"),
        (OPCUA.replace("//", "//gate:s3cret@") + NODE, "password in the environment"),
        (OPCUA + NODE + 'security = "Basic256Sha256"', "server_certificate_file together"),
        (MQTT + 'tags.powr = "P"', "feeds no channel"),
        (MQTT + 'username = "gate"', "ROTORWATCH_MQTT_PASSWORD_FILE"),
        (MQTT + 'tls = true\nca_file = "absent.pem"', "ca_file cannot be used"),
        (MQTT.replace("farm/", "farm-"), "stand alone"),
        (MQTT + MQTT, "listed twice"),
        ('[[gateway.folder]]\npath = "."\nfiles = "{turbine}*"', "List the farm's turbines"),
        ('[[gateway.folder]]\npath = "."', "either give turbine"),
        ('[[gateway.folder]]\npath = "absent"\nturbine = "T01"', "is not a folder"),
    ],
)
def test_a_mistake_in_the_settings_is_refused_at_the_start(cli, farm, said):
    Path("farm.toml").write_text(farm)
    refusal = cli("gateway", "--check").refusal
    assert refusal.startswith("farm.toml: ")
    assert re.search(said, refusal)
    assert "s3cret" not in refusal


def test_a_tag_that_misses_its_channels_calibration_is_pointed_out(cli):
    channel = '[defaults]\nchannels.power = { column = "P", gain = 2 }'
    Path("farm.toml").write_text(OPCUA + NODE + channel)
    assert 'belong to its column "P"' in cli("gateway", "--check").err


def test_one_outlet_is_asked_for(cli):
    Path("farm.toml").write_text(MQTT)
    assert "kafka.brokers" in cli("gateway").refusal
    assert "not both" in cli("gateway", "--url", "127.0.0.1:1", "--broker", "127.0.0.1:1").refusal


@pytest.mark.parametrize(
    ("module", "extra", "farm"),
    [
        ("asyncua", "opcua", OPCUA + NODE),
        ("paho", "mqtt", MQTT),
        ("pymodbus", "modbus", MODBUS + POWER),
    ],
)
def test_a_missing_extra_is_named(cli, monkeypatch, module, extra, farm):
    monkeypatch.setitem(sys.modules, module, None)
    Path("farm.toml").write_text(farm)
    assert f'pip install "rotorwatch[{extra}]"' in cli("gateway", "--check").refusal
