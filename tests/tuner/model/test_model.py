from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from threadpoolctl import threadpool_info, threadpool_limits
from tuner_support import bowl, tune, unit_box

from newuoa_tune.tuner.model import prior as priors
from newuoa_tune.tuner.model.loss_scale import LossScale, tame
from newuoa_tune.tuner.model.prior import Prior, TrainingSample, Variances
from newuoa_tune.tuner.model.regression import RegressionModel


def sample_of(count, n, n_numeric=None):
    rng = np.random.default_rng(0)
    offsets, values = rng.uniform(-0.5, 0.5, (count, n)), rng.standard_normal(count)
    return TrainingSample(offsets, values, n_numeric or n, np.ones(count), np.zeros(count))


def test_a_zero_diagonal_gives_powells_model_and_beta():
    sample, x = sample_of(9, 4), np.random.default_rng(1).uniform(-0.5, 0.5, (5, 4))
    flat = Variances(1e3, diagonal=0, cross=0.5, remainder=0, noise=0, constant=1e3)
    mean, deviation = RegressionModel(sample, Prior(flat, np.ones(4), 4)).predict(x)

    y = sample.offsets
    linear = np.c_[np.ones(9), y]
    system = np.block([[0.5 * (y @ y.T) ** 2, linear], [linear.T, np.zeros((5, 5))]])  # (3.10)
    w = np.c_[0.5 * (x @ y.T) ** 2, np.ones(5), x]  # (4.10)
    solved = np.linalg.solve(system, w.T)
    assert_allclose(mean, sample.values @ solved[:9], atol=2e-3)
    beta = 0.5 * (x * x).sum(axis=1) ** 2 - (w.T * solved).sum(axis=0)  # (4.12)
    assert_allclose(deviation**2, beta, rtol=2e-3)


def test_the_likelihood_gradient_matches_differences():
    sample, membership = sample_of(12, 4, n_numeric=2), np.eye(3)[[0, 1, 2, 2]]

    def prior_at(logs):
        return Prior(Variances(*np.exp(logs[:5])), np.exp(membership @ logs[5:] / 2), 2)

    def likelihood(logs):
        prior = prior_at(logs)
        u = sample.offsets * prior.scales
        system = prior.covariance(u, u) + np.diag(prior.noise(sample))
        fit = sample.values @ np.linalg.solve(system, sample.values)
        return -(fit + np.linalg.slogdet(system)[1]) / 2

    logs = np.random.default_rng(2).uniform(-1, 1, 8)
    gradient, _ = priors._likelihood_slopes(prior_at(logs), sample, membership)
    differences = [(likelihood(logs + h) - likelihood(logs - h)) / 2e-5 for h in 1e-5 * np.eye(8)]
    assert_allclose(gradient, differences, atol=1e-5)


def test_the_unperturbed_tangent_is_the_means_taylor_quadratic():
    model = RegressionModel(sample_of(12, 3), Prior(Variances(), np.array([0.5, 1.0, 2.0]), 3))
    (gradient,), (hessian,) = model.tangents(np.zeros(1), np.random.default_rng(0))
    d = 1e-4 * np.array([1.0, -2.0, 0.5])
    before, here, after = model.predict(np.array([-d, 0 * d, d]))[0]
    assert (after - before) / 2 == pytest.approx(gradient @ d, rel=1e-4)
    assert after - 2 * here + before == pytest.approx(d @ hessian @ d, rel=1e-3)


def test_both_ways_to_perturb_the_gradient_agree(monkeypatch):
    model = RegressionModel(sample_of(6, 3), Prior(Variances(), np.ones(3), 3))
    direct = model.tangents(np.ones(20_000), np.random.default_rng(0)).gradients
    monkeypatch.setattr("newuoa_tune.tuner.model.regression._MANY_COLUMNS", 0)
    corrected = model.tangents(np.ones(20_000), np.random.default_rng(0)).gradients
    assert_allclose(np.cov(corrected.T), np.cov(direct.T), atol=0.05 * direct.var(axis=0).max())


def test_a_recentred_model_equals_a_fresh_one():
    sample, prior = sample_of(8, 2), Prior(Variances(), np.array([0.5, 2.0]), 2)
    offsets = sample.offsets - sample.offsets[3]
    fresh = RegressionModel(replace(sample, offsets=offsets), prior)
    assert_allclose(
        RegressionModel(sample, prior).recentred(offsets).predict(-offsets), fresh.predict(-offsets)
    )


def test_a_pending_point_lowers_the_deviation_near_it():
    model = RegressionModel(sample_of(6, 2), Prior(Variances(), np.ones(2), 2))
    points = np.array([[0.8, 0.8], [-0.5, -0.5]])
    before, after = model.predict(points)[1], model.predict(points, points[:1])[1]
    assert after[0] < 0.4 * before[0]
    assert after[1] > 0.8 * before[1]


def test_the_scale_can_be_undone():
    losses = np.array([3.0, 1.0, 2.0, 9.0])
    scale = LossScale(losses)
    assert_allclose(scale.undo(scale(losses)), losses)
    assert_allclose(scale.slope(losses), (scale(losses + 1e-7) - scale(losses)) / 1e-7, rtol=1e-5)


def test_only_outliers_are_tamed():
    usual = np.linspace(1, 2, 9)
    assert_allclose(tame(usual), usual)
    assert_allclose(tame(np.r_[usual, 1e300]), np.r_[usual, np.nan])
    assert 0 < tame(np.r_[usual, -1e3])[-1] < 1


def test_blas_runs_on_one_thread_and_is_restored(monkeypatch):
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    monkeypatch.setattr("threading.active_count", lambda: 1)  # earlier tests may leave threads
    seen, solver = set(), priors.Solver
    monkeypatch.setattr(priors, "Solver", lambda *args: seen.update(threads()) or solver(*args))
    with threadpool_limits(2):
        before = threads()
        tune(unit_box(2), bowl, 4)
        assert threads() == before
    assert seen <= {1}
    assert seen or not before
