import json

import pytest

from rotorwatch.detectors.monitor.frames import BAD, GOOD, UNCERTAIN
from rotorwatch.models.errors import InputError
from rotorwatch.services.config.farm import Farm
from rotorwatch.services.gateway.messages import Messages
from rotorwatch.services.gateway.notices import Notices
from rotorwatch.services.gateway.settings import MqttSettings
from rotorwatch.services.gateway.tags import Patchboard
from support import START_NS

ISO, MS = "2026-03-01T00:00:00Z", START_NS // 10**6


@pytest.fixture
def read(sink):
    def run(*documents, on="farm/T01", **settings):
        settings = {"host": "broker", "topic": "farm/{turbine}/#", "rate_hz": 1} | settings
        messages = Messages(MqttSettings(**settings), Patchboard(Farm()), Notices("test"), {})
        for document in documents:
            payload = document if isinstance(document, bytes) else json.dumps(document).encode()
            messages.read(on, payload, START_NS + 7 * 10**9)
        sink.frames = messages.take()[0]
        return sink

    return run


@pytest.mark.parametrize(
    ("document", "settings"),
    [
        ({"time": ISO, "power": 12.5, "state": "running"}, {}),
        ({"Time Stamp": "2026-03-01 01:00:00.000000000+01:00", "power": "12.5"}, {}),
        ({"ts": MS, "values": {"power": 12.5}}, {}),
        ({"t": MS / 1000, "power": [12.5]}, {}),
        ({"timestamp": MS * 1000, "name": "scada", "fields": {"power": 12.5}}, {}),
        ({"timestamp": str(START_NS), "power": 12.5}, {}),
        ([{"time": ISO, "power": 12.5}], {}),
        ({"power": {"value": 12.5, "ts": MS, "quality": "Good"}}, {}),
        ({"timestamp": 1, "values": [{"id": "power", "v": 12.5, "q": True, "t": MS}]}, {}),
        ({"timestamp": MS, "metrics": [{"name": "power", "value": 12.5, "quality": 192}]}, {}),
        ({"tag": "power", "value": 12.5, "time": ISO, "q": 0}, {"good_quality": [0]}),
        ({"power": {"Value": 12.5, "SourceTimestamp": ISO, "StatusCode": {"Symbol": "Good"}}}, {}),
        ({"start": ISO, "rate_hz": 5, "channels": {"power": [12.5]}}, {}),
        ({"when": "2026-03-01T01:00", "power": 12.5}, {"time_key": "when", "timezone": "CET"}),
        ({"time": ISO, "id": "scada", "power": 12.5, "Q": 3.1, "V": 690, "T": 21}, {}),
        ({"time": ISO, "grid": {"P": 12.5, "Q": 0, "V": 690}}, {"tags": {"power": "grid.P"}}),
        ({"turbine": "T01", "time": ISO, "power": 12.5}, {"topic": "#"}),
        ({"value": 12.5, "ts": MS}, {"topic": "farm/{turbine}/{tag}", "on": "farm/T01/power"}),
        (json.dumps({"time": ISO, "power": 12.5}).encode("utf-16"), {}),
    ],
)
def test_every_shape_of_message_gives_the_same_sample(read, document, settings):
    assert read(document, **settings).samples("power") == [(START_NS, 12.5, GOOD)]


def test_a_bare_number_may_be_stamped_as_it_arrives(read):
    found = read(3, topic="{turbine}/{tag}/{tag}", on="T01/WTUR/W", stamp_on_arrival=True)
    assert found.samples("WTUR.W") == [(START_NS + 7 * 10**9, 3, GOOD)]


def test_a_stated_unit_travels_with_the_value_which_stays_as_it_came(read):
    found = read({"time": ISO, "P": {"value": 2, "unit": "MW"}}, tags={"power": "P"})
    assert found.values("power [MW]") == [2]


def test_qualities_are_kept_and_what_is_no_number_is_bad(read):
    pairs = [(1, "good"), (2, "UncertainLastUsableValue"), (3, False), (4, "BadSensorFailure")]
    pairs += [(None, True), ("n/a", True), (1e300, True), (True, True), (float("nan"), True)]
    found = read([{"ts": MS + 1000 * n, "power": v, "q": q} for n, (v, q) in enumerate(pairs)])
    assert [flag for *_, flag in found.samples("power")] == [GOOD, UNCERTAIN, *[BAD] * 7]
    assert found.values("power")[:4] == [1, 2, 3, 4]


def test_a_message_holds_the_tags_that_it_leaves_out(read):
    found = read({"ts": MS, "power": 1, "pitch": 2}, {"ts": MS + 3000, "power": 5}, on_change=True)
    assert (found.values("power"), found.values("pitch")) == ([1, 1, 1, 5], [2, 2, 2])


@pytest.mark.parametrize(
    ("document", "settings", "cause"),
    [
        (b'{"time": ', {}, "not JSON"),
        ({"power": 1}, {}, "stamp_on_arrival"),
        ({"time": "1/3/2026", "power": 1}, {}, "is not a time"),
        ({"time": "2026-03-01T00:00:00", "power": 1}, {}, "has no zone"),
        ({"time": "2025-10-26T02:30:00", "power": 1}, {"timezone": "CET"}, "clocks change"),
        ({"time": 86400, "power": 1}, {}, "before 1980"),
        ({"time": "2150-01-01T00:00:00Z", "power": 1}, {}, "a day ahead"),
        ({"time": ISO, "power": 1, "quality": 0}, {}, "good_quality"),
        ({"time": ISO, "power": 1, "quality": "gut"}, {}, "good_quality"),
        ({"time": ISO, "power": 1}, {"rate_hz": None}, "has no rate"),
        ({"time": ISO, "power": [1], "rate_hz": -1}, {}, "rate_hz"),
        ({"time": ISO, "power": 1}, {"topic": "#"}, "No turbine"),
        ({"time": ISO, "power [m/s]": 1}, {}, "not a unit of power"),
        (5, {}, "has no name"),
    ],
)
def test_what_would_need_a_guess_is_refused_with_its_cause(read, document, settings, cause):
    with pytest.raises(InputError, match=cause):
        read(document, **settings)
