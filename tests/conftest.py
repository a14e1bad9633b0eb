import json
import logging
import os
import sys
from dataclasses import dataclass

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, settings

import broker
from rotorwatch.services.cli.live import prepare
from rotorwatch.services.cli.main import main
from rotorwatch.services.config.farm import Farm
from rotorwatch.services.drivers.fleet import Fleet
from rotorwatch.services.store.database import Store
from servers import Postgres
from support import ROOT

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--faults", type=int, help="Mix this many cluster faults, not each once.")
    parser.addoption("--fault-seed", type=int, default=0, help="Seeds the cluster's faults.")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests on servers mostly wait, so one process takes them all while the other computes."""
    for item in items:
        if item.path.parent.name in ("cluster", "deploy", "gateway"):
            item.add_marker(pytest.mark.xdist_group("servers"))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"No test may skip in CI: {report.longrepr}"
    return report


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    """Reference modes are computed afresh for each run of the tests, and stay out of the home."""
    os.environ["XDG_CACHE_HOME"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def compiled(own_cache):
    """Puts the monitor's kernels on disk, with no time limit. Otherwise each process that a test
    starts in a fresh clone would compile them at the same time, while the test waits."""
    prepare(Farm(new_type="nrel-5mw-land"))


@pytest.fixture(scope="session")
def data():
    """The public records, which are not part of the project."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("needs the public records in ../shared/data")
    return folder


@pytest.fixture(scope="session")
def kafka(tmp_path_factory):
    """One broker for all tests. Each takes a prefix of its own for its topics."""
    if lacking := broker.missing():
        pytest.skip(lacking)
    running = broker.Broker(tmp_path_factory.mktemp("kafka"), broker.free_port())
    running.start()
    yield running
    running.stop()


@pytest.fixture(scope="session")
def postgres():
    if not Postgres.programs():
        pytest.skip("needs PostgreSQL: apt-get install postgresql")
    running = Postgres()
    try:
        running.start()
        yield running
    finally:
        running.remove()


@dataclass
class Ran:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)

    @property
    def turbine(self):
        (turbine,) = self.json["turbines"]
        return turbine

    @property
    def refusal(self):
        assert (self.status, self.out) == (2, "")
        assert len(self.err) < 600
        return self.err


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Runs the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    # `serve` and `worker` point the log at this test's stderr, which is closed afterwards.
    log = logging.getLogger("rotorwatch")
    monkeypatch.setattr(log, "handlers", list(log.handlers))
    monkeypatch.setattr(log, "propagate", log.propagate)
    level = log.level

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["rotorwatch", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        return Ran(stopped.value.code, *capsys.readouterr())

    yield run
    log.setLevel(level)


@pytest.fixture
def new_fleet(tmp_path):
    """Makes fleets, each on a store of its own unless one is named."""
    stores = []

    def make(farm=None, store=None):
        stores.append(Store(str(tmp_path / (store or f"store{len(stores)}"))))
        return Fleet(stores[-1], farm or Farm(new_type="nrel-5mw-land"))

    yield make
    for store in stores:
        store.close()
