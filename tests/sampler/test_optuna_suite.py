"""The tests that Optuna ships for samplers, from 4.8 on."""

import pytest

from newuoa_tune import NewuoaSampler

suite = pytest.importorskip("optuna.testing.pytest_samplers")


class TestNewuoaSampler(
    suite.BasicSamplerTestCase, suite.RelativeSamplerTestCase, suite.MultiObjectiveSamplerTestCase
):
    @pytest.fixture
    def sampler(self):
        return lambda: NewuoaSampler(seed=0)
