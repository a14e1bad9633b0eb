"""The API, the page and the links to the plant, over one fleet."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import uvicorn

from rotorwatch.services.api.access import Offer
from rotorwatch.services.api.app import create_app
from rotorwatch.services.api.server import Exposure
from rotorwatch.services.drivers.fleet import Fleet
from rotorwatch.services.drivers.pipeline import Pipeline
from rotorwatch.services.plant.webhooks import delivering
from rotorwatch.services.room.board import Board

log = logging.getLogger("rotorwatch")


@contextmanager
def serving(
    fleet: Fleet, exposure: Exposure, offer: Offer, opcua_port: int | None
) -> Iterator[uvicorn.Server]:
    """Webhooks and OPC UA run meanwhile. The HTTP server is for the caller to run."""
    board, pipeline = Board(fleet), Pipeline(fleet)
    with ExitStack() as stack:
        if offer.writable:
            for hook in fleet.farm.webhooks:
                stack.enter_context(
                    delivering(hook, fleet.store.journal, pipeline.deliveries, pipeline.backlogs)
                )
        if opcua_port is not None:
            from rotorwatch.services.plant.offering import offering

            log.info("OPC UA at %s", stack.enter_context(offering(board, exposure, opcua_port)))
        board.cards()  # the first look reads every status
        yield exposure.server(create_app(board, offer, pipeline))
