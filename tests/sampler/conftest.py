from types import SimpleNamespace

import optuna
import pytest

from newuoa_tune.tuner.proposer import Proposer


@pytest.fixture(autouse=True)
def quiet_optuna():
    level = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    yield
    optuna.logging.set_verbosity(level)


@pytest.fixture
def requests(monkeypatch):
    """What the sampler has asked the tuner for, in order."""
    seen = []
    propose = Proposer.propose

    def spy(self, history, number, fixed=None):
        axes = {axis.name: axis for axis in self.space.axes}
        seen.append(
            SimpleNamespace(proposer=self, axes=axes, history=history, number=number, fixed=fixed)
        )
        return propose(self, history, number, fixed)

    monkeypatch.setattr(Proposer, "propose", spy)
    return seen
