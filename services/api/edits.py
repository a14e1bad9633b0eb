"""The routes that strike out a period or reset a baseline."""

from collections.abc import Callable
from typing import Annotated

import msgspec
from fastapi import FastAPI, HTTPException, Query, Request, Response
from starlette.concurrency import run_in_threadpool

from rotorwatch.detectors.monitor.edits import Edit
from rotorwatch.models.errors import InputError
from rotorwatch.services.api.admission import Admission
from rotorwatch.services.api.intake import Refusal
from rotorwatch.services.api.openapi import Schemas
from rotorwatch.services.api.wire import JSON_TYPE
from rotorwatch.services.drivers import editing
from rotorwatch.services.drivers.editing import EditRequest, NoSuchThingError
from rotorwatch.services.drivers.fleet import Fleet


class EditHistory(msgspec.Struct, frozen=True):
    edits: list[Edit]


def _answer(action: Callable[[], object]) -> Response:
    try:
        return Response(msgspec.json.encode(action()), media_type=JSON_TYPE)
    except NoSuchThingError as error:
        raise HTTPException(404, str(error)) from None
    except (InputError, msgspec.DecodeError, UnicodeDecodeError) as error:
        raise HTTPException(422, str(error)) from None


def add_edit_routes(
    app: FastAPI, schemas: Schemas, admission: Admission, fleet: Fleet, read_only: bool
) -> None:
    unknown = schemas.response("No such turbine or edit.", Refusal)
    responses: dict[int | str, dict[str, object]] = {
        200: schemas.response("The edit, as it is stored.", Edit),
        403: schemas.response("The server is read-only.", Refusal),
        404: unknown,
        422: schemas.response("Nothing was changed.", Refusal),
    }

    def check_writable() -> None:
        if read_only:
            raise HTTPException(403, "This server changes nothing. Use `rotorwatch edit`.")

    @app.get(
        "/api/v1/edits", responses={200: schemas.response("In order.", EditHistory), 404: unknown}
    )
    def get_edits(turbine: str) -> Response:
        """A turbine's edits, those that were undone included."""
        return _answer(lambda: EditHistory(editing.edits_of(fleet, turbine)))

    body = {"required": True, "content": {JSON_TYPE: {"schema": schemas.of(EditRequest)}}}

    @app.post("/api/v1/edits", responses=responses, openapi_extra={"requestBody": body})
    async def post_edit(request: Request) -> Response:
        """Strikes out a period, or resets baselines. Damage and alerts are worked out again."""
        check_writable()
        # A browser sends this type to another site only with that site's leave.
        if not request.headers.get("content-type", "").startswith(JSON_TYPE):
            raise HTTPException(415, f"Send the edit as {JSON_TYPE}.")
        async with admission.body_of(request) as sent:
            return await run_in_threadpool(
                _answer,
                lambda: editing.make_edit(fleet, msgspec.json.decode(sent, type=EditRequest)),
            )

    @app.delete("/api/v1/edits/{number}", responses=responses)
    def delete_edit(
        number: int, turbine: str, by: Annotated[str, Query(min_length=1, max_length=100)]
    ) -> Response:
        """Undoes an edit. It stays in the record."""
        check_writable()
        return _answer(lambda: editing.undo_edit(fleet, turbine, number, by))
