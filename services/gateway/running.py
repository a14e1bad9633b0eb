"""The gateway as a whole: a thread for each source, and one that sends."""

import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from threading import Event, Thread
from typing import Any

from rotorwatch.models.errors import InputError
from rotorwatch.services.config.documents import validated
from rotorwatch.services.config.farm import Farm
from rotorwatch.services.gateway.folder import FolderSource
from rotorwatch.services.gateway.forwarding import Forwarder
from rotorwatch.services.gateway.metrics import GatewayMetrics
from rotorwatch.services.gateway.modbus import ModbusSource
from rotorwatch.services.gateway.mqtt import MqttSource
from rotorwatch.services.gateway.notices import Notices, log
from rotorwatch.services.gateway.opcua import OpcUaSource
from rotorwatch.services.gateway.refused import Refused
from rotorwatch.services.gateway.settings import GatewaySettings
from rotorwatch.services.gateway.source import Inlet, Source, StoppedError
from rotorwatch.services.gateway.spool import Spool
from rotorwatch.services.gateway.tags import Patchboard
from rotorwatch.services.outlets.outlet import Outlet

_KINDS: dict[str, Callable[[Any, Path, Patchboard], Source]] = {
    "folder": FolderSource,
    "mqtt": MqttSource,
    "opcua": OpcUaSource,
    "modbus": ModbusSource,
}
_FIRST_WAIT_S, _LONGEST_WAIT_S = 0.25, 10.0
# Together less than the ten seconds after which Docker kills a process that it asked to stop.
_STOPPING_S, _LAST_SENDS_S = 5.0, 3.0
_ATTEMPTS_ONCE = 4
# Files can wait in their folder, so a backlog of them leaves room for the feeds that cannot.
_FOLDER_SHARE = 0.5
_TICK_S = 0.05


@dataclass(frozen=True)
class Plan:
    """Settings that have been checked."""

    sources: list[Source]
    board: Patchboard
    spool: Path
    spool_bytes: int


@dataclass(frozen=True)
class Outcome:
    """`refused` counts frames, messages and files. `fault` is why the gateway gave up."""

    sent: int
    waiting: int
    refused: int
    fault: str | None


def plan_gateway(farm: Farm, home: Path, spool: Path | None = None) -> Plan:
    """`home` is the folder of farm.toml."""
    settings = validated(GatewaySettings, farm.gateway, f"{farm.source}: gateway")
    board, sources = Patchboard(farm), list[Source]()
    for kind, make in _KINDS.items():
        for place, own in enumerate(getattr(settings, kind)):
            try:
                source = make(own, home, board)
                if kind in ("folder", "mqtt") and source.name in (one.name for one in sources):
                    raise InputError(f"{source.name} is listed twice.")
            except InputError as error:
                raise InputError(f"{farm.source}: gateway: {kind}.{place}: {error}") from None
            sources.append(source)
    if not sources:
        tables = ", ".join(f"[[gateway.{kind}]]" for kind in _KINDS)
        raise InputError(f"{farm.source}: The gateway has no source. Add one of {tables}.")
    folder = spool or home / settings.spool.expanduser()
    return Plan(sources, board, folder, round(settings.spool_mb * 1e6))


def run_gateway(
    plan: Plan,
    outlet: Outlet,
    stop: Event,
    *,
    once: bool = False,
    retry_refused: bool = False,
    metrics_at: tuple[str, int] | None = None,
) -> Outcome:
    """Runs until `stop` is set or, with `once`, until the folders and the spool are drained.

    `metrics_at` is a host and a port on which to serve the metrics meanwhile.
    """
    folders = [source for source in plan.sources if isinstance(source, FolderSource)]
    for folder in folders:
        folder.once = once
    sources = list[Source](folders) if once else plan.sources
    share = _FOLDER_SHARE if len(sources) > len(folders) else 1.0
    stop_reading = Event()
    stop_sending = Event()
    faults = list[str]()
    with ExitStack() as stack:
        spool = stack.enter_context(closing(Spool(plan.spool, plan.spool_bytes)))
        refused = Refused(spool)
        forwarder = Forwarder(spool, refused, outlet)
        logs = [Notices(source.name) for source in sources]
        if metrics_at:
            stack.enter_context(GatewayMetrics(spool, forwarder, logs).served(*metrics_at))
        if retry_refused:
            log.info("%d refused frames are back in the spool.", refused.requeue())
        log.info("Running. The spool %s holds %d frames.", plan.spool, spool.frames)
        sender = _started(forwarder.run, stop_sending)
        readers = []
        for source, notices in zip(sources, logs, strict=True):
            own_share = share if source in folders else 1.0
            inlet = Inlet(spool, refused, notices, stop_reading, own_share)
            readers.append(_started(_keep_reading, source, inlet, faults if once else None))
        # Polled, since waiting on an event that a signal's handler sets can deadlock.
        while not stop.is_set():
            if once and forwarder.failures >= _ATTEMPTS_ONCE:
                faults.append(forwarder.fault)
                break
            if once and not any(map(Thread.is_alive, readers)) and not spool.frames:
                break
            time.sleep(_TICK_S)
        stop_reading.set()
        _wait_while(lambda: any(map(Thread.is_alive, readers)), _STOPPING_S)
        _wait_while(lambda: spool.frames > 0 and not forwarder.failures, _LAST_SENDS_S)
        stop_sending.set()
        sender.join(1.0)
    left_out = refused.count + sum(folder.refused for folder in folders)
    return Outcome(forwarder.sent, spool.frames, left_out, faults[0] if faults else None)


def _keep_reading(source: Source, inlet: Inlet, faults: list[str] | None) -> None:
    """Whatever goes wrong with one source, it is tried again and the others go on. With a list
    for `faults`, the first is put there instead."""
    wait_s = _FIRST_WAIT_S
    while not inlet.stop.is_set():
        began_s = time.monotonic()
        try:
            source.run(inlet)
            break
        except StoppedError:
            break
        except Exception as error:
            inlet.disconnected()
            if faults is not None:
                faults.append(f"{source.name}: {_cause(error)}.")
                break
            if time.monotonic() - began_s > 3 * _LONGEST_WAIT_S:
                wait_s = _FIRST_WAIT_S
            inlet.notices.warn(f"{_cause(error)}. Trying again.", "fault")
        inlet.stop.wait(wait_s)
        wait_s = min(2 * wait_s, _LONGEST_WAIT_S)
    inlet.own_up()


def _cause(error: Exception) -> str:
    if isinstance(error, TimeoutError):
        return "No answer came in time"
    if isinstance(error, InputError | OSError):
        return (getattr(error, "strerror", None) or str(error) or repr(error)).rstrip(".")
    return f"{type(error).__name__}: {error}".rstrip(".")


def _started(work: Callable[..., None], *arguments: object) -> Thread:
    """A daemon, so that a peer which never answers cannot keep the gateway from ending."""
    thread = Thread(target=work, args=arguments, daemon=True)
    thread.start()
    return thread


def _wait_while(busy: Callable[[], bool], most_s: float) -> None:
    deadline = time.monotonic() + most_s
    while busy() and time.monotonic() < deadline:
        time.sleep(_TICK_S)
