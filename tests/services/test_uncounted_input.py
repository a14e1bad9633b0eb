"""Whatever comes over HTTP and is not counted shows in a metric."""

import pytest
from stores import FRAMES, samples_of

from clients import client_of

FRAME = {"turbine": "T01", "start": "2026-03-01T00:00:00Z", "rate_hz": 1}


def frame(**channels):
    return FRAME | {"channels": channels}


@pytest.fixture
def fleet(new_fleet):
    return new_fleet()


def test_values_with_no_role_and_values_in_conflict_are_counted(fleet):
    client = client_of(fleet)
    assert samples_of(client, "values_not_counted_total") == {("no_role",): 0, ("conflicting",): 0}
    client.post(FRAMES, json=frame(tower_base_fa=[1, 2, 3], oil=[4, 5, 6], door=[0, 0, 1]))
    client.post(FRAMES, json=frame(tower_base_fa=[1, 2, 3]))
    client.post(FRAMES, json=frame(tower_base_fa=[1, 7, 8]))
    assert samples_of(client, "values_not_counted_total") == {("no_role",): 6, ("conflicting",): 2}


def test_requests_that_are_turned_away_whole_are_counted(fleet):
    client, good = client_of(fleet), frame(tower_base_fa=[1, 2, 3])
    too_large = {"Content-Length": str(2**30)}
    assert client.post(FRAMES, content=b"{}", headers=too_large).status_code == 413
    assert client.post(FRAMES, json=frame(oil=[1])).status_code == 422
    viewer = {"Authorization": f"Bearer {fleet.store.tokens.add('ann', 'viewer')}"}
    assert client.post(FRAMES, json=good).status_code == 401
    assert client.post(FRAMES, json=good, headers=viewer).status_code == 403
    assert client.get("/api/v1/turbines").status_code == 401  # which loses no sample
    client.headers.update(viewer)
    failed = samples_of(client, "frame_requests_failed_total")
    assert {reason: n for (reason,), n in failed.items() if n} == {"too_large": 1, "forbidden": 2}
    assert samples_of(client, "frames_total")["refused",] == 1
