import pytest
from helpers import hosts

from shmcmd.adsorption import _empty_host


@pytest.fixture(autouse=True)
def few_insertions(request, monkeypatch):
    """Most tests need no sharp Henry coefficient."""
    if not request.node.get_closest_marker("validation"):
        monkeypatch.setattr(_empty_host, "_BATCH", 500)
        monkeypatch.setattr(_empty_host, "_MOST_BATCHES", 50)


@pytest.fixture
def force_field(tmp_path):
    return hosts.json_force_field(tmp_path / "force_field.json")
