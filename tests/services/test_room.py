"""The routes behind the page: ranking, actions, charts and history."""

import csv
import io
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from msgspec.structs import replace

from clients import client_of
from rotorwatch.detectors.alerts import Alert
from rotorwatch.detectors.monitor.frames import LAST_NS, WINDOW_NS, to_datetime, to_ns
from rotorwatch.services.config.farm import Farm
from rotorwatch.services.room.handling import handled
from rotorwatch.services.store.journal import Action
from support import START_NS, drift, frames_of, peer_sum
from synthetic import SyntheticTurbine

WINDOW = 1200


def swings(windows, stuck=False, seed=0):
    values = 40000 + 5000 * np.random.default_rng(seed).standard_normal(windows * WINDOW)
    values[WINDOW:] = values[WINDOW] if stuck else values[WINDOW:]
    return {
        "tower_base_fa": values,
        "power": 3000 + 300 * drift(np.random.default_rng(1), len(values), 2, 30),
    }


def feed(fleet, turbine, channels, ago=timedelta()):
    span_ns = len(channels["tower_base_fa"]) // WINDOW * WINDOW_NS
    start_ns = to_ns(datetime.now(UTC) - ago) // WINDOW_NS * WINDOW_NS - span_ns
    fleet.ingest(turbine, frames_of(channels, 2.0, (), start_ns, turbine))


def rows(client):
    return {row["id"]: row for row in client.get("/api/v1/overview").json()["turbines"]}


def get(client, route, turbine="T01", **query):
    return client.get(f"/api/v1/{route}", params={"turbine": turbine} | query)


def act(client, kind, subject, turbine="T01", **fields):
    asked = {"turbine": turbine, "kind": kind, "subject": subject, "by": "night shift"}
    return client.post("/api/v1/actions", json=asked | fields)


def inspect(client, size_m, turbine="T01"):
    found = {"kind": "inspection", "blade": "blade1", "size_m": size_m, "note": "by rope"}
    when = {"turbine": turbine, "start": datetime.now(UTC).isoformat()}
    return client.post("/api/v1/edits", json=found | when).raise_for_status()


def test_the_farm_is_ranked_by_need_and_a_decision_lowers_it(new_fleet):
    client = client_of(fleet := new_fleet())
    for name in ("calm", "cracked", "small crack"):
        feed(fleet, name, swings(2))
    feed(fleet, "old", swings(2), ago=timedelta(hours=1))
    feed(fleet, "stuck", swings(8, stuck=True))
    fleet.ingest("just begun", frames_of({"power": [1.0]}, 1, (), to_ns(datetime.now(UTC))))
    inspect(client, 4, "cracked")
    inspect(client, 0.3, "small crack")
    needs = {name: row["need"] for name, row in rows(client).items()}
    assert list(needs)[:2] == ["cracked", "small crack"]
    assert needs == {"cracked": "stop", "small crack": "advice", "old": "data", "stuck": "data"} | {
        "calm": "none",
        "just begun": "none",
    }
    assert [name for name, row in rows(client).items() if row["stale"]] == ["old"]
    act(client, "accept", get(client, "sheet", "cracked").json()["advice_key"], "cracked")
    assert rows(client)["cracked"]["need"] == "handled"


def test_an_alert_is_acknowledged_shelved_closed_and_reopened_and_all_is_logged(new_fleet):
    client = client_of(fleet := new_fleet(store="s"))
    feed(fleet, "T01", swings(8, stuck=True))
    (alert,) = get(client, "sheet").json()["alerts"]
    until, before = (datetime.now(UTC) + timedelta(2)).isoformat(), datetime.now(UTC)
    for kind, fields, words in [
        ("close", {}, "the finding"),
        ("shelve", {"note": "n"}, "until"),
        ("shelve", {"note": "n", "until": "2020-01-01T00:00:00Z"}, "coming year"),
        ("acknowledge", {"note": "x" * 501}, "note"),
    ]:
        assert words in act(client, kind, alert["key"], **fields).json()["detail"]
    assert act(client, "acknowledge", "ice/rotor/never").status_code == 409
    assert act(client, "acknowledge", alert["key"], "T99").status_code == 404
    for kind, fields, state, need in [
        ("acknowledge", {}, "acknowledged", "handled"),
        ("shelve", {"note": "spare on order", "until": until}, "shelved", "none"),
        ("close", {"note": "=cable cut"}, "closed", "none"),
        ("reopen", {}, "new", "data"),
    ]:
        act(client, kind, alert["key"], **fields).raise_for_status()
        row = rows(client_of(new_fleet(store="s")))["T01"]
        assert (row["alerts"][0]["state"], row["need"]) == (state, need)
        assert f'state="{state}"' in client.get("/metrics").text
    log = list(csv.DictReader(io.StringIO(get(client, "history/actions", format="csv").text)))
    assert [(one["kind"], one["by"]) for one in log[::3]] == [
        ("acknowledge", "night shift"),
        ("reopen", "night shift"),
    ]
    assert log[2]["note"] == "'=cable cut"
    assert all(before <= datetime.fromisoformat(one["at"]) <= datetime.now(UTC) for one in log)


def test_a_shelved_alert_returns_at_its_date_and_a_closed_one_when_it_has_grown():
    now = datetime(2026, 3, 1, tzinfo=UTC)
    alert = Alert("disbond", "blade1", "warning", "blade1", now, "", evidence={"size": 1.4})
    closed = Action(1, "T01", now, "x", "close", alert.key, "", "", size=1.0)
    shelved = replace(closed, kind="shelve", until=now + timedelta(1))
    assert [handled(alert, shelved, now + timedelta(days)).state for days in (0.9, 1)] == [
        "shelved",
        "new",
    ]
    assert handled(alert, closed, now).state == "closed"
    assert handled(replace(alert, evidence={"size": 1.6}), closed, now).state == "new"


def test_a_decision_is_on_the_advice_that_was_seen_and_lapses_with_it(new_fleet):
    client = client_of(fleet := new_fleet())
    feed(fleet, "T01", swings(2))
    number = inspect(client, 4).json()["number"]
    key = get(client, "sheet").json()["advice_key"]
    assert "why" in act(client, "decline", key).json()["detail"]
    act(client, "decline", key, note="second opinion").raise_for_status()
    assert rows(client)["T01"]["decided"] == "decline"
    client.delete(f"/api/v1/edits/{number}", params={"turbine": "T01"}).raise_for_status()
    assert act(client, "accept", key).status_code == 409
    inspect(client, 4)
    assert (get(client, "sheet").json()["advice_key"], rows(client)["T01"]["decided"]) == (
        key,
        None,
    )
    told = get(client, "history/advice").json()["rows"]
    assert [one["action"] for one in told] == ["stop", "continue", "stop"]


def test_advice_that_is_applied_enters_its_rating_once_and_stays_decided(new_fleet):
    client = client_of(fleet := new_fleet())
    feed(fleet, "T01", swings(2))
    for size_m in (0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 1.2):  # which is derated depends on the season
        number = inspect(client, size_m).json()["number"]
        sheet = get(client, "sheet").json()
        if (advice := sheet["status"]["advice"])["action"] == "derate":
            break
        client.delete(f"/api/v1/edits/{number}", params={"turbine": "T01"})
    for _ in range(2):
        act(client, "accept", sheet["advice_key"], applied=True).raise_for_status()
    (entered,) = get(client, "edits").json()["edits"][number:]
    assert (entered["mode"], entered["rating"]) == (advice["mode"], advice["rating"])
    assert rows(client)["T01"]["decided"] == "accept"


def test_the_trend_is_the_count_up_to_each_time_and_late_data_rewrites_it(new_fleet):
    spot = {"channels": ["tower_base_fa"], "stress_per_unit_mpa": 1e-3}
    spot["curve"] = {"kind": "power-law", "slope": 3, "log_a": 12}
    client = client_of(fleet := new_fleet(Farm(defaults={"hot_spots": {"weld": spot}})))
    values = swings(40)["tower_base_fa"]
    first, late, last = frames_of({"tower_base_fa": values}, 2.0, [25 * WINDOW, 28 * WINDOW])
    fleet.ingest("T01", [first, last])
    assert get(client, "trends").json()["coverage"]["tower_base_fa"][0][26] == pytest.approx(1 / 4)
    fleet.ingest("T01", [late])
    found = get(client, "trends").json()
    assert found["times_s"] == [START_NS / 1e9 + 600 * step for step in range(41)]
    expected = [peer_sum(values[: step * WINDOW] / 1e3, 3) / 1e12 for step in (7, 27, 40)]
    assert [found["hot_spots"]["weld"]["used"][step] for step in (7, 27, 40)] == pytest.approx(
        expected
    )
    assert len(get(client, "trends", days=1 / 24).json()["times_s"]) == 7
    assert get(
        client, "history/damage", start=to_datetime(START_NS + 7 * WINDOW_NS).isoformat(), limit=1
    ).json()["rows"][0]["damage"] == pytest.approx(expected[0])
    matrix = get(client, "lately").json()["rainflow"]
    assert np.sum(matrix["counts"]) == pytest.approx(peer_sum(values, 0))
    assert np.all(np.sum(matrix["counts"], axis=0)[2:-2] > 0)
    with fleet.store.snapshot("T01") as snapshot:
        coarse = [point.end_ns // WINDOW_NS for point in snapshot.points(0, LAST_NS, 4)]
    assert [mark % 8 for mark in coarse[1:]] == [0] * 5


def test_the_charts_have_the_modes_and_each_blade_at_its_own_angle(new_fleet):
    client = client_of(fleet := new_fleet())
    channels = SyntheticTurbine(np.random.default_rng(1)).samples(18000)
    channels["blade3_edge"] += 500
    fleet.ingest("T01", frames_of(channels, 10))
    mode = get(client, "trends").json()["modes"]["tower_ss_1"]
    assert mode["frequency_hz"][1:] == pytest.approx([0.312] * 3, rel=0.02)
    assert len(mode["lately"]) == 3
    first, second, third = np.array(get(client, "lately").json()["gauges"]["edge"]["means"])
    assert first - first.mean() == pytest.approx(
        3500 * np.sin(np.radians(np.arange(0, 360, 5))), abs=90
    )
    assert (second, third) == (pytest.approx(first, abs=90), pytest.approx(first + 500, abs=90))
    assert len(get(client, "options").json()["options"]) == 32


@pytest.mark.parametrize("kind", ["generic", "nrel-5mw-spar"])
@pytest.mark.parametrize(
    ("channels", "rate_hz", "start_ns"),
    [
        ({"power": [1.0]}, 1, START_NS),
        ({"wind_speed": [9.0] * 9000}, 1 / 600, START_NS),
        (swings(2), 2, 0),
    ],
    ids=["one sample", "scada", "no dates"],
)
def test_every_route_answers_for_any_kind_of_record(new_fleet, kind, channels, rate_hz, start_ns):
    client = client_of(fleet := new_fleet(Farm(new_type=kind)))
    fleet.ingest("a/b ?", frames_of(channels, rate_hz, (), start_ns))
    tables = [f"history/{name}" for name in ("channels", "modes", "damage", "alerts", "advice")]
    for route in ("overview", "sheet", "trends", "lately", "options", *tables):
        assert (get(client, route, "a/b ?").status_code, get(client, route).status_code) == (
            200,
            404,
        )


@pytest.mark.parametrize("table", ["channels", "damage"])
def test_pages_join_up_to_the_whole_history_which_is_also_the_csv(new_fleet, table):
    client = client_of(fleet := new_fleet())
    fleet.ingest("-T", frames_of(swings(11), 2.0))
    whole, paged, after = get(client, f"history/{table}", "-T").json(), [], {}
    while after is not None:
        page = get(client, f"history/{table}", "-T", limit=3, **after).json()
        paged, after = paged + page["rows"], page["next"] and {"after": page["next"]}
    assert (paged, whole["next"], len(paged) % 11) == (whole["rows"], None, 0)
    span = {"start": "2026-03-01T00:20:00Z", "end": "2026-03-01T01:50:00+01:00", "format": "csv"}
    lines = list(csv.DictReader(io.StringIO(get(client, f"history/{table}", "-T", **span).text)))
    assert (len(lines), lines[0]["turbine"]) == (3 * len(paged) // 11, "'-T")
    for bad in ({"limit": 0}, {"after": "x"}, {"after": "9" * 30 + ".0"}, {"start": "today"}):
        assert get(client, f"history/{table}", "-T", **bad).json()["detail"].startswith(*bad)
    far = {"start": "9999-01-01T00:00:00Z"}
    assert get(client, f"history/{table}", "-T", **far).json() == {"rows": [], "next": None}
