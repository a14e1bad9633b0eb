"""OPC UA's and Sparkplug's JSON over MQTT. The codes are those of OPC UA's StatusCode table."""

import json
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rotorwatch.detectors.monitor.frames import BAD, GOOD, UNCERTAIN
from rotorwatch.models.errors import InputError
from rotorwatch.services.config.farm import Farm, load_farm
from rotorwatch.services.gateway.messages import Messages
from rotorwatch.services.gateway.notices import Notices
from rotorwatch.services.gateway.settings import MqttSettings
from rotorwatch.services.gateway.tags import Patchboard
from support import START_NS

ISO, MS = "2026-03-01T00:00:00Z", START_NS // 10**6
FAILURE, LAST_USABLE, CLAMPED = 0x808C0000, 0x40900000, 0x00300000
STATUSES = [
    (FAILURE, BAD),
    (FAILURE - 2**32, BAD),
    (str(FAILURE), BAD),
    ("0x808C0000", BAD),
    ("BadSensorFailure", BAD),
    ({"Code": FAILURE}, BAD),
    ({"Symbol": "BadSensorFailure"}, BAD),
    ({"Code": FAILURE, "Symbol": "BadSensorFailure"}, BAD),
    ({"Code": FAILURE, "Description": "The sensor has failed."}, BAD),
    ({"value": FAILURE}, BAD),
    ({"value": 0, "name": "Good", "description": "No error"}, GOOD),
    (LAST_USABLE, UNCERTAIN),
    ({"Code": LAST_USABLE, "Symbol": "UncertainLastUsableValue"}, UNCERTAIN),
    (0, GOOD),
    (CLAMPED, GOOD),
    ({}, GOOD),
    (None, GOOD),
]


@pytest.fixture
def read(sink, tmp_path):
    def run(document, farm="", **settings):
        (tmp_path / "farm.toml").write_text(farm)
        board = Patchboard(load_farm(tmp_path / "farm.toml"))
        own = MqttSettings(host="broker", topic="#", turbine="T01", rate_hz=1, **settings)
        messages = Messages(own, board, Notices("test"), {})
        messages.read("plant", json.dumps(document).encode(), 0)
        sink.frames = messages.take()[0]
        return sink

    return run


def network_message(payload, **header):
    one = {"DataSetWriterId": 1, "SequenceNumber": 7, "Timestamp": ISO, "Payload": payload}
    return {"MessageId": "a", "MessageType": "ua-data", "Messages": [one | header]}


def metric(**parts):
    return {"timestamp": MS, "seq": 3, "metrics": [{"name": "power", "alias": 4} | parts]}


def flags(found):
    return [(time_ns, flag) for time_ns, _, flag in found.samples("power")]


@pytest.mark.parametrize(
    "shape",
    [
        lambda s: {"power": {"Value": 12.5, "SourceTimestamp": ISO, "Status": s}},
        lambda s: {"power": {"Value": 12.5, "SourceTimestamp": ISO, "StatusCode": s}},
        lambda s: {"Timestamp": ISO, "Status": s, "power": 12.5},
        lambda s: network_message({"power": 12.5}, Status=s),
        lambda s: network_message({"power": {"Value": 12.5, "Status": 0}}, Status=s),
        lambda s: network_message({"power": 12.5}, Status=s)["Messages"],
        lambda s: network_message({"power": {"UaType": 11, "Value": 12.5, "Status": s}}),
        lambda s: network_message({"power": {"Value": {"Type": 11, "Body": 12.5}, "Status": s}}),
        lambda s: network_message({"power": {"Type": 23, "Body": {"Value": 12.5, "Status": s}}}),
        lambda s: {
            "DisplayName": "power",
            "Value": {"Value": 12.5, "ServerTimestamp": ISO, "StatusCode": s},
        },
    ],
)
def test_a_status_counts_in_every_encoding_and_every_place(read, shape):
    for status, flag in STATUSES:
        assert read(shape(status)).samples("power") == [(START_NS, 12.5, flag)], status


@pytest.mark.parametrize(
    "field",
    [
        {"Status": {"Code": FAILURE}},
        {"StatusCode": FAILURE, "SourceTimestamp": ISO},
        {"Type": 19, "Body": FAILURE},
        {"UaType": "19", "Value": float(FAILURE)},
        {"UaType": 19, "Value": {"Code": FAILURE}},
        {"Code": FAILURE, "Symbol": "BadSensorFailure"},
    ],
)
def test_a_status_in_place_of_a_value_is_a_bad_sample_and_never_a_number(read, field):
    found = read(network_message({"power": field, "pitch": 2}))
    assert flags(found) == [(START_NS, BAD)]
    assert found.samples("pitch") == [(START_NS, 2, GOOD)]


def test_a_turbines_own_words_beside_a_payload_are_no_status(read):
    found = read({"time": ISO, "status": "Bad weather stop", "payload": {"power": 1}})
    assert flags(found) == [(START_NS, GOOD)]


def test_a_messages_status_may_be_the_upper_half_of_its_code(read):
    assert flags(read(network_message({"power": 1}, Status=0x808C))) == [(START_NS, BAD)]


@pytest.mark.parametrize("status", [3, "running", "Bad weather stop", "error", 0xC0FFEE11, True])
def test_a_turbines_own_status_beside_its_measurements_is_no_quality(read, status):
    assert flags(read({"time": ISO, "status": status, "power": 1})) == [(START_NS, GOOD)]


@pytest.mark.parametrize(
    "document",
    [
        {"MessageType": "ua-metadata", "MetaData": {"Fields": [{"Name": "power", "Value": 1}]}},
        {"MessageId": "a", "Messages": [{"DataSetWriterId": 1, "MessageType": "ua-keepalive"}]},
        {"MessageId": "a", "Messages": [{"DataSetWriterId": 1, "Timestamp": ISO}]},
    ],
)
def test_messages_without_samples_are_passed_over_in_silence(read, caplog, document):
    assert not read(document).frames
    assert not caplog.text


def test_a_farm_that_spells_out_the_wrappers_keeps_its_fields(read):
    document = network_message({"P": {"Type": 11, "Body": 12.5}})
    assert read(document, tags={"power": "Messages.P.Body"}).values("power") == [12.5]
    farm = '[turbines.T01.channels]\npower = { column = "Messages.P.Body", gain = 2 }'
    assert read(document, farm).values("Messages.P.Body") == [12.5]


@pytest.mark.parametrize(
    "properties",
    [
        lambda q: {"Quality": q},
        lambda q: {"Quality": {"type": "Int32", "value": q}},
        lambda q: [{"name": "Quality", "type": "Int32", "value": q}],
        lambda q: {"keys": ["a", "Quality"], "values": [{}, {"type": 3, "int_value": q}]},
        lambda q: {"keys": ["Quality"], "values": [{"type": 3} | ({"intValue": q} if q else {})]},
    ],
)
def test_sparkplugs_quality_is_good_only_at_192(read, properties):
    for quality, flag in ((192, GOOD), (0, BAD), (500, BAD)):
        found = read(metric(value=12.5, properties=properties(quality)))
        assert found.samples("power") == [(START_NS, 12.5, flag)]


def test_sparkplugs_typed_and_null_values_are_read(read):
    assert read(metric(datatype=10, double_value=12.5)).values("power") == [12.5]
    assert read(metric(datatype=3, intValue=2**32 - 40)).values("power") == [-40]
    assert read(metric(datatype=2, intValue=2**16 - 40)).values("power") == [-40]
    assert read(metric(datatype=6, intValue=2**16 - 40)).values("power") == [65496]
    assert flags(read(metric(is_null=True, value=0))) == [(START_NS, BAD)]


def test_a_sparkplug_metric_with_only_an_alias_is_refused_with_what_to_do(read):
    with pytest.raises(InputError, match="Turn aliases off"):
        read({"timestamp": MS, "metrics": [{"alias": 4, "value": 12.5}]})


KEYS = ["power", "Value", "Body", "Type", "UaType", "Status", "StatusCode", "Code", "Symbol"]
KEYS += ["Messages", "Payload", "MessageType", "DataSetWriterId", "metrics", "name", "alias"]
KEYS += ["properties", "Quality", "keys", "values", "intValue", "datatype", "isNull", "time"]
LEAVES = st.sampled_from([None, True, 0, 3, 19, 12.5, FAILURE, "", "²", "power", "Bad", ISO])


@settings(max_examples=300)
@given(
    st.recursive(
        LEAVES,
        lambda inner: (
            st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(KEYS), inner, max_size=5)
        ),
        max_leaves=12,
    )
)
def test_any_mixture_of_these_keys_is_read_or_refused_with_a_cause(document):
    own = MqttSettings(host="broker", topic="#", turbine="T01", rate_hz=1)
    messages = Messages(own, Patchboard(Farm()), Notices("test"), {})
    for whole in (document, {"time": ISO, "power": document}):
        with suppress(InputError):
            messages.read("plant", json.dumps(whole).encode(), 0)
    assert all(list(frame.channels) == ["power"] for frame in messages.take()[0])
