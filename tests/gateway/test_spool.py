from threading import Event

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rotorwatch.detectors.monitor.frames import Frame
from rotorwatch.models.errors import InputError
from rotorwatch.services.api.wire import decode_frame
from rotorwatch.services.gateway.notices import Notices
from rotorwatch.services.gateway.refused import Refused
from rotorwatch.services.gateway.source import Inlet
from rotorwatch.services.gateway.spool import Spool
from support import START_NS, write_csv

FOLDER = '[gateway.folder]\npath = "."\nfiles = "{turbine}.csv"\nsettle_s = 0\n'


def frame(number, size=100):
    return Frame("T01", START_NS + number * 10**12, 1.0, {"power": np.full(size, float(number))})


@settings(max_examples=20)
@given(st.lists(st.one_of(st.integers(1, 400), st.sampled_from(["take", "reopen"])), max_size=25))
def test_the_spool_is_a_bounded_queue_whenever_it_is_reopened(tmp_path_factory, steps):
    folder = tmp_path_factory.mktemp("spool")
    spool, queue, last = Spool(folder, 5000), [], {}
    for number, step in enumerate(steps):
        if step == "take":
            spool.remove(spool.oldest()[:2])
            del queue[:2]
        elif step == "reopen":
            spool.close()
            spool = Spool(folder, 5000)
        elif spool.put([frame(number, step)], "source", mark := {"at": b"%d" % number}):
            queue.append(number)
            last = mark
        else:
            assert sum(8 * steps[one] + 200 for one in (*queue, number)) > 5000
        held = spool.oldest()
        assert [decode_frame(one.data, True).channels["power"][0] for one in held] == queue
        assert sum(len(one.data) for one in held) <= 5000
        assert (spool.frames, spool.marks("source")) == (len(queue), last)
    spool.close()


def test_what_a_source_that_cannot_wait_loses_is_counted_in_the_log(tmp_path, caplog):
    spool = Spool(tmp_path, 1000)
    inlet = Inlet(spool, Refused(spool), Notices("poller"), Event())
    for number in range(4):
        inlet.offer([frame(number)])
    spool.remove(spool.oldest())
    inlet.offer([frame(4)])
    spool.close()
    assert caplog.text.count("being LOST") == 1
    assert "300 values were lost for lack of room, from 2026-03-01 00:16:40 UTC" in caplog.text


def test_a_damaged_spool_is_named_and_left_as_it_is(tmp_path):
    (tmp_path / "spool.sqlite").write_bytes(b"not a database" * 100)
    with pytest.raises(InputError, match="cannot be used: file is not a database"):
        Spool(tmp_path, 1000)
    assert (tmp_path / "spool.sqlite").read_bytes() == b"not a database" * 100


def test_refused_frames_are_kept_with_their_reason_and_can_be_sent_again(tmp_path, gateway, sink):
    for name in ("T01", "T02"):
        write_csv(tmp_path / f"{name}.csv", {"power": [1, 2]}, 1)
    sink.refusing = ["T01"]
    outcome = gateway(FOLDER, once=True)
    assert (outcome.sent, outcome.refused, outcome.waiting) == (1, 1, 0)
    (reason,) = (tmp_path / "rotorwatch-spool/refused").glob("*.txt")
    assert "T01\nIt is unknown." in reason.read_text()
    sink.refusing = []
    gateway(FOLDER, once=True, retry_refused=True)
    assert sink.values("power") == sink.values("power", "T02") == [1, 2]
    assert not list(reason.parent.iterdir())


def test_a_turbine_whose_frames_break_the_outlet_holds_up_no_other(tmp_path, gateway, sink, wait):
    for name in ("T01", "T02"):
        write_csv(tmp_path / f"{name}.csv", {"power": [1, 2]}, 1)
    sink.failing = ["T01"]
    gateway(FOLDER)
    wait(lambda: sink.values("power", "T02") == [1, 2])
    sink.failing = []
    wait(lambda: sink.values("power") == [1, 2])


def test_once_gives_up_on_an_absent_outlet_and_loses_nothing(tmp_path, gateway, sink):
    write_csv(tmp_path / "T01.csv", {"power": [1, 2]}, 1)
    sink.away = True
    outcome = gateway(FOLDER, once=True)
    assert (outcome.waiting, outcome.fault) == (1, "The outlet is away.")
    (tmp_path / "T01.csv").unlink()
    sink.away = False
    gateway(FOLDER, once=True)
    assert sink.values("power") == [1, 2]
