"""rotorwatch gateway"""

import logging
import signal
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Annotated

from typer import Option

from rotorwatch.models.errors import InputError
from rotorwatch.services.cli import options as opt
from rotorwatch.services.cli.live import DEFAULT_HOST
from rotorwatch.services.cli.output import print_json, print_table, say, warn

if TYPE_CHECKING:
    from rotorwatch.services.gateway.running import Plan


def gateway(
    config: Annotated[Path, Option(help="The farm.toml that lists the sources.")] = Path(
        "farm.toml"
    ),
    brokers: opt.Brokers = None,
    url: Annotated[str | None, Option(help="A running `serve`, to feed in place of Kafka.")] = None,
    spool: Annotated[
        Path | None, Option(metavar="DIR", help="Where frames wait until they are sent.")
    ] = None,
    check: Annotated[
        bool, Option("--check", help="Check the settings, show what feeds what, and exit.")
    ] = False,
    once: Annotated[
        bool, Option("--once", help="Send what is in the folders and the spool, and exit.")
    ] = False,
    retry_refused: Annotated[
        bool, Option("--retry-refused", help="Send the frames that were kept aside again.")
    ] = False,
    as_json: opt.Json = False,
    metrics_port: Annotated[
        int | None, Option(min=1, max=65535, help="Serve the gateway's losses and backlog.")
    ] = None,
    host: opt.Host = DEFAULT_HOST,
    anyone: opt.AllowAnyone = False,
) -> None:
    """Read OPC UA, MQTT, Modbus and dropped files, and send them to Kafka or to `serve`."""
    stop = Event()
    with _stopping_on_signals(stop), _logging():
        from rotorwatch.services.config.farm import load_farm
        from rotorwatch.services.gateway.running import plan_gateway, run_gateway
        from rotorwatch.services.outlets.choice import open_outlets

        farm = load_farm(config)
        plan = plan_gateway(farm, config.parent, spool)
        for note in plan.board.notes:
            warn(note)
        if url and brokers:
            raise InputError("Give --broker or --url, not both.")
        outlets = open_outlets(farm, url, None if url else brokers or farm.kafka.brokers)
        if metrics_port:
            from rotorwatch.services.api.server import Exposure

            remedy = "A gateway takes no tokens, so that needs --allow-anyone."
            Exposure(host, anyone).check(False, remedy)
        elif host != DEFAULT_HOST:
            raise InputError("--host is where the metrics are served. Give --metrics-port too.")
        if check:
            return _show(plan, as_json)
        if not outlets:
            raise InputError("Give --broker HOST:PORT or --url URL, or kafka.brokers in farm.toml.")
        with closing(outlets[0]) as outlet:
            outcome = run_gateway(
                plan,
                outlet,
                stop,
                once=once,
                retry_refused=retry_refused,
                metrics_at=(host, metrics_port) if metrics_port else None,
            )
    summary = f"Sent {outcome.sent} frames; {outcome.waiting} wait in the spool."
    if outcome.fault:
        raise InputError(f"{outcome.fault} {summary}")
    if once and outcome.refused:
        raise InputError(f"{outcome.refused} files or frames were refused: see above. {summary}")
    if as_json:
        print_json({"sent": outcome.sent, "waiting": outcome.waiting, "refused": outcome.refused})
    else:
        say(summary)


def _show(plan: "Plan", as_json: bool) -> None:
    names = [source.name for source in plan.sources]
    tags = sorted(plan.board.connections.values(), key=lambda tag: tag.turbine)
    if as_json:
        return print_json({"sources": names, "tags": tags, "spool": str(plan.spool)})
    for name in names:
        say(f"Reads {name}")
    if tags:
        say()
        rows = [(tag.turbine, tag.channel, tag.label, tag.origin) for tag in tags]
        print_table(["<turbine", "<channel", "<tag", "<from"], rows)
    say()
    say("The settings are in order. Nothing was connected to.")


@contextmanager
def _stopping_on_signals(stop: Event) -> Iterator[None]:
    kinds = (signal.SIGINT, signal.SIGTERM)
    before = [signal.signal(kind, lambda *_: stop.set()) for kind in kinds]
    try:
        yield
    finally:
        for kind, handler in zip(kinds, before, strict=True):
            signal.signal(kind, handler)


@contextmanager
def _logging() -> Iterator[None]:
    logger, handler = logging.getLogger("rotorwatch.gateway"), logging.StreamHandler()
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%dT%H:%M:%S%z"))
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
