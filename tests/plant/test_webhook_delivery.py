"""Against the Standard Webhooks specification and its reference library, through a real server."""

import base64
import json
import socket
import threading
import time
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
from sqlalchemy import create_engine, text
from standardwebhooks import Webhook as Reference
from standardwebhooks import WebhookVerificationError

from rotorwatch.services.config.webhooks import Webhook
from rotorwatch.services.drivers.editing import EditRequest, make_edit
from rotorwatch.services.drivers.fleet import Fleet
from rotorwatch.services.plant import webhooks
from rotorwatch.services.store.database import Store
from servers import until
from support import frames_of

BARE_SECRET = base64.b64encode(bytes(range(32))).decode()
SECRET = f"whsec_{BARE_SECRET}"
ATTEMPTS = "webhook_attempts_total"


@dataclass
class Post:
    path: str
    headers: dict
    body: bytes
    at_s: float
    status: int | None = None

    @property
    def advice(self):
        message = json.loads(self.body)
        return message["turbine"], message["data"]["action"]

    @property
    def sequence(self):
        return json.loads(self.body)["sequence"]


class Receiver(ThreadingHTTPServer):
    """`answer` gives each post's status, or None to hang up. `extra` are the answer's headers."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/hook"
        self.posts = []
        self.answer = lambda post: 204
        self.extra = {"Location": "/elsewhere"}

    @property
    def taken(self):
        return [post for post in self.posts if post.status == 204]

    @property
    def advice(self):
        return [post.advice for post in self.taken]

    def answer_first(self, *statuses):
        left = iter(statuses)
        self.answer = lambda post: next(left, 204)


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        post = Post(self.path, dict(self.headers), body, time.time())
        post.status = self.server.answer(post)
        self.server.posts.append(post)
        if post.status:
            self.send_response(post.status)
            for header in self.server.extra.items():
                self.send_header(*header)
            self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def receiver():
    with Receiver() as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def fleet(new_fleet, receiver, monkeypatch):
    monkeypatch.setenv("ROTORWATCH_WEBHOOK_SECRET", SECRET)
    monkeypatch.setattr(webhooks, "POLL_S", 0.01)
    monkeypatch.setattr(webhooks, "FIRST_WAIT_S", 0.01)
    monkeypatch.setattr(webhooks, "LONGEST_WAIT_S", 0.03, raising=False)
    fleet = new_fleet(store="store")
    for turbine in ("T01", "T02"):
        fleet.ingest(turbine, frames_of({"wind_speed": [9.0] * 10}, 1 / 600, turbine=turbine))
    return pointed_at(fleet, url=receiver.url)


def pointed_at(fleet, **hook):
    fleet.farm = replace(fleet.farm, webhooks=[Webhook(**hook)])
    return fleet


def advise(fleet, *actions, turbine="T01"):
    """Each is one message: a long disbond brings the advice to stop, and its repair ends it."""
    for action in actions:
        size_m = 4 if action == "stop" else 0
        found = {"blade": "blade1", "size_m": size_m}
        make_edit(fleet, EditRequest(turbine, "inspection", datetime.now(UTC), "n", **found))


def change_events(tmp_path, change):
    engine = create_engine(f"sqlite:///{tmp_path}/store/rotorwatch.sqlite")
    with engine.begin() as connection:
        connection.execute(text(change))
    engine.dispose()


@pytest.mark.parametrize("status", [400, 413, 422, 404, 307, 500, 503, None])
def test_any_answer_but_2xx_keeps_the_message_and_its_place(fleet, receiver, serve, status):
    receiver.answer_first(status, status)
    server = serve(fleet)
    advise(fleet, "stop", "continue")
    until(
        lambda: ("T01", "continue") in receiver.advice or server.metric(ATTEMPTS, result="dropped")
    )
    assert receiver.advice == [("T01", "stop"), ("T01", "continue")]
    assert {post.path for post in receiver.posts} == {"/hook"}
    assert len({post.headers["webhook-id"] for post in receiver.posts}) == 2
    assert [server.metric(ATTEMPTS, result=one) for one in ("failed", "dropped")] == [2, 0]


@pytest.mark.parametrize(
    ("secret", "held_by_receiver"),
    [
        (SECRET, SECRET),
        (BARE_SECRET, BARE_SECRET),
        (BARE_SECRET, SECRET),
        (BARE_SECRET.rstrip("="), BARE_SECRET.rstrip("=")),
        ("correct horse battery stapler!!!", "correct horse battery stapler!!!"),
        # As text, which is how the first release read a secret without the prefix.
        (BARE_SECRET, BARE_SECRET.encode()),
        ("blåbærsyltetøy på skiva", "blåbærsyltetøy på skiva".encode()),
    ],
)
def test_the_reference_library_verifies_the_signature(
    fleet, receiver, serve, monkeypatch, secret, held_by_receiver
):
    monkeypatch.setenv("ROTORWATCH_WEBHOOK_SECRET", secret)
    serve(fleet)
    advise(fleet, "stop")
    (post,) = until(lambda: receiver.taken)
    assert Reference(held_by_receiver).verify(post.body, post.headers)["turbine"] == "T01"
    with pytest.raises(WebhookVerificationError):
        Reference(b"another key").verify(post.body, post.headers)


def only_signature(post, key):
    """The whole header of a message that is signed with one key."""
    sent = datetime.fromtimestamp(int(post.headers["webhook-timestamp"]), UTC)
    return Reference(key).sign(post.headers["webhook-id"], sent, post.body.decode())


def test_a_secret_with_the_prefix_gives_one_signature(fleet, receiver, serve):
    serve(fleet)
    advise(fleet, "stop")
    (post,) = until(lambda: receiver.taken)
    assert post.headers["webhook-signature"] == only_signature(post, SECRET)


@pytest.mark.parametrize("refusal", [401, 500])
def test_a_receiver_that_expects_one_signature_of_a_text_secret_gets_it(
    fleet, receiver, serve, monkeypatch, refusal
):
    def compare_the_whole_header(post):
        expected = only_signature(post, BARE_SECRET.encode())
        return 204 if post.headers["webhook-signature"] == expected else refusal

    monkeypatch.setenv("ROTORWATCH_WEBHOOK_SECRET", BARE_SECRET)
    receiver.answer = compare_the_whole_header
    server = serve(fleet)
    advise(fleet, "stop", "continue")
    until(lambda: len(receiver.taken) == 2 or server.metric(ATTEMPTS, result="failed"))
    assert receiver.advice == [("T01", "stop"), ("T01", "continue")]
    assert [post.status for post in receiver.posts] == [refusal, 204, 204]


def test_a_receiver_that_refused_everything_gets_it_all_in_order(fleet, receiver, serve):
    receiver.answer = lambda post: 400
    server = serve(fleet)
    advise(fleet, "stop", "continue", "stop", "continue")
    until(lambda: len({post.sequence for post in receiver.posts}) == 4)
    until(lambda: server.metric("webhook_backlog_messages") == 4, 20)
    assert server.metric("webhook_backlog_age_seconds", webhook="1") > 0
    first = receiver.posts[0].sequence
    # It is mended between two turns, each of which starts with the oldest message.
    receiver.answer = lambda post: 204 if receiver.taken or post.sequence == first else 400
    until(lambda: server.metric("webhook_backlog_messages") == 0)
    assert [action for _, action in receiver.advice] == ["stop", "continue", "stop", "continue"]
    assert server.metric("webhook_backlog_age_seconds") == 0


@pytest.mark.parametrize("status", [422, 500, 502, None])
def test_a_message_that_always_fails_lets_others_pass_and_is_kept_through_a_restart(
    fleet, receiver, serve, status
):
    receiver.answer = lambda post: status if post.advice == ("T01", "stop") else 204
    server = serve(fleet)
    advise(fleet, "stop", "continue")
    advise(fleet, "stop", turbine="T02")
    until(lambda: len(receiver.taken) == 2, 30)
    until(lambda: server.metric("webhook_backlog_messages") == 1, 20)
    server.stop()
    receiver.answer = lambda post: 204
    server = serve(fleet)
    until(lambda: len(receiver.taken) > 2 and server.metric("webhook_backlog_messages") == 0)
    assert sorted(receiver.advice) == [("T01", "continue"), ("T01", "stop"), ("T02", "stop")]


@pytest.mark.parametrize("seed", range(3))
def test_whatever_the_receiver_answers_each_message_is_taken_once(fleet, receiver, serve, seed):
    rng = np.random.default_rng(seed)
    statuses = [204, 400, 400, 400, 400, 400, 422, 500, 429, 503, None]
    receiver.answer = lambda post: statuses[rng.integers(len(statuses))]
    server = serve(fleet)
    for turbine in ("T01", "T02"):
        advise(fleet, "stop", "continue", "stop", turbine=turbine)
    until(lambda: len(receiver.taken) >= 6 and server.metric("webhook_backlog_messages") == 0, 60)
    assert len({post.headers["webhook-id"] for post in receiver.taken}) == len(receiver.taken) == 6


def test_deferring_works_on_postgresql(fleet, receiver, postgres, serve):
    receiver.answer = lambda post: 422 if post.advice == ("T01", "stop") else 204
    with closing(Store(postgres.new_database())) as store:
        fleet = Fleet(store, fleet.farm)
        fleet.ingest("T01", frames_of({"wind_speed": [9.0] * 10}, 1 / 600))
        server = serve(fleet)
        advise(fleet, "stop", "continue")
        until(lambda: receiver.taken and server.metric("webhook_backlog_messages") == 1, 60)
        receiver.answer = lambda post: 204
        until(lambda: server.metric("webhook_backlog_messages") == 0)
        server.stop()
    assert receiver.advice == [("T01", "continue"), ("T01", "stop")]


def test_410_disables_the_webhook_and_a_restart_sends_what_was_kept(fleet, receiver, serve):
    receiver.answer_first(410)
    server = serve(fleet)
    advise(fleet, "stop", "continue")
    until(lambda: receiver.taken or server.metric("webhook_disabled") == 1)
    until(lambda: receiver.taken or server.metric("webhook_backlog_messages") == 2)
    time.sleep(0.2)
    assert len(receiver.posts) == 1
    server.stop()
    server = serve(fleet)
    until(lambda: len(receiver.taken) == 2)
    assert server.metric("webhook_disabled") == 0


@pytest.mark.parametrize(("status", "as_date"), [(429, False), (503, True), (400, False)])
def test_retry_after_is_waited_for(fleet, receiver, serve, status, as_date):
    asked = {}

    def answer(post):
        if asked:
            return 204
        date = datetime.fromtimestamp(round(post.at_s + 1.5), UTC)
        asked["until_s"] = date.timestamp() if as_date else post.at_s + 1
        receiver.extra["Retry-After"] = format_datetime(date, usegmt=True) if as_date else "1"
        return status

    receiver.answer = answer
    serve(fleet)
    advise(fleet, "stop")
    (post,) = until(lambda: receiver.taken, 30)
    assert post.at_s >= asked["until_s"] - 0.01


@pytest.mark.parametrize("header", ["soon", "-5", "nan", "Thu, 99 Dec 2026 25:00:00 GMT"])
def test_a_retry_after_that_makes_no_sense_is_passed_over(fleet, receiver, serve, header):
    receiver.extra["Retry-After"] = header
    receiver.answer_first(503)
    serve(fleet)
    advise(fleet, "stop")
    assert until(lambda: receiver.advice, 30) == [("T01", "stop")]


def test_a_message_is_given_up_after_a_week_with_a_count(fleet, receiver, serve, tmp_path):
    serve(fleet).stop()
    advise(fleet, "stop")
    ago_ns = int(timedelta(days=8).total_seconds()) * 10**9
    change_events(tmp_path, f"UPDATE events SET at_ns = at_ns - {ago_ns}")
    change_events(tmp_path, f"UPDATE deliveries SET version = version - {ago_ns}")
    advise(fleet, "continue")
    server = serve(fleet)
    assert until(lambda: receiver.advice) == [("T01", "continue")]
    assert server.metric(ATTEMPTS, result="dropped") == 1
    assert time.time() - server.metric("webhook_last_drop_timestamp_seconds") < 600


def test_a_damaged_event_is_counted_and_not_sent(fleet, receiver, serve, tmp_path):
    serve(fleet).stop()
    advise(fleet, "stop")
    change_events(tmp_path, "UPDATE events SET data = CAST(replace(data, 'stop', 'stoq') AS BLOB)")
    advise(fleet, "continue")
    server = serve(fleet)
    assert until(lambda: receiver.advice) == [("T01", "continue")]
    assert server.metric(ATTEMPTS, result="dropped") == 1


def test_a_webhook_that_moves_keeps_its_backlog(fleet, receiver, serve):
    receiver.answer = lambda post: 308 if post.path == "/hook" else 204
    server = serve(fleet)
    advise(fleet, "stop")
    until(lambda: receiver.posts)
    server.stop()
    serve(pointed_at(fleet, url=f"{receiver.url}/new", former_url=receiver.url))
    assert until(lambda: receiver.advice) == [("T01", "stop")]


def test_an_answer_that_trickles_for_ever_is_given_up(fleet, serve, monkeypatch):
    monkeypatch.setattr("rotorwatch.services.plant.posting.TIMEOUT_S", 0.3)
    with ExitStack() as stack:
        listener = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        server = serve(pointed_at(fleet, url=f"http://127.0.0.1:{listener.getsockname()[1]}/"))
        advise(fleet, "stop")
        connection = stack.enter_context(listener.accept()[0])

        def failed_meanwhile():
            with suppress(OSError):
                connection.send(b"H")
            return server.metric(ATTEMPTS, result="failed")

        until(failed_meanwhile, 30)
    assert server.metric("webhook_backlog_messages") == 1
