"""rotorwatch serve and rotorwatch demo"""

import logging
from contextlib import ExitStack, suppress
from threading import TIMEOUT_MAX, Event, Thread, Timer
from typing import TYPE_CHECKING, Annotated

from typer import Option

from rotorwatch.services.cli import options as opt
from rotorwatch.services.cli.monitoring import open_fleet
from rotorwatch.services.cli.output import progress, say, warn

if TYPE_CHECKING:
    from rotorwatch.services.config.farm import Farm

DEFAULT_HOST, DEFAULT_PORT = "127.0.0.1", 8750


def log_to_stderr() -> None:
    logger = logging.getLogger("rotorwatch")
    logger.addHandler(logging.StreamHandler())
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


def serve(
    type_name: opt.TypeName = None,
    store: opt.StorePlace = opt.DEFAULT_STORE,
    config: opt.Config = None,
    host: opt.Host = DEFAULT_HOST,
    port: opt.Port = DEFAULT_PORT,
    read_only: Annotated[
        bool, Option("--read-only", help="Take no frames: be the API over the workers' store.")
    ] = False,
) -> None:
    """Run the live service in one process: frames in; status and metrics out."""
    from rotorwatch.services.api.server import listen, make_server
    from rotorwatch.services.config.farm import Farm, load_farm
    from rotorwatch.services.drivers.silence import watching
    from rotorwatch.services.drivers.warm_up import compile_kernels

    log_to_stderr()
    farm = load_farm(config, type_name)
    listener, url = listen(host, port)
    with listener, open_fleet(store, farm) as fleet, ExitStack() as stack:
        if read_only:
            compile_kernels(Farm().settings_for(""))
        else:
            prepare(farm)
            fleet.apply_settings()
            stack.enter_context(watching(fleet))
        warn(f"Listening on {url}")
        with suppress(KeyboardInterrupt):
            make_server(fleet, read_only).run([listener])


def demo(
    host: opt.Host = DEFAULT_HOST,
    port: opt.Port = DEFAULT_PORT,
    seed: Annotated[int, Option(min=0, help="Seeds the signals.")] = 1,
    seconds: Annotated[
        float | None, Option(min=0, help="Stop this long after the first status is printed.")
    ] = None,
) -> None:
    """Serve a small simulated farm with seeded faults. Nothing is kept afterwards."""
    import signal
    from tempfile import TemporaryDirectory

    from rotorwatch.services.api.server import listen, make_server
    from rotorwatch.services.cli.status_view import show_farm
    from rotorwatch.services.simulation.demo import STORY, DemoFeed, demo_farm
    from rotorwatch.services.waiting import compiling

    log_to_stderr()
    listener, url = listen(host, port)
    stop = Event()
    for kind in (signal.SIGINT, signal.SIGTERM):
        signal.signal(kind, lambda *_: stop.set())
    with listener, TemporaryDirectory() as folder, open_fleet(folder, demo_farm()) as fleet:
        server = make_server(fleet)
        serving = Thread(target=server.run, args=([listener],))
        serving.start()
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
                say(f"Live at {url}/api/v1/turbines and {url}/metrics. Ctrl-C stops it.")
                if seconds is not None:
                    ending = Timer(min(seconds, TIMEOUT_MAX), stop.set)
                    ending.daemon = True
                    ending.start()
                feed.run_live(stop)
        finally:
            server.should_exit = True
            serving.join()
