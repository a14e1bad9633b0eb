import gzip
import json
import random
import subprocess
import sys

import msgspec
import numpy as np
import pytest

from clients import client_of
from rotorwatch.detectors.monitor.frames import Frame
from rotorwatch.models.errors import InputError
from rotorwatch.services.api.wire import decode_frame, encode_frame, is_binary, split_body
from rotorwatch.services.config import farm
from rotorwatch.services.gateway.payloads import parse
from support import START_NS, as_json, frames_of

GOOD = {
    "turbine": "T01",
    "start": "2026-03-01T00:00:00Z",
    "rate_hz": 50,
    "channels": {"power": [1.5, None, 3], "azimuth [deg]": [12.0, 13.4, 14.8]},
    "quality": {"power": [0, 2, 1]},
}

# Each input is built and read with 400 MB to spare. Without its limit, it would take gigabytes.
CAPPED = r"""
import json, resource, sys
from pathlib import Path
from rotorwatch.models.errors import InputError
from rotorwatch.services.cluster.inbox import read_frames
from rotorwatch.services.config.documents import read_document
from rotorwatch.services.gateway.payloads import parse

M = 2**20
HEAD = b'{"turbine":"T01","start":"2026-03-01T00:00:00Z","rate_hz":50,"channels":'
PACKED = b"\x84\xa7turbine\xa1T\xa5start\xd6\xff\0\0\0\1\xa7rate_hz\x01\xa8channels"

def listed(size):
    return b"\xdd" + size.to_bytes(4) + bytes(size)

def keys(form, size):
    return b"".join(b"".join(form % n for n in range(at, at + 1000)) for at in range(0, size, 1000))

def frames(body):
    raise InputError(" ".join(read_frames(body, 2**62)[1]))

def toml(text):
    Path("farm.toml").write_text(text)
    read_document(Path("farm.toml"))

used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 400 * M,) * 2)
said = {}
for case in json.load(sys.stdin):
    try:
        eval(case)
    except InputError as error:
        said[case] = str(error)
print(json.dumps(said))
"""
PAST_A_LIMIT = {
    "frames(b'[' + b'{},' * 20 * M + b'{}]')": "over 200,000 frames",
    "frames(b'[' + b'1,' * 30 * M + b'1]')": "Expected `object`",
    "frames(listed(60 * M))": "over 200,000 frames",
    "frames(HEAD + b'{\"power\":[' + b'0,' * 30 * M + b'0]}}')": "over 10,000,000 values",
    r"frames(PACKED + b'\x81\xa1a' + listed(60 * M))": "over 10,000,000 values",
    r"frames(b'\x85' + PACKED[1:] + b'\x80\xa7quality\x81\xa1a' + listed(60 * M))": "quality: over",
    r"frames(b'\x85' + PACKED[1:] + b'\x80\xa7quality\x81\xa1a\xdd\xff\xff\xff\xff')": "truncated",
    "frames(HEAD + b'{' + keys(b'\"%x\":[],', 4 * M) + b'\"z\":[]}}')": "channels: over 10,000",
    r"frames(PACKED + b'\xdf\xff\xff\xff\xff' + keys(b'\xa6%06x\x90', 4 * M))": "over 10,000",
    "frames(HEAD + b'{\"' + b'a (' * 10 * M + b'\":[1]}}')": "at most 500 characters",
    "frames(HEAD + b'{\"a\":' + b'[' * 60 * M)": "nested",
    r"frames(PACKED + b'\x81\xa1a' + b'\x91' * 60 * M)": "nested",
    "parse(b'[' * 15 * M)": "nested more than 12",
    "read_document(Path('/dev/zero'))": "over 8 MiB",
    "toml('a' + '.a' * M + ' = 1')": "nested more than 32",
    "toml('[' + '\"a\".' * M + 'a]')": "nested more than 32",
    "toml('a = ' + '[' * M)": "nested more than 32",
    "toml('a = ' + '{a=' * 40 + '1' + '}' * 40)": "nested more than 32",
    "toml('a = ' + '1' * 5000)": "too many digits",
    r"""toml('a = "' + '\\"' * M)""": "farm.toml",
}


@pytest.mark.skipif(sys.platform != "linux", reason="the cap is Linux's")
def test_input_past_a_limit_is_refused_briefly_under_a_cap_on_memory(tmp_path):
    ran = subprocess.run(
        [sys.executable, "-c", CAPPED],
        input=json.dumps(list(PAST_A_LIMIT)),
        capture_output=True,
        text=True,
        cwd=tmp_path,
        check=False,
    )
    assert ran.returncode == 0, ran.stderr[-2000:]
    said = json.loads(ran.stdout)
    for case, cause in PAST_A_LIMIT.items():
        assert cause in said[case][:300], case
        assert len(said[case]) < 300


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize(
    ("channels", "samples", "rate_hz", "more", "cause"),
    [
        (10_000, 30, 50, (1, 0), "over 10,000"),
        (1, 31 * 8640, 0.1, (0, 1), "at most 31"),
        (1, 600_000, 1 / 600, (0, 1), "over 600,000"),
    ],
)
def test_a_frame_at_a_limit_is_taken_and_one_past_it_is_not(
    binary, channels, samples, rate_hz, more, cause
):
    def sent(channels, samples):
        values = {f"c{n}": np.ones(samples) for n in range(channels)}
        frame = Frame("T01", START_NS, rate_hz, values)
        data = encode_frame(frame) if binary else json.dumps(as_json(frame)).encode()
        return decode_frame(data, binary)

    taken = sent(channels, samples)
    assert (len(taken.channels), taken.samples) == (channels, samples)
    with pytest.raises(InputError, match=cause):
        sent(channels + more[0], samples + more[1])


def test_a_compressed_body_or_message_is_refused_as_such(new_fleet):
    packed = gzip.compress(json.dumps(GOOD).encode())
    answer = client_of(new_fleet()).post(
        "/api/v1/frames", content=packed, headers={"Content-Encoding": "gzip"}
    )
    assert (answer.status_code, "compressed" in answer.json()["detail"]) == (422, True)
    with pytest.raises(InputError, match="compressed"):
        parse(packed)


def test_new_turbines_are_limited_and_those_known_go_on(new_fleet, monkeypatch):
    monkeypatch.setattr(farm, "MOST_UNLISTED", 2)
    client = client_of(new_fleet(farm.Farm()))
    answers = [client.post("/api/v1/frames", json=GOOD | {"turbine": name}) for name in "ABCA"]
    assert [answer.status_code for answer in answers] == [200, 200, 422, 200]
    assert "2 new turbines" in answers[2].json()["detail"]


def test_a_farm_of_too_many_turbines_is_refused(tmp_path):
    (tmp_path / "farm.toml").write_text("".join(f"[turbines.T{n}]\n" for n in range(100_001)))
    with pytest.raises(InputError, match=r"turbines: .* at most 100000"):
        farm.load_farm(tmp_path / "farm.toml")


def test_a_swing_that_only_grows_is_said_to_be_approximate_in_the_status(new_fleet):
    swing = np.arange(1, 29_001) * (-1.0) ** np.arange(29_000)
    fleet = new_fleet(farm.Farm())
    fleet.ingest("T01", frames_of({"tower_base_fa": swing}, 50))
    status = fleet.status("T01")
    assert not status.loads["tower_base_fa"].exact
    assert any("too many cycles stayed open" in warning for warning in status.warnings)


def read_all(body):
    binary = is_binary(body)
    return [decode_frame(data, binary) for data in split_body(body, binary)[0]]


def mutated(rng, body):
    words = b"1e308 -1e-320 NaN null [] {} \\ud800 \xff \xdd\xff\xff\xff\xff \xc7\x0c\xff 9999 0000"
    data = bytearray(body)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(data))
        new = rng.choice([rng.randbytes(1), rng.randbytes(8), rng.choice(words.split())])
        data[at : at + rng.choice([0, 1, len(new)])] = new
    return bytes(data)


def bodies():
    packed = encode_frame(decode_frame(json.dumps(GOOD).encode()))
    forms = (json.dumps(GOOD).encode(), json.dumps([GOOD] * 2).encode())
    return [*forms, packed, b"\x92" + packed * 2, msgspec.msgpack.encode(GOOD)]


def test_a_damaged_body_gives_frames_or_a_refusal_and_nothing_else():
    rng, seeds, refused = random.Random(1), bodies(), 0
    for _ in range(20_000):
        try:
            read_all(mutated(rng, rng.choice(seeds)))
        except InputError as error:
            refused += bool(str(error).encode())
    assert 10_000 < refused < 20_000
