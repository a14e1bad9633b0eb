"""rotorwatch serve and rotorwatch demo"""

import logging
from contextlib import ExitStack, suppress
from pathlib import Path
from threading import TIMEOUT_MAX, Event, Thread, Timer
from typing import TYPE_CHECKING, Annotated

from typer import Option

from rotorwatch.models.errors import InputError
from rotorwatch.services.cli import options as opt
from rotorwatch.services.cli.damage_view import corruption_phrase
from rotorwatch.services.cli.monitoring import open_fleet
from rotorwatch.services.cli.output import progress, say, warn

if TYPE_CHECKING:
    from rotorwatch.services.config.farm import Farm
    from rotorwatch.services.store.database import Store

DEFAULT_HOST, DEFAULT_PORT = "127.0.0.1", 8750


def log_to_stderr() -> None:
    logger = logging.getLogger("rotorwatch")
    logger.handlers = [logging.StreamHandler()]
    logger.setLevel(logging.INFO)
    logger.propagate = False


def prepare(farm: "Farm") -> None:
    """Does what is slow the first time, before a frame has to wait for it."""
    from rotorwatch.services.drivers.warm_up import compile_kernels

    turbines = {turbine.type.name: turbine for turbine in farm.turbines.values()}
    if farm.new_type or not farm.turbines:
        new = farm.build({}, farm.source or "settings")
        turbines.setdefault(new.type.name, new)
        warn(f"A turbine is created on first sight, with the type {new.type.name}.")
    for turbine in turbines.values():
        compile_kernels(farm.with_references(turbine, None))


def _check_store(store: "Store", writable: bool) -> None:
    """A corrupt file is still served, since most turbines in it may be sound."""
    if writable and store.read_only:
        raise InputError("The store cannot be written. Give --read-only to show what it holds.")
    if not writable:
        store.damage.shared = False
    store.health.check_small_file()
    if store.health.corruption:
        warn(corruption_phrase(store.health.corruption))


def serve(
    type_name: opt.TypeName = None,
    store: opt.StorePlace = opt.DEFAULT_STORE,
    config: opt.Config = None,
    host: opt.Host = DEFAULT_HOST,
    port: opt.Port = DEFAULT_PORT,
    opcua_port: opt.OpcuaPort = None,
    certificate: Annotated[
        Path | None, Option("--tls-certificate", help="A PEM file, for HTTPS and OPC UA.")
    ] = None,
    key: Annotated[Path | None, Option("--tls-key", help="Its key, if not in that file.")] = None,
    anyone: opt.AllowAnyone = False,
    no_frames: Annotated[
        bool, Option("--no-frames", help="Be the page and the API over the workers' store.")
    ] = False,
    read_only: Annotated[
        bool, Option("--read-only", help="The same, with no actions, edits or webhooks.")
    ] = False,
) -> None:
    """Run the live service in one process: frames in; the page, status and metrics out."""
    from rotorwatch.services.api.access import Offer
    from rotorwatch.services.api.server import Exposure
    from rotorwatch.services.config.farm import Farm, load_farm
    from rotorwatch.services.drivers.fleet import LIVE_PATIENCE_S
    from rotorwatch.services.drivers.serving import serving
    from rotorwatch.services.drivers.silence import watching
    from rotorwatch.services.drivers.warm_up import compile_kernels

    log_to_stderr()
    farm, exposure = load_farm(config, type_name), Exposure(host, anyone, certificate, key)
    offer = Offer(frames=not (no_frames or read_only), writable=not read_only)
    with open_fleet(store, farm) as fleet, ExitStack() as stack:
        _check_store(fleet.store, offer.writable)
        remedy = "Add a token with `rotorwatch token add`, or give --allow-anyone."
        exposure.check(bool(fleet.store.tokens.all()), remedy)
        listener, url = exposure.listen(port)
        stack.enter_context(listener)
        server = stack.enter_context(serving(fleet, exposure, offer, opcua_port))
        if offer.frames:
            prepare(farm)
            fleet.apply_settings(LIVE_PATIENCE_S)
            stack.enter_context(watching(fleet))
        else:
            compile_kernels(Farm().settings_for(""))
        warn(f"Listening on {url}")
        with suppress(KeyboardInterrupt):
            server.run([listener])


def demo(
    host: opt.Host = DEFAULT_HOST,
    port: opt.Port = DEFAULT_PORT,
    opcua_port: opt.OpcuaPort = None,
    anyone: opt.AllowAnyone = False,
    seed: Annotated[int, Option(min=0, help="Seeds the signals.")] = 1,
    seconds: Annotated[
        float | None, Option(min=0, help="Stop this long after the first status is printed.")
    ] = None,
) -> None:
    """Serve a small simulated farm with seeded faults. Nothing is kept afterwards."""
    import signal
    from tempfile import TemporaryDirectory

    from rotorwatch.services.api.access import Offer
    from rotorwatch.services.api.server import Exposure
    from rotorwatch.services.cli.status_view import show_farm
    from rotorwatch.services.drivers.serving import serving
    from rotorwatch.services.simulation.demo import STORY, DemoFeed, demo_farm
    from rotorwatch.services.waiting import compiling

    log_to_stderr()
    exposure = Exposure(host, anyone)
    exposure.check(False, "The demo has no tokens, so that takes --allow-anyone.")
    listener, url = exposure.listen(port)
    stop = Event()
    for kind in (signal.SIGINT, signal.SIGTERM):
        signal.signal(kind, lambda *_: stop.set())
    with (
        listener,
        TemporaryDirectory() as folder,
        open_fleet(folder, demo_farm()) as fleet,
        serving(fleet, exposure, Offer(notice=STORY), opcua_port) as server,
    ):
        thread = Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            say(STORY)
            say(f"Listening on {url}")
            with compiling(), progress() as advance:
                feed = DemoFeed(fleet, seed)
                feed.catch_up(stop, advance)
            if not stop.is_set():
                say()
                show_farm(fleet.statuses())
                say()
                say(f"Live at {url}. Ctrl-C stops it.")
                if seconds is not None:
                    ending = Timer(min(seconds, TIMEOUT_MAX), stop.set)
                    ending.daemon = True
                    ending.start()
                feed.run_live(stop)
        finally:
            server.should_exit = True
            thread.join()
