"""The HTTP routes."""

import logging
import math
from importlib.metadata import version

import msgspec
from fastapi import FastAPI, HTTPException, Request, Response
from fastapi.exceptions import RequestValidationError
from prometheus_client.exposition import choose_encoder
from sqlalchemy.exc import SQLAlchemyError
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect

from rotorwatch.detectors.alerts import Alert
from rotorwatch.detectors.monitor.status import TurbineStatus
from rotorwatch.services.api.access import FRAMES, Gate, Offer
from rotorwatch.services.api.admission import Admission
from rotorwatch.services.api.answers import Refusal, as_json, no_turbine, refused, unavailable
from rotorwatch.services.api.edits import add_edit_routes
from rotorwatch.services.api.failed_requests import CountFailedRequests, failed_requests_counter
from rotorwatch.services.api.intake import Acknowledgement, BatchAnswer, take_in
from rotorwatch.services.api.metrics import registry_of
from rotorwatch.services.api.openapi import Schemas
from rotorwatch.services.api.pacing import keep_pace
from rotorwatch.services.api.readiness import add_readiness_route
from rotorwatch.services.api.room import add_room_routes
from rotorwatch.services.api.wire import BINARY_TYPE, JSON_TYPE, JsonFrame
from rotorwatch.services.drivers.pipeline import Pipeline
from rotorwatch.services.room.board import Board
from rotorwatch.services.store.backlog import BacklogFullError
from rotorwatch.services.store.kinds import Damage, DamagedTurbineError
from rotorwatch.services.store.patrol import Patrol
from rotorwatch.services.store.turns import BusyTurbineError, StaleWriteError

# Where others write the store, its turbines may be far too many to assess at every request.
_LISTING_BUDGET_S = 2.0

log = logging.getLogger("rotorwatch")


class FarmStatus(msgspec.Struct, frozen=True, omit_defaults=True):
    """`damaged` is there only if a turbine has a damaged record. That turbine is missing from
    `turbines` if its status needs the record."""

    turbines: list[TurbineStatus]
    damaged: list[Damage] = msgspec.field(default_factory=list)


class AlertHistory(msgspec.Struct, frozen=True):
    alerts: list[Alert]


def create_app(board: Board, offer: Offer, pipeline: Pipeline) -> FastAPI:
    fleet = board.fleet
    patrol = Patrol(fleet.store)
    admission = Admission()
    # FastAPI's documentation pages load scripts from the internet; control rooms are offline.
    app = FastAPI(title="Rotorwatch", version=version("rotorwatch"), docs_url=None, redoc_url=None)
    schemas, metrics = Schemas(app), registry_of(board, pipeline)
    pipeline.lag = lambda: {"http": admission.requests}
    app.add_middleware(Gate, tokens=fleet.store.tokens, offer=offer)
    keep_pace(app, pipeline.registry)
    app.add_middleware(CountFailedRequests, counter=failed_requests_counter(pipeline.registry))
    damaged = schemas.response("A record that it needs is damaged.", Refusal)
    unknown = schemas.response("No such turbine.", Refusal)

    @app.exception_handler(HTTPException)
    def turned_down(_: Request, error: HTTPException) -> Response:
        return refused(error.status_code, error.detail, error.headers)

    @app.exception_handler(ClientDisconnect)
    def cut_short(_: Request, error: ClientDisconnect) -> Response:
        """Nobody hears the answer, but a link that drops must not fill the log with tracebacks."""
        return refused(400, "body: it was cut short.")

    @app.exception_handler(SQLAlchemyError)
    @app.exception_handler(StaleWriteError)
    def store_unavailable(_: Request, error: Exception) -> Response:
        log.error("The store failed: %s", getattr(error, "orig", None) or type(error).__name__)
        return unavailable()

    @app.exception_handler(BusyTurbineError)
    @app.exception_handler(BacklogFullError)
    def turbine_unavailable(_: Request, error: Exception) -> Response:
        return refused(503, str(error), {"Retry-After": "5"})

    @app.exception_handler(DamagedTurbineError)
    def turbine_damaged(_: Request, error: DamagedTurbineError) -> Response:
        return refused(409, str(error))

    @app.exception_handler(RequestValidationError)
    def malformed(_: Request, error: RequestValidationError) -> Response:
        first = error.errors()[0]
        return refused(422, f"{first['loc'][-1]}: {first['msg']}.")

    @app.post(
        FRAMES,
        responses={
            200: schemas.response("Every frame is durable.", Acknowledgement, BatchAnswer),
            403: schemas.response("The server, or the token, takes no frames.", Refusal),
            408: schemas.response("The body stalled. Send again.", Refusal),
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
        async with admission.body_of(request) as body:
            answers, listed = await run_in_threadpool(take_in, fleet, body, binary, pipeline)
        count = sum(isinstance(answer, Refusal) for answer in answers)
        return as_json(BatchAnswer(count, answers) if listed else answers[0], 422 if count else 200)

    @app.get("/api/v1/turbines", responses={200: schemas.response("The farm.", FarmStatus)})
    def get_turbines() -> Response:
        """Every turbine's status, from every sample acknowledged so far."""
        patrol.step()
        statuses = fleet.statuses(math.inf if offer.frames else _LISTING_BUDGET_S)
        return as_json(FarmStatus(statuses, fleet.damaged()))

    @app.get(
        "/api/v1/turbines/{turbine:path}",
        responses={
            200: schemas.response("The turbine.", TurbineStatus),
            404: unknown,
            409: damaged,
        },
    )
    def get_turbine(turbine: str) -> Response:
        """One turbine's status."""
        if (status := fleet.status(turbine)) is None:
            raise no_turbine(turbine)
        return as_json(status)

    @app.get(
        "/api/v1/alerts",
        responses={
            200: schemas.response("The latest first.", AlertHistory),
            404: unknown,
            409: damaged,
        },
    )
    def get_alerts(turbine: str) -> Response:
        """A turbine's active and ended alerts, from its closed windows."""
        if turbine not in fleet.store.versions():
            raise no_turbine(turbine)
        return as_json(AlertHistory(fleet.store.alerts(turbine)))

    add_edit_routes(app, schemas, fleet)
    add_room_routes(app, schemas, board, offer)

    @app.get("/metrics", response_class=Response)
    def get_metrics(request: Request) -> Response:
        """The Prometheus metrics."""
        patrol.step()
        encoder, content_type = choose_encoder(request.headers.get("accept", ""))
        return Response(encoder(metrics), media_type=content_type)

    @app.get("/healthz")
    async def get_health() -> dict[str, str]:
        """Answers while the process runs."""
        return {"status": "ok"}

    add_readiness_route(app, schemas, fleet, offer, patrol)
    return app
