import gzip
import shutil

import pytest
from stores import FILE_NAME, fill

from support import ROOT


@pytest.fixture(scope="session")
def filled(tmp_path_factory):
    """The farm's store, which no test changes."""
    folder = tmp_path_factory.mktemp("filled")
    fill(folder)
    return folder


@pytest.fixture
def farm(filled, tmp_path):
    """A copy of it."""
    return shutil.copytree(filled, tmp_path / "farm")


@pytest.fixture
def released(tmp_path):
    """A store that the first release wrote."""
    (tmp_path / "released").mkdir()
    packed = (ROOT / "tests/stored/0.1.0" / f"{FILE_NAME}.gz").read_bytes()
    (tmp_path / "released" / FILE_NAME).write_bytes(gzip.decompress(packed))
    return tmp_path / "released"
