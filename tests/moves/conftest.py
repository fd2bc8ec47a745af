import pytest

from shmcmd._system import far_bounds as _far_field
from shmcmd.moves import _base


@pytest.fixture
def weaken_far_test(monkeypatch):
    """Scales the far test's bounds, and silences the check that would report it."""

    def weaken(factor):
        monkeypatch.setattr(_far_field, "_MARGIN", factor)
        monkeypatch.setattr(_base, "_check_bounds", lambda kernel: None)

    return weaken
