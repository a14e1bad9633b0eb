from datetime import UTC, datetime, timedelta

import pytest

from rotorwatch.detectors.alerts import Alert
from rotorwatch.services.room.handling import handled
from rotorwatch.services.store.journal import Action

NOON = datetime(2026, 3, 1, 12, tzinfo=UTC)


@pytest.mark.parametrize(
    ("verb", "returned_after_h", "state"),
    [("close", 1, "new"), ("close", -1, "closed"), ("acknowledge", 1, "acknowledged")],
)
def test_an_alert_that_was_closed_in_a_pause_is_new_when_its_fault_returns(
    verb, returned_after_h, state
):
    returned = (NOON + timedelta(hours=returned_after_h)).isoformat()
    alert = Alert("ice", "rotor", "warning", "rotor", NOON, "", evidence={"returned": returned})
    action = Action(1, "T01", NOON, "ann", verb, alert.key, "", "Melted.")
    assert handled(alert, action, NOON + timedelta(days=1)).state == state
