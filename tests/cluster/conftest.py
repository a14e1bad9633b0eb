import pytest

from workers import cluster_on


@pytest.fixture
def cluster(kafka, compiled, tmp_path):
    with cluster_on(kafka, tmp_path) as running:
        yield running
