"""A record's checksums: any flipped bit is noticed, and put right."""

import zlib

import msgspec
import numpy as np
import pytest
from stores import flipped

from rotorwatch.detectors.monitor import encoding
from rotorwatch.detectors.monitor.encoding import decode, encode
from rotorwatch.models.errors import InputError

VALUES = np.random.default_rng(0).standard_normal(12).tolist()


@pytest.mark.parametrize("compress", [False, True])
def test_every_flipped_bit_is_noticed_and_put_right(compress):
    record = encode(VALUES, compress)
    for bit in range(8 * len(record)):
        with pytest.raises(InputError):
            decode(flipped(bit)(record), list[float])
        assert encoding.corrected(flipped(bit)(record)) == record


def test_several_flipped_bits_are_noticed_and_never_put_wrong():
    rng = np.random.default_rng(1)
    record = encode(VALUES, compress=False)
    for _ in range(300):
        data = record
        for bit in rng.choice(8 * len(record), rng.integers(2, 9), replace=False):
            data = flipped(int(bit))(data)
        with pytest.raises(InputError):
            decode(data, list[float])
        assert encoding.corrected(data) is None


def test_a_record_that_is_cut_short_is_noticed():
    record = encode(VALUES, compress=False)
    for length in range(len(record)):
        with pytest.raises(InputError):
            decode(record[:length], list[float])


def test_both_forms_of_the_first_format_are_read():
    packed = msgspec.msgpack.encode(VALUES)
    assert decode(b"\1\0" + packed, list[float]) == VALUES
    assert decode(b"\1\1" + zlib.compress(packed), list[float]) == VALUES


def test_a_flipped_bit_in_a_small_compressed_record_of_the_first_format_is_put_right():
    record = b"\1\1" + zlib.compress(msgspec.msgpack.encode(VALUES * 3), 1)
    for bit in (0, 8, 17, 300, 700, -1):
        assert decode(encoding.corrected(flipped(bit)(record)), list[float]) == VALUES * 3
