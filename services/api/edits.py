"""The routes that enter a strike, a reset, an inspection or a rating."""

from typing import Annotated

import msgspec
from fastapi import FastAPI, Query, Request, Response
from msgspec.structs import replace

from rotorwatch.detectors.monitor.edits import Edit
from rotorwatch.services.api.access import name_of
from rotorwatch.services.api.answers import Refusal, answer, answer_to
from rotorwatch.services.api.openapi import Schemas
from rotorwatch.services.drivers import editing
from rotorwatch.services.drivers.editing import EditRequest
from rotorwatch.services.drivers.fleet import Fleet


class EditHistory(msgspec.Struct, frozen=True):
    edits: list[Edit]


def add_edit_routes(app: FastAPI, schemas: Schemas, fleet: Fleet) -> None:
    unknown = schemas.response("No such turbine or edit.", Refusal)
    responses: dict[int | str, dict[str, object]] = {
        200: schemas.response("The edit, as it is stored.", Edit),
        404: unknown,
        422: schemas.response("Nothing was changed.", Refusal),
    }

    @app.get(
        "/api/v1/edits", responses={200: schemas.response("In order.", EditHistory), 404: unknown}
    )
    def get_edits(turbine: str) -> Response:
        """A turbine's edits, those that were undone included."""
        return answer(lambda: EditHistory(editing.edits_of(fleet, turbine)))

    @app.post("/api/v1/edits", responses=responses, openapi_extra=schemas.body(EditRequest))
    async def post_edit(request: Request) -> Response:
        """Enters an edit. Damage, alerts and advice are worked out again."""

        def make(asked: EditRequest) -> Edit:
            return editing.make_edit(fleet, replace(asked, by=name_of(request, asked.by)))

        return await answer_to(request, EditRequest, make)

    @app.delete("/api/v1/edits/{number}", responses=responses)
    def delete_edit(
        request: Request,
        number: int,
        turbine: str,
        by: Annotated[str | None, Query(min_length=1, max_length=100)] = None,
    ) -> Response:
        """Undoes an edit. It stays in the record."""
        return answer(lambda: editing.undo_edit(fleet, turbine, number, name_of(request, by)))
