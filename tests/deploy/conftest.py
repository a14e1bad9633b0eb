import shutil

import pytest
from ruamel.yaml import YAML

from support import ROOT

_PACKAGES = {
    "prometheus": "prometheus",
    "promtool": "prometheus",
    "amtool": "prometheus-alertmanager",
    "prometheus-alertmanager": "prometheus-alertmanager",
}


@pytest.fixture
def compose():
    return YAML(typ="safe").load(ROOT / "docker-compose.yml")


@pytest.fixture
def program():
    """Finds a program, or skips the test."""

    def find(name):
        return shutil.which(name) or pytest.skip(f"needs {name}: apt-get install {_PACKAGES[name]}")

    return find
