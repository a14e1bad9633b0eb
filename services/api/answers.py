"""What the routes share: JSON in and out, and errors as statuses."""

from collections.abc import Callable, Mapping
from typing import TypeVar

import msgspec
from fastapi import HTTPException, Request, Response
from starlette.concurrency import run_in_threadpool

from rotorwatch.models.errors import InputError
from rotorwatch.services.api.wire import JSON_TYPE
from rotorwatch.services.drivers.editing import NoSuchThingError
from rotorwatch.services.room.acting import OutdatedError
from rotorwatch.services.store.kinds import DamagedTurbineError

Asked = TypeVar("Asked")
_LARGEST_REQUEST = 2**16


class Refusal(msgspec.Struct, frozen=True, tag_field="result", tag="refused"):
    """Nothing of the request, or of this frame of a list, was stored."""

    detail: str


def as_json(record: object, status: int = 200) -> Response:
    return Response(msgspec.json.encode(record), status, media_type=JSON_TYPE)


def refused(status: int, detail: str, headers: Mapping[str, str] | None = None) -> Response:
    response = as_json(Refusal(detail), status)
    response.headers.update(headers or {})
    return response


def unavailable() -> Response:
    return refused(503, "The store is unavailable. It is safe to send again.", {"Retry-After": "5"})


def no_turbine(turbine: str) -> HTTPException:
    return HTTPException(404, f'There is no turbine "{turbine}".')


def answer(action: Callable[[], object]) -> Response:
    try:
        return as_json(action())
    except NoSuchThingError as error:
        raise HTTPException(404, str(error)) from None
    except (OutdatedError, DamagedTurbineError) as error:
        raise HTTPException(409, str(error)) from None
    except (InputError, msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise HTTPException(422, str(error)) from None


async def answer_to(
    request: Request, kind: type[Asked], action: Callable[[Asked], object]
) -> Response:
    """Of a small request in JSON."""
    # A browser sends this type to another site only with that site's leave.
    if not request.headers.get("content-type", "").startswith(JSON_TYPE):
        raise HTTPException(415, f"Send it as {JSON_TYPE}.")
    body = b""
    async for chunk in request.stream():
        if len(body := body + chunk) > _LARGEST_REQUEST:
            raise HTTPException(413, f"body: over {_LARGEST_REQUEST >> 10} KiB.")
    return await run_in_threadpool(answer, lambda: action(msgspec.json.decode(body, type=kind)))
