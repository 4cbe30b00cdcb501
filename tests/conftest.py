import os

import pytest

# The tests run side by side, and their fits are too small to gain from threads.
os.environ.setdefault("OMP_NUM_THREADS", "1")


@pytest.fixture
def fits(tmp_path, monkeypatch):
    """A function that returns how often a Bowl was fitted since it was last called."""
    log = tmp_path / "fits.log"
    log.touch()
    monkeypatch.setenv("BOWL_LOG", str(log))

    def count():
        size = log.stat().st_size
        log.write_text("")
        return size

    return count


@pytest.fixture
def path(tmp_path):
    return tmp_path / "search.jsonl"


@pytest.fixture
def clock(monkeypatch):
    """A clock that stands still, but for what a test or its models add."""
    from timed_support import CLOCK

    from newuoa_sklearn import budget

    CLOCK.reset()
    monkeypatch.setattr(budget, "now", CLOCK)
    return CLOCK
