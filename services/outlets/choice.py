"""The outlets that a command's options ask for."""

from collections.abc import Sequence

from rotorwatch.services.config.farm import Farm
from rotorwatch.services.outlets.outlet import Outlet, PacedOutlet
from rotorwatch.services.outlets.service import SEND_S, ServiceOutlet


def open_outlets(farm: Farm, url: str | None, brokers: Sequence[str] | None) -> list[Outlet]:
    """Nothing is connected to until frames are sent."""
    outlets: list[Outlet] = [] if url is None else [PacedOutlet(ServiceOutlet(url), SEND_S)]
    if brokers:
        from rotorwatch.services.outlets.broker import BrokerOutlet

        outlets.append(PacedOutlet(BrokerOutlet(farm.kafka_at(brokers))))
    return outlets
