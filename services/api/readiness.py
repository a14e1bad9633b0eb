"""What /readyz answers."""

from typing import Literal

import msgspec
from fastapi import FastAPI, Request, Response

from rotorwatch.services.api.access import Offer
from rotorwatch.services.api.answers import Refusal, as_json, refused
from rotorwatch.services.api.openapi import Schemas
from rotorwatch.services.drivers.fleet import Fleet
from rotorwatch.services.store.patrol import Patrol
from rotorwatch.services.store.tokens import Tokens


class Readiness(msgspec.Struct, frozen=True, omit_defaults=True):
    """`degraded` is still ready: a balancer that took the server away for one turbine's sake would
    stop them all. Where there are tokens, `damaged` names the turbines only to a reader."""

    status: Literal["ready", "degraded"]
    detail: str = ""
    damaged: list[str] = msgspec.field(default_factory=list)


def add_readiness_route(
    app: FastAPI, schemas: Schemas, fleet: Fleet, offer: Offer, patrol: Patrol
) -> None:
    store = fleet.store
    responses: dict[int | str, dict[str, object]] = {
        200: schemas.response("The store answers, and takes writes.", Readiness),
        503: schemas.response("The store is unavailable, or cannot be written.", Refusal),
    }

    @app.get("/readyz", responses=responses)
    def get_readiness(request: Request) -> Response:
        """Answers while the store does, and names the turbines that have damaged records."""
        store.check()
        if offer.writable and (why := store.health.why_unwritable()):
            return refused(503, why, {"Retry-After": "5"})
        patrol.step()
        damaged = sorted({damage.turbine for damage in fleet.damaged()})
        troubles = []
        if damaged:
            troubles.append(f"Turbines with damaged records: {len(damaged)}.")
        if store.health.corruption:
            troubles.append("The store's database is corrupt.")
        if not troubles:
            return as_json(Readiness("ready"))
        detail = " ".join([*troubles, "Run `rotorwatch check`."])
        named = damaged if _may_read(request, store.tokens) else []
        return as_json(Readiness("degraded", detail, named))


def _may_read(request: Request, tokens: Tokens) -> bool:
    if not tokens.all():
        return True
    _, _, secret = request.headers.get("authorization", "").partition(" ")
    token = tokens.holder(secret.strip())
    return token is not None and token.role != "feed"
