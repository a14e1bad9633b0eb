"""The HTTP routes."""

import logging
import math
from importlib.metadata import version

import msgspec
from fastapi import FastAPI, HTTPException, Request, Response
from prometheus_client.exposition import choose_encoder
from sqlalchemy.exc import SQLAlchemyError
from starlette.concurrency import run_in_threadpool

from rotorwatch.detectors.alerts import Alert
from rotorwatch.detectors.monitor.status import FarmStatus, TurbineStatus
from rotorwatch.services.api.admission import Admission
from rotorwatch.services.api.edits import add_edit_routes
from rotorwatch.services.api.intake import Acknowledgement, BatchAnswer, Refusal, take_in
from rotorwatch.services.api.metrics import Metrics
from rotorwatch.services.api.openapi import Schemas
from rotorwatch.services.api.wire import BINARY_TYPE, JSON_TYPE, JsonFrame
from rotorwatch.services.drivers.fleet import Fleet
from rotorwatch.services.store.database import StaleWriteError

_LISTING_BUDGET_S = 2.0

log = logging.getLogger("rotorwatch")


class AlertHistory(msgspec.Struct, frozen=True):
    alerts: list[Alert]


def _json(record: object, status: int = 200) -> Response:
    return Response(msgspec.json.encode(record), status, media_type=JSON_TYPE)


def create_app(fleet: Fleet, read_only: bool = False) -> FastAPI:
    """With `read_only` others write the store, and its turbines may be far too many to assess at
    every request."""
    admission = Admission()
    # FastAPI's documentation pages load scripts from the internet; control rooms are offline.
    app = FastAPI(title="Rotorwatch", version=version("rotorwatch"), docs_url=None, redoc_url=None)
    schemas, metrics = Schemas(app), Metrics(fleet)
    unknown = schemas.response("No such turbine.", Refusal)

    @app.exception_handler(HTTPException)
    def refused(_: Request, error: HTTPException) -> Response:
        response = _json(Refusal(error.detail), error.status_code)
        response.headers.update(error.headers or {})
        return response

    @app.exception_handler(SQLAlchemyError)
    @app.exception_handler(StaleWriteError)
    def store_unavailable(_: Request, error: Exception) -> Response:
        log.error("The store failed: %s", getattr(error, "orig", None) or type(error).__name__)
        response = _json(Refusal("The store is unavailable. It is safe to send again."), 503)
        response.headers["Retry-After"] = "5"
        return response

    @app.post(
        "/api/v1/frames",
        responses={
            200: schemas.response("Every frame is durable.", Acknowledgement, BatchAnswer),
            403: schemas.response("The server is read-only.", Refusal),
            429: schemas.response("The server is busy. Send again.", Refusal),
            413: schemas.response("The body is too large.", Refusal),
            422: schemas.response(
                "A frame was refused; the others are durable.", Refusal, BatchAnswer
            ),
            503: schemas.response("The store is unavailable. Send again.", Refusal),
        },
        openapi_extra={
            "requestBody": {
                "required": True,
                "content": {
                    JSON_TYPE: {"schema": schemas.of(JsonFrame, list[JsonFrame])},
                    BINARY_TYPE: {"schema": {"type": "string", "format": "binary"}},
                },
            }
        },
    )
    async def post_frames(request: Request) -> Response:
        """Takes one frame or a list of them. Sending a frame again changes nothing."""
        binary = "msgpack" in request.headers.get("content-type", "")
        if read_only:
            raise HTTPException(403, "This server takes no frames. Send them to Kafka.")
        async with admission.body_of(request) as body:
            answers, listed = await run_in_threadpool(take_in, fleet, body, binary)
        for answer in answers:
            metrics.record(answer)
        refused = sum(isinstance(answer, Refusal) for answer in answers)
        return _json(
            BatchAnswer(refused, answers) if listed else answers[0], 422 if refused else 200
        )

    @app.get("/api/v1/turbines", responses={200: schemas.response("The farm.", FarmStatus)})
    def get_turbines() -> Response:
        """Every turbine's status, from every sample acknowledged so far."""
        return _json(FarmStatus(fleet.statuses(_LISTING_BUDGET_S if read_only else math.inf)))

    @app.get(
        "/api/v1/turbines/{turbine:path}",
        responses={200: schemas.response("The turbine.", TurbineStatus), 404: unknown},
    )
    def get_turbine(turbine: str) -> Response:
        """One turbine's status."""
        if (status := fleet.status(turbine)) is None:
            raise HTTPException(404, f'There is no turbine "{turbine}".')
        return _json(status)

    @app.get(
        "/api/v1/alerts",
        responses={200: schemas.response("The latest first.", AlertHistory), 404: unknown},
    )
    def get_alerts(turbine: str) -> Response:
        """A turbine's active and ended alerts, from its closed windows."""
        if turbine not in fleet.store.versions():
            raise HTTPException(404, f'There is no turbine "{turbine}".')
        return _json(AlertHistory(fleet.store.alerts(turbine)))

    add_edit_routes(app, schemas, admission, fleet, read_only)

    @app.get("/metrics", response_class=Response)
    def get_metrics(request: Request) -> Response:
        """The Prometheus metrics."""
        encoder, content_type = choose_encoder(request.headers.get("accept", ""))
        return Response(encoder(metrics.registry), media_type=content_type)

    @app.get("/healthz")
    async def get_health() -> dict[str, str]:
        """Answers while the process runs."""
        return {"status": "ok"}

    @app.get("/readyz", responses={503: schemas.response("The store is unavailable.", Refusal)})
    def get_readiness() -> dict[str, str]:
        """Answers while the store does."""
        fleet.store.check()
        return {"status": "ready"}

    @app.get("/", include_in_schema=False)
    async def get_index() -> dict[str, str]:
        return {"status": "/api/v1/turbines", "metrics": "/metrics", "openapi": "/openapi.json"}

    return app
