import re
import subprocess
import time
from dataclasses import dataclass

import httpx
import pytest

from servers import COMMAND


@dataclass
class Service:
    process: subprocess.Popen
    http: httpx.Client
    log: object

    def wait_for(self, pattern):
        deadline = time.monotonic() + 180
        while not (found := re.search(pattern, self.log.read_text())):
            assert self.process.poll() is None, self.log.read_text()
            assert time.monotonic() < deadline, self.log.read_text()
            time.sleep(0.05)
        return found


@pytest.fixture
def start(tmp_path):
    """Starts `serve` or `demo` as a process of its own, on a free loopback port."""
    services = []

    def run(*arguments, command=COMMAND):
        log = tmp_path / f"service{len(services)}.log"
        with log.open("w") as output:
            line = [*command, *map(str, arguments), "--port", "0"]
            process = subprocess.Popen(line, stdout=output, stderr=output, cwd=tmp_path)
        service = Service(process, httpx.Client(timeout=120, trust_env=False), log)
        services.append(service)
        service.http.base_url = service.wait_for(r"Listening on (http://127\.0\.0\.1:\d+)\s")[1]
        assert service.http.get("/readyz").status_code == 200
        return service

    yield run
    for service in services:
        service.http.close()
        service.process.kill()
        service.process.wait()
