"""rotorwatch worker and rotorwatch publish"""

from typing import Annotated

from typer import Option

from rotorwatch.models.errors import InputError
from rotorwatch.services.cli import options as opt
from rotorwatch.services.cli.live import DEFAULT_HOST, log_to_stderr, prepare
from rotorwatch.services.cli.monitoring import mapped, moment_of, open_fleet
from rotorwatch.services.cli.output import print_json, progress, say, warn


def worker(
    brokers: opt.Brokers = None,
    type_name: opt.TypeName = None,
    store: opt.StorePlace = opt.DEFAULT_STORE,
    config: opt.Config = None,
    metrics_port: Annotated[
        int | None, Option(min=1, max=65535, help="Serve this worker's lag and counts.")
    ] = None,
    host: opt.Host = DEFAULT_HOST,
    anyone: opt.AllowAnyone = False,
) -> None:
    """Monitor the turbines of some partitions of Kafka's frames. More workers share them."""
    from tempfile import TemporaryDirectory

    from rotorwatch.services.api.server import Exposure
    from rotorwatch.services.cluster.messages import announce
    from rotorwatch.services.cluster.topics import client_options
    from rotorwatch.services.cluster.worker import run_worker
    from rotorwatch.services.config.farm import load_farm
    from rotorwatch.services.drivers.pipeline import Pipeline

    log_to_stderr()
    farm = load_farm(config, type_name)
    settings = farm.kafka_at(brokers or ())
    client_options(settings)  # a mistake in them is named before the store is made
    Exposure(host, anyone).check(False, "A worker takes no tokens, so that needs --allow-anyone.")
    with open_fleet(store, farm) as fleet, TemporaryDirectory() as folder:
        fleet.announce, pipeline = announce, Pipeline(fleet)
        if metrics_port:
            pipeline.serve(host, metrics_port)
        prepare(farm)
        run_worker(fleet, settings, folder, pipeline)


def publish(
    files: opt.Files,
    brokers: opt.Brokers = None,
    url: Annotated[str | None, Option(help="Send to a running service instead.")] = None,
    turbine: opt.ReplayedTurbine = None,
    type_name: opt.TypeName = None,
    config: opt.Config = None,
    mappings: opt.Mappings = None,
    start: opt.Start = None,
    rate: opt.Rate = None,
    timezone: opt.Timezone = None,
    date_order: opt.DateOrder = None,
    turbine_column: opt.TurbineColumn = None,
    as_json: opt.Json = False,
) -> None:
    """Send files to Kafka as a turbine's frames. Sending them again changes nothing."""
    from contextlib import closing

    from rotorwatch.detectors.monitor.frames import to_datetime, to_ns
    from rotorwatch.services.cli.signals import read_options
    from rotorwatch.services.config.farm import load_farm
    from rotorwatch.services.drivers.publishing import publish as run
    from rotorwatch.services.drivers.replay import Files, survey
    from rotorwatch.services.outlets.choice import open_outlets

    farm = load_farm(config, type_name, columns=mapped(mappings or []))
    if url is not None and brokers:
        raise InputError("Give --broker or --url, not both.")
    if url is None and not (brokers := brokers or list(farm.kafka.brokers)):
        raise InputError("Give --broker HOST:PORT, or kafka.brokers in farm.toml.")
    options = read_options(rate, timezone, date_order, turbine_column)
    start_ns = None if start is None else to_ns(moment_of(start))
    (outlet,) = open_outlets(farm, url, brokers)
    with closing(outlet), progress() as advance:
        given = Files(files, turbine, options, start_ns)
        sources, notes = survey(given, farm, farm.settings_for, advance)
        sent = {n: run(outlet, farm, n, own, start_ns, advance) for n, own in sources.items()}
    for note in dict.fromkeys([*notes, *(note for one in sent.values() for note in one.notes)]):
        warn(note)
    values, names = sum(one.values for one in sent.values()), ", ".join(sent)
    first = to_datetime(min(one.start_ns for one in sent.values()))
    last = to_datetime(max(one.end_ns for one in sent.values()))
    if as_json:
        print_json({"turbine": names, "values": values, "start": first, "end": last})
    else:
        say(f"Sent {values:,} values of {names}, from {first:%F %T} to {last:%F %T} UTC.")
