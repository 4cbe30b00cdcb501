"""A Tuner with several objectives."""

import pickle

import numpy as np
import pytest
from front_support import bowls, largest_gap, plain_front
from tuner_support import bowl, tune, unit_box, vector

from newuoa_tune import Real, SpaceExhausted, Tuner
from newuoa_tune.tuner.front.cliffs import close_cliffs
from newuoa_tune.tuner.front.dominance import non_dominated
from newuoa_tune.tuner.front.gains import Reach, ReferenceBox, dominated_volume, random_rays
from newuoa_tune.tuner.model.loss_scale import LossScale

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SQUARE = unit_box(2)
COVERED = 0.08  # see largest_gap


def trade(objective, budget=30, space=SQUARE, n_objectives=2, **options):
    return tune(space, objective, budget, n_objectives=n_objectives, **options)


def gap(tuner):
    return largest_gap([trial.params for trial in tuner.front])


def points(tuner):
    return np.array([vector(trial.params) for trial in tuner.trials])


@pytest.mark.parametrize("columns", [1, 2, 3, 4])
def test_dominance_follows_its_definition(columns):
    rows = np.random.default_rng(columns).integers(12, size=(300, columns)).astype(float)
    rows[:, -1] -= rows[:, :-1].sum(axis=1)  # which makes the front large
    assert np.flatnonzero(non_dominated(rows)).tolist() == plain_front(rows)


@pytest.mark.parametrize(
    ("columns", "orthant"), [(2, np.pi / 4), (3, np.pi / 6), (4, np.pi**2 / 32)]
)
def test_rays_measure_the_dominated_volume(columns, orthant):
    rng = np.random.default_rng(0)
    front, probes = 0.7 * rng.random((6, columns)), rng.random((40_000, columns))
    volume = (front[:, None] <= probes).all(axis=2).any(axis=0).mean()
    rays = np.vstack([random_rays(columns, rng) for _ in range(30)])
    estimate = orthant * dominated_volume(front, rays).max(axis=0).mean()
    assert estimate == pytest.approx(volume, rel=0.03)


def test_closing_a_cliff_keeps_the_order_and_the_usual_losses():
    losses = np.array([3, 1e12, 1, 2, np.nan, 5, 4, 1e9, 1e12])
    closed = close_cliffs(losses)
    np.testing.assert_array_equal(closed.argsort(kind="stable"), losses.argsort(kind="stable"))
    np.testing.assert_array_equal(closed[losses < 9], losses[losses < 9])
    assert closed[7] < closed[1] == closed[8] < 10


def test_the_front_holds_the_undominated_trials_in_order():
    tuner = Tuner({"x": (0, 9)}, n_objectives=2, feasible=lambda params: params["x"] != 7)
    assert tuner.front == []
    losses = [[3, 1], [2, 2], [2, 3], None, [1, 4], [0, np.inf], [2, 2], [0, 0], [-np.inf, 0]]
    tuner.tell([{"x": x} for x in range(9)], losses)
    assert [trial.number for trial in tuner.front] == [4, 1, 6, 0]
    assert tuner.front[0].value == (1.0, 4.0)


def test_the_front_of_one_objective_is_the_best_trial():
    tuner = tune(SQUARE, bowl, 6)
    assert tuner.front == [tuner.best]


@pytest.mark.parametrize(
    "value", [1.0, [1.0], [1, 2, 3], [], "ab", [1, "b"], [[1, 2], [3, 4]], {"a": 1, "b": 2}]
)
def test_the_wrong_number_of_losses_loses_nothing(value):
    tuner, twin = trade(bowls, 6), trade(bowls, 6)
    batch = tuner.ask(2)
    with pytest.raises(ValueError, match="list of 2 numbers, as n_objectives=2"):
        tuner.tell(batch[0], value)
    with pytest.raises(ValueError, match="list of 2 numbers"):
        tuner.tell(batch, [[1, 2], value])
    assert tuner.trials == twin.trials
    assert tuner.ask() == twin.ask(3)[-1]


def test_several_losses_for_one_objective_name_the_argument():
    tuner = Tuner(SQUARE)
    with pytest.raises(ValueError, match="n_objectives=1"):
        tuner.tell(tuner.ask(), [1.0, 2.0])


def test_losses_and_errors_come_in_arrays_too():
    tuner = Tuner(SQUARE, n_objectives=2)
    tuner.tell(tuner.ask(2), np.array([[1, 2], [3, 4]]), [[0.1, 0.2], None])
    tuner.tell(tuner.ask(), (5, 6), 0.3)
    assert [(trial.value, trial.stderr) for trial in tuner.trials] == [
        ((1, 2), (0.1, 0.2)),
        ((3, 4), None),
        ((5, 6), (0.3, 0.3)),
    ]
    with pytest.raises(ValueError, match="stderr must be"):
        tuner.tell(tuner.ask(), (5, 6), [0.1, 0.2, 0.3])


@pytest.mark.parametrize("count", [0, -1, 2.0, True, "2", None])
def test_a_bad_number_of_objectives_is_refused(count):
    with pytest.raises(ValueError, match="n_objectives must be"):
        Tuner(SQUARE, n_objectives=count)


def test_what_needs_one_objective_says_so():
    with pytest.raises(ValueError, match="method='newuoa' minimises one objective"):
        Tuner(SQUARE, n_objectives=2, method="newuoa")
    tuner = trade(bowls, 3)
    for ask in (lambda: tuner.best, tuner.recommend):
        with pytest.raises(ValueError, match=r"Tuner\.front"):
            ask()


@pytest.mark.parametrize("batch", [1, 6])
def test_the_trials_cover_a_convex_front(batch):
    assert np.median([gap(trade(bowls, seed=seed, batch=batch)) for seed in range(3)]) < COVERED


def sphere(count):
    """A concave front: the part of the unit sphere on which no loss is negative."""

    def losses(params):
        angles, rest = np.split(vector(params), [count - 1])
        angles = angles * np.pi / 2
        radius = 1 + 4 * np.sum((rest - 0.75) ** 2)
        return radius * np.cumprod([1, *np.cos(angles)]) * [*np.sin(angles), 1]

    return losses


def test_the_trials_cover_a_concave_front():
    angles = np.linspace(0, np.pi / 2, 50)
    wanted = np.column_stack([np.sin(angles), np.cos(angles)])

    def distance(seed):
        found = [trial.value for trial in trade(sphere(2), 50, unit_box(4), seed=seed).front]
        return np.linalg.norm(wanted[:, None] - found, axis=2).min(axis=1).mean()

    # The median for random search is 0.23.
    assert np.mean([distance(seed) for seed in range(5)]) < 0.1


@pytest.mark.parametrize("count", [3, 4])
def test_more_objectives_miss_far_less_of_the_volume_than_random_search(count):
    rng, space, objective = np.random.default_rng(0), unit_box(count + 2), sphere(count)
    probes = 1.5 * rng.random((20_000, count))
    probes = probes[np.linalg.norm(probes, axis=1) > 1]

    def missed(losses):
        return 1 - (np.array(losses)[:, None] <= probes).all(axis=2).any(axis=0).mean()

    settings = [dict(zip(space, x, strict=True)) for x in rng.random((60, count + 2))]
    ours = missed([trial.value for trial in trade(objective, 60, space, count).front])
    assert ours < 0.7 * missed(list(map(objective, settings)))


def test_more_than_four_objectives_work():
    def distances(params):
        return [(params["x0"] - end) ** 2 + (params["x1"] - 0.3) ** 2 for end in ends]

    ends = np.linspace(0.2, 0.8, 7)
    assert gap(trade(distances, n_objectives=7)) < COVERED


@pytest.mark.parametrize("seed", range(4))
def test_the_trials_reach_each_piece_of_a_disconnected_front(seed):
    def waves(params):
        """The front's pieces end near 0.2, 0.55 and 0.87."""
        x = params["x0"]
        return x, 1 - x - 0.25 * np.sin(6 * np.pi * x - 2) + 3 * (params["x1"] - 0.8) ** 2

    front = [trial.params for trial in trade(waves, 40, seed=seed).front]
    assert {int(3 * params["x0"]) for params in front if abs(params["x1"] - 0.8) < 0.1} >= {0, 1, 2}


@pytest.mark.parametrize(
    ("reach", "side"), [(Reach.HALF_FRONT, 5), (Reach.FRONT, 1100), (Reach.ALL_TRIALS, 2200)]
)
def test_only_a_wide_box_holds_the_far_ends_of_a_front(reach, side):
    first, front = [[5, 5]] * 10, [[0, 1000], [1, 3], [2, 2], [3, 1], [1000, 0]]
    losses = np.array([*first, *front, [2000, 2000]], dtype=float)
    np.testing.assert_allclose(ReferenceBox(losses, losses, reach).scale(np.ones(2)), 1 / side)


def test_trials_at_the_floor_of_an_objective_do_not_flatten_the_others():
    losses = np.array([1e-17, 2e-17, 3e-17, 4e-17, 0.1, 0.5, 1.0])
    floor, *_, low, _, high = LossScale(losses, 1.0, 0.0, least_spread=0.25)(losses)
    assert high - low > 2 * (low - floor)


@pytest.mark.parametrize(("factor", "shift"), [(2.0**40, 0), (2.0**-60, 0), (1, -100)])
def test_the_units_of_an_objective_do_not_matter(factor, shift):
    scaled = trade(lambda params: np.array(bowls(params)) * [factor, 1] + [shift, 0], 12)
    np.testing.assert_allclose(points(scaled), points(trade(bowls, 12)), atol=1e-4)


@pytest.mark.parametrize("constant", [0.0, -7.5, 1e300])
def test_a_constant_objective_does_no_harm(constant):
    assert gap(trade(lambda params: [*bowls(params), constant], n_objectives=3)) < COVERED
    assert trade(lambda params: [constant, bowl(params)]).front[0].value[1] < 1e-3


def test_when_all_is_constant_or_fails_the_trials_still_spread():
    for value in ([1, 2], None):
        assert len(np.unique(points(trade(lambda _, value=value: value, 20)), axis=0)) == 20


@pytest.mark.parametrize(
    "spoil",
    [
        lambda losses: None,
        lambda losses: [np.inf, losses[1]],
        lambda losses: [losses[0], -np.inf],
        lambda losses: [1e9, 1e9],
        lambda losses: [1e300, losses[1]],
    ],
    ids=["failure", "infinity", "minus infinity", "penalties", "one penalty"],
)
def test_a_bad_region_does_no_harm(spoil):
    def objective(params):
        return spoil(bowls(params)) if params["x1"] > 0.45 else bowls(params)

    tuners = [trade(objective, 40, seed=seed) for seed in range(3)]
    assert np.median([gap(tuner) for tuner in tuners]) < COVERED
    assert np.mean([points(tuner)[15:, 1] > 0.45 for tuner in tuners]) < 0.3


@pytest.mark.parametrize("noise", ["auto", 0.02])
def test_under_noise_the_trials_gather_near_the_front(noise):
    rng = np.random.default_rng(0)
    tuner = trade(lambda params: bowls(params) + rng.normal(0, 0.02, 2), 50, noise=noise)
    assert np.median(np.abs(points(tuner)[20:, 1] - 0.3)) < 0.1


def test_the_front_runs_through_both_sub_spaces():
    space = [{"kind": ["small"], "x": Real(0, 1)}, {"kind": ["large"], "y": Real(0, 1)}]

    def objective(params):
        if params["kind"] == "small":
            return 1 + (params["x"] - 0.2) ** 2, 1
        return (params["y"] - 0.7) ** 2, 2

    np.testing.assert_allclose(
        [trial.value for trial in trade(objective, 30, space).front], [(0, 2), (1, 1)], atol=2e-3
    )


def test_a_rule_is_kept_and_its_edge_is_found():
    tuner = trade(bowls, feasible=lambda params: params["x1"] > 0.5)
    assert points(tuner)[:, 1].min() > 0.5
    assert sum(trial.params["x1"] < 0.51 for trial in tuner.front) >= 10


def test_a_finite_space_runs_out():
    space = {"n": (1, 4), "kind": ["a", "b", "c"]}
    tuner = trade(lambda params: [params["n"], ord(params["kind"]) - params["n"]], 12, space)
    assert [trial.params for trial in tuner.front] == [{"n": n, "kind": "a"} for n in (1, 2, 3, 4)]
    with pytest.raises(SpaceExhausted, match=r"Tuner\.front"):
        tuner.ask()


@pytest.mark.parametrize("count", [7, 35])
def test_the_trials_are_the_only_state(count):
    tuner, told = trade(bowls, count), Tuner(SQUARE, seed=0, n_objectives=2)
    told.tell([trial.params for trial in tuner.trials], [trial.value for trial in tuner.trials])
    copied = pickle.loads(pickle.dumps(tuner))
    assert tuner.ask(3) == told.ask(3) == copied.ask(3)


def test_a_long_history_still_gives_proposals_on_the_front():
    tuner = Tuner(SQUARE, seed=0, n_objectives=2)
    settings = [{"x0": x, "x1": y} for x, y in np.random.default_rng(0).random((600, 2))]
    tuner.tell(settings, list(map(bowls, settings)))
    assert np.median([abs(params["x1"] - 0.3) for params in tuner.ask(9)]) < 0.02


def test_a_pickle_of_a_later_release_asks_for_an_upgrade():
    state = Tuner(SQUARE).__getstate__() | {"_pickle_version": 99}
    with pytest.raises(ValueError, match="upgrade"):
        Tuner.__new__(Tuner).__setstate__(state)
