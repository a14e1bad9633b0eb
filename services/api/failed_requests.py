"""Counting the requests with frames that were turned away whole, before any frame was read."""

from prometheus_client import CollectorRegistry, Counter
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from rotorwatch.services.api.access import FRAMES

# By the answer's status. 422 is not among them: its frames are counted one by one.
_REASONS = {
    400: "cut_short",
    401: "forbidden",
    403: "forbidden",
    408: "timed_out",
    413: "too_large",
    429: "busy",
    500: "error",
    503: "unavailable",
}


def failed_requests_counter(registry: CollectorRegistry) -> Counter:
    counter = Counter(
        "rotorwatch_frame_requests_failed",
        "Requests with frames that were not acknowledged.",
        ["reason"],
        registry=registry,
    )
    for reason in _REASONS.values():
        counter.labels(reason)
    return counter


class CountFailedRequests:
    """It must be the outermost middleware, to see the answers of the others."""

    def __init__(self, app: ASGIApp, counter: Counter) -> None:
        self._app = app
        self._counter = counter

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if (scope.get("method"), scope.get("path")) != ("POST", FRAMES):
            return await self._app(scope, receive, send)
        answered = False

        async def counting(message: Message) -> None:
            nonlocal answered
            if message["type"] == "http.response.start":
                answered = True
                if reason := _REASONS.get(message["status"]):
                    self._counter.labels(reason).inc()
            await send(message)

        try:
            await self._app(scope, receive, counting)
        finally:
            if not answered:
                self._counter.labels("error").inc()
