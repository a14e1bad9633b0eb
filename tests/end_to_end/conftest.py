import re
import subprocess
from contextlib import contextmanager
from dataclasses import dataclass

import httpx
import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from browsers import chromium, chromium_path
from servers import COMMAND, PATIENCE_S, slowdown, until


@dataclass
class Service:
    process: subprocess.Popen
    http: httpx.Client
    log: object

    def wait_for(self, pattern):
        def seen():
            found = re.search(pattern, self.log.read_text())
            assert found or self.process.poll() is None, self.log.read_text()
            return found

        return until(seen, 400, self.log.read_text)


@contextmanager
def services_in(folder):
    services = []

    def run(*arguments, command=COMMAND, verify=True):
        log = folder / f"service{len(services)}.log"
        with log.open("w") as output:
            line = [*command, *map(str, arguments), "--port", "0"]
            process = subprocess.Popen(line, stdout=output, stderr=output, cwd=folder)
        service = Service(
            process, httpx.Client(timeout=PATIENCE_S, trust_env=False, verify=verify), log
        )
        services.append(service)
        service.http.base_url = service.wait_for(r"Listening on (https?://127\.0\.0\.1:\d+)\s")[1]
        assert service.http.get("/readyz").status_code == 200
        return service

    try:
        yield run
    finally:
        for service in services:
            service.http.close()
            service.process.kill()
            service.process.wait()


@pytest.fixture
def start(tmp_path):
    """Starts `serve` or `demo` as a process of its own, on a free loopback port."""
    with services_in(tmp_path) as run:
        yield run


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """Once it has caught up."""
    with services_in(tmp_path_factory.mktemp("demo")) as run:
        running = run("demo", "--seed", 20, "--opcua-port", 0)
        running.wait_for("Live at")
        yield running
        running.process.terminate()
        assert running.process.wait(PATIENCE_S) == 0


@dataclass
class Tab:
    """A page, with the errors that it logged and every address that it asked for."""

    page: object
    errors: list
    asked: list

    def faults(self):
        found = Axe().run(self.page).response["violations"]
        return [(one["id"], one["nodes"][0]["html"]) for one in found]


@pytest.fixture(scope="module")
def browser():
    if not chromium_path():
        pytest.skip("needs Chromium: apt-get install chromium")
    expect.set_options(timeout=60_000 * slowdown())
    with chromium() as running:
        yield running


@pytest.fixture
def new_tab(browser):
    def open_at(url, **options):
        tab = Tab(browser.new_context(**options).new_page(), [], [])
        tab.page.on("pageerror", lambda error: tab.errors.append(error.stack))
        tab.page.on("console", lambda line: line.type == "error" and tab.errors.append(line.text))
        tab.page.on("request", lambda request: tab.asked.append(request.url))
        tab.page.goto(str(url))
        return tab

    yield open_at
    for context in browser.contexts:
        context.close()
