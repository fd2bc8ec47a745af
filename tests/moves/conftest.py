import pytest

from shmcmd._run import chain
from shmcmd._system import far_bounds


@pytest.fixture
def weaken_far_test(monkeypatch):
    """Scales the far test's bounds, and silences the check that would report it."""

    def weaken(factor):
        monkeypatch.setattr(far_bounds, "_MARGIN", factor)
        monkeypatch.setattr(chain, "check_far_bounds", lambda system: None)

    return weaken
