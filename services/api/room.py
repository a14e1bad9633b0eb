"""The control room's page, and the routes behind it."""

from collections.abc import Callable
from datetime import UTC, datetime
from importlib.resources import files
from itertools import chain, islice
from typing import Annotated, Any, Literal

import msgspec
from fastapi import FastAPI, Query, Request, Response
from fastapi.responses import FileResponse, StreamingResponse
from pydantic import AwareDatetime

from rotorwatch.detectors.monitor.assessment import decision_on, folded_extents
from rotorwatch.models.advice.records import Option
from rotorwatch.services.api.access import Offer, holder_of, name_of
from rotorwatch.services.api.answers import Refusal, answer, answer_to, as_json, no_turbine
from rotorwatch.services.api.openapi import Schemas
from rotorwatch.services.api.page_files import MEDIA_TYPES, PageFiles
from rotorwatch.services.drivers.editing import check_known
from rotorwatch.services.drivers.settings import plan_of
from rotorwatch.services.room import history
from rotorwatch.services.room.acting import ActionRequest, act
from rotorwatch.services.room.board import Board, Row
from rotorwatch.services.room.lately import Lately, lately_of
from rotorwatch.services.room.sheet import Sheet, sheet_of
from rotorwatch.services.room.trends import Trends, trends_of
from rotorwatch.services.store.journal import Action
from rotorwatch.services.store.snapshot import Snapshot

_STATIC = str(files("rotorwatch.services.room") / "static")


class Overview(msgspec.Struct, frozen=True):
    """`user` is the token's name, and null on an open server."""

    now: datetime
    user: str | None
    may_act: bool
    notice: str | None
    turbines: list[Row]


class Options(msgspec.Struct, frozen=True):
    options: list[Option]


def _options(snapshot: Snapshot) -> Options:
    state, totals = snapshot.checkpoint, snapshot.totals()
    extents = folded_extents(totals, state.extents)
    decision = decision_on(plan_of(snapshot.settings_json), totals, extents, state.edits)
    return Options(decision.options() if decision else [])


def add_room_routes(app: FastAPI, schemas: Schemas, board: Board, offer: Offer) -> None:
    fleet = board.fleet

    def gives(kind: Any) -> dict[int | str, dict[str, Any]]:
        found = schemas.response("As of the last closed window.", kind)
        return {200: found, 404: schemas.response("No such turbine.", Refusal)}

    def read(turbine: str, reader: Callable[[Snapshot], object]) -> Response:
        def found() -> object:
            check_known(fleet, turbine)
            with fleet.store.snapshot(turbine) as snapshot:
                return reader(snapshot)

        return answer(found)

    @app.get("/api/v1/overview", responses={200: gives(Overview)[200]})
    def get_overview(request: Request, turbine: str | None = None) -> Response:
        """A line for each turbine, the greatest need first; or only one turbine's."""
        token = holder_of(request)
        may_act = offer.writable and (token is None or token.role == "operator")

        def overview() -> Overview:
            rows = board.rows() if turbine is None else [board.row(turbine)]
            return Overview(
                datetime.now(UTC), token.name if token else None, may_act, offer.notice, rows
            )

        return answer(overview)

    @app.get("/api/v1/sheet", responses=gives(Sheet))
    def get_sheet(turbine: str) -> Response:
        """A turbine's status, with what operators have done about its alerts and its advice."""
        return answer(lambda: sheet_of(board, turbine))

    @app.get("/api/v1/trends", responses=gives(Trends))
    def get_trends(
        turbine: str, days: Annotated[float | None, Query(ge=0.01, le=1e5)] = None
    ) -> Response:
        """Life used, frequencies and coverage over time, and damage by wind speed."""
        return read(turbine, lambda snapshot: trends_of(snapshot, days))

    @app.get("/api/v1/lately", responses=gives(Lately))
    def get_lately(turbine: str, load: str = "tower_base_fa") -> Response:
        """The blades' synchronous averages, and a load's cycles in the last twelve hours."""
        return read(turbine, lambda snapshot: lately_of(snapshot, load))

    @app.get("/api/v1/options", responses=gives(Options))
    def get_options(turbine: str) -> Response:
        """Every mode and rating, with its energy, life and money."""
        return read(turbine, _options)

    refusals = {409: "It no longer stands.", 422: "Nothing was changed."}

    @app.post(
        "/api/v1/actions",
        responses=gives(Action) | {n: schemas.response(t, Refusal) for n, t in refusals.items()},
        openapi_extra=schemas.body(ActionRequest),
    )
    async def post_action(request: Request) -> Response:
        """Acts on an alert or on advice. It is logged with who and when."""
        return await answer_to(
            request, ActionRequest, lambda asked: act(board, asked, name_of(request, asked.by))
        )

    @app.get("/api/v1/history/{table}", responses=gives(history.Page))
    def get_history(
        table: history.Name,
        turbine: str,
        start: AwareDatetime | None = None,
        end: AwareDatetime | None = None,
        after: Annotated[str | None, Query(pattern=r"^[0-8]?[0-9]{1,18}\.[0-9]{1,9}$")] = None,
        limit: Annotated[int, Query(ge=1, le=1000)] = 100,
        form: Annotated[Literal["json", "csv"], Query(alias="format")] = "json",
    ) -> Response:
        """A page of a table, the oldest first. As CSV it is the whole span."""
        if turbine not in fleet.store.versions():
            raise no_turbine(turbine)
        query = history.Query(fleet.store, table, turbine, start, end)
        if form == "csv":
            saved = {"Content-Disposition": f'attachment; filename="{table}.csv"'}
            lines = query.csv()
            # A failure in the first page is then an answer. A later one breaks the download off.
            begun = list(islice(lines, 2))
            return StreamingResponse(chain(begun, lines), media_type="text/csv", headers=saved)
        first, second = map(int, after.split(".")) if after else history.BEGINNING
        rows, more = query.page((first, second), limit)
        return as_json(history.Page(rows, "{}.{}".format(*more) if more else None))

    @app.get("/", include_in_schema=False)
    async def get_page() -> Response:
        return FileResponse(f"{_STATIC}/index.html", media_type=MEDIA_TYPES[".html"])

    app.mount("/static", PageFiles(directory=_STATIC))
