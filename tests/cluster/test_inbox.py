import numpy as np

from rotorwatch.detectors.monitor.frames import Frame
from rotorwatch.services.cluster import inbox
from rotorwatch.services.cluster.inbox import Inbox, Letter
from support import START_NS


def letter(partition, offset, start_s=0, turbine="T01"):
    frame = Frame(turbine, START_NS + start_s * 10**9, 10, {"power": np.zeros(100)})
    return Letter(partition, offset, None, b"", 0, [frame], [])


def test_each_partition_comes_out_whole_and_in_order_and_the_inbox_stays_bounded(monkeypatch):
    size = letter(0, 0).size
    monkeypatch.setattr(inbox, "LARGEST_BYTES", 20 * size)
    rng, box, taken = np.random.default_rng(0), Inbox(), []
    for offset in range(500):
        while box.full:  # nothing is due yet, so only the limit makes it give way
            box.done(letters := box.take(0.0))
            taken += letters
        box.put(letter(int(rng.integers(4)), offset), 0.0)
        assert offset - len(taken) < 20
    while letters := box.take(0.0, hurry=True):
        taken += letters
    assert sorted(one.offset for one in taken) == list(range(500))
    for partition in range(4):
        offsets = [one.offset for one in taken if one.partition == partition]
        assert offsets == sorted(offsets)


def test_a_large_fleet_gathers_frames_but_not_past_the_end_of_a_window():
    box = Inbox()
    for number in range(200):
        box.put(letter(0, number, turbine=f"T{number}"), 0.0)
    box.done(box.take(1.0))
    box.put(letter(0, 200, start_s=580), 1.0)
    assert not box.take(10.0)
    box.put(letter(0, 201, start_s=590), 10.0)
    assert [one.offset for one in box.take(11.0)] == [200, 201]


def test_the_ends_of_windows_go_before_all_else_and_each_partition_keeps_its_order():
    box = Inbox()
    box.put(letter(2, 0, start_s=500), 0.0)
    for offset, start_s in enumerate((580, 590, 600, 610)):
        for partition in (0, 1):
            box.put(letter(partition, offset, start_s), 1.0)
    assert (box.pressed(2.0), box.pressed(20.0)) == (False, True)
    taken = [[(one.partition, one.offset) for one in box.take(9.0 + step)] for step in range(5)]
    assert taken[:2] == [[(0, 0), (0, 1)], [(1, 0), (1, 1)]]
    assert taken[2:] == [[(2, 0)], [(0, 2), (0, 3)], [(1, 2), (1, 3)]]
    assert not box.pressed(20.0)
