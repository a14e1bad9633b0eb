"""What a webhook would hear of a detector, and the rules that this must keep."""

import math
from datetime import timedelta

from rotorwatch.detectors.monitor.frames import WINDOW_NS, to_datetime

DAY = 144  # windows
HOLD = timedelta(days=1)  # the least good evidence that ends an alert, as the manual has it


class AlertLog:
    """As in the store, an active alert that differs from the one last posted is posted again."""

    def __init__(self):
        self.latest = {}
        self.posts = []
        self.raised = []
        self.ended = []
        self.now = None

    def note(self, window_ns, news, active):
        self.now = to_datetime(window_ns + WINDOW_NS)
        for alert in (*news, *active):
            before = self.latest.get(alert.key)
            if alert == before:
                continue
            if alert.ended:
                self.ended.append((self.now, alert))
            elif before is None or before.ended:
                self.raised.append((self.now, alert))
            self.latest[alert.key] = alert
            self.posts.append((self.now, alert))

    @property
    def names(self):
        """Kind and subject, each time that an alert was raised."""
        return [(alert.kind, alert.subject) for _, alert in self.raised]

    @property
    def active(self):
        return [alert for alert in self.latest.values() if not alert.ended]

    def assert_steady(self):
        keys = [alert.key for _, alert in self.raised]
        assert len(keys) == len(set(keys)), "an alert that had ended was raised again"
        for told, ended in self.ended:
            assert told - ended.ended >= HOLD, f"{ended.key} ended on too little evidence"
            for raised, alert in self.raised:
                if raised >= told and _cause(alert) == _cause(ended):
                    assert raised - ended.ended >= HOLD, f"{alert.key} was raised again at once"
                    assert alert.since >= ended.ended
        for key in keys:
            self._assert_quiet(key)

    def _assert_quiet(self, key):
        """One post a day, and a few more while the alert is young or its fault grows."""
        times = [told for told, alert in self.posts if alert.key == key]
        days = math.ceil((times[-1] - times[0]) / timedelta(days=1))
        assert len(times) <= 18 + days, f"{key} was posted {len(times)} times in {days} days"


def _cause(alert):
    return alert.kind, alert.subject, alert.evidence.get("shift", 0) > 0


def spells(rng, windows, longest_spell, longest_pause):
    """Whether a fault is there in each window. It begins with a spell of the longest length."""
    present = [True] * longest_spell
    while len(present) < windows:
        present += [False] * int(rng.integers(1, longest_pause + 1))
        present += [True] * int(rng.integers(longest_spell // 2, longest_spell + 1))
    return present[:windows]
