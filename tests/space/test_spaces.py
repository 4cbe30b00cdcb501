import math

import numpy as np
import optuna.distributions as od
import pytest
import skopt.space as sk
from scipy import stats
from tuner_support import tune

from newuoa_tune import Categorical, Integer, Real, Tuner
from newuoa_tune.space.parsing import parse_space


def parsed(spec):
    return Tuner({"p": spec}).space["p"]


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        ((1, 10), Integer(1, 10)),
        ((1, 10.0), Real(1, 10)),
        ((1, 100, "log-uniform"), Integer(1, 100, log=True)),
        ((1.1, 100, "log-uniform"), Real(1.1, 100, log=True)),
        ((1e-3, 1, "log"), Real(1e-3, 1, log=True)),
        ([1, 10], Categorical([1, 10])),
        ([10, 1, 5], Categorical([1, 5, 10], ordered=True)),
        ((1, 5, 10), Categorical([1, 5, 10], ordered=True)),
        ((True, False), Categorical([True, False])),
        ((None, 5), Categorical([None, 5])),
        ([(50,), (50, 50)], Categorical([(50,), (50, 50)])),
        (np.array([1, 10]), Categorical(np.array([1, 10]))),
        (range(1, 5), Integer(1, 4)),
        (range(10, 0, -3), Integer(1, 10, step=3)),
        (stats.uniform(2, 3), Real(2, 5)),
        (stats.randint(1, 10), Integer(1, 9)),
        (stats.loguniform(1e-4, 1), Real(1e-4, 1, log=True)),
        (stats.reciprocal(1e-4, 1), Real(1e-4, 1, log=True)),
        (stats.binom(3, 0.5), Categorical([0, 1, 2, 3], ordered=True)),
        (od.FloatDistribution(0, 1, step=0.25), Real(0, 1, step=0.25)),
        (od.IntDistribution(1, 64, log=True), Integer(1, 64, log=True)),
        (od.CategoricalDistribution([1, 2, 3]), Categorical([1, 2, 3])),
        (sk.Real(1e-3, 1, "log-uniform"), Real(1e-3, 1, log=True)),
        (sk.Integer(1, 5), Integer(1, 5)),
        (sk.Categorical(["a", "b"]), Categorical(["a", "b"])),
    ],
)
@pytest.mark.filterwarnings("error")
def test_spellings(spec, expected):
    assert parsed(spec) == expected


@pytest.mark.parametrize(
    ("spec", "reading", "advice"),
    [
        ((0, 1), Integer(0, 1), r"Real\(0, 1\)"),
        ((-1, 1), Integer(-1, 1), r"Real\(-1, 1\)"),
        ((2, 20, 2), Categorical([2, 2, 20], ordered=True), r"Integer\(2, 20, step=2\)"),
        ((0, 1, 0.1), Categorical([0, 0.1, 1], ordered=True), r"Real\(0, 1, step=0.1\)"),
        ([0.1, 9, "log"], Categorical([0.1, 9, "log"]), r"Real\(0.1, 9, log=True\)"),
        ([Real(0, 1), None], Categorical([Real(0, 1), None]), "not tuned"),
        ([(Real(0, 1),)], Categorical([(Real(0, 1),)]), "not tuned"),
        ((stats.norm, stats.expon), Categorical([stats.norm, stats.expon]), "not tuned"),
    ],
)
def test_a_doubtful_spelling_keeps_its_reading_and_warns(spec, reading, advice):
    with pytest.warns(UserWarning, match=rf"space\['p'\].*{advice}") as caught:
        assert parsed(spec) == reading
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.skipif(not hasattr(stats, "Uniform"), reason="needs SciPy 1.15")
def test_new_style_scipy_distributions():
    assert parsed(stats.Uniform(a=2, b=5)) == Real(2, 5)
    assert Tuner({"p": stats.Normal(mu=3, sigma=1)}).ask()["p"] == pytest.approx(3)


@pytest.mark.parametrize(
    "spec",
    [
        stats.norm(),
        stats.expon(),
        stats.poisson(4),
        stats.loguniform(1, 9, loc=5),
        stats.beta(2, 3),
    ],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_distributions_are_searched_far_into_their_tails(spec, sign):
    tuner = tune({"p": spec}, lambda params: sign * params["p"], 10)
    low, high = spec.support()
    assert all(low <= t.params["p"] <= high and math.isfinite(t.value) for t in tuner.trials)
    quantile = spec.cdf(tuner.best.params["p"])
    assert quantile < 0.02 if sign > 0 else quantile > 0.98


@pytest.mark.parametrize(
    ("spec", "low", "high"),
    [
        (stats.uniform(0, 4), 0, 4),
        (stats.uniform(1e9, 1), 1e9, 1e9 + 1),
        (stats.loguniform(1e-20, 1), 1e-20, 1),
        (stats.beta(0.01, 0.01), 0, 1),
        (stats.gamma(1e-3), 0, math.inf),
        (stats.expon(1e6, 1e-6), 1e6, math.inf),
        (stats.weibull_max(0.01), -math.inf, 0),
        (od.FloatDistribution(0, 4), 0, 4),
    ],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_the_ends_of_a_distribution_are_never_proposed(spec, low, high, sign):
    tuner = tune({"p": spec}, lambda params: sign * params["p"], 10)
    assert all(low < trial.params["p"] < high for trial in tuner.trials)


def test_an_open_end_is_approached_closely_and_may_be_told():
    space = [{"k": ["closed"], "p": Real(0, 1e6)}, {"k": ["open"], "p": stats.uniform(0, 1e6)}]
    tuner = tune(space, lambda params: params["p"] + 1e5 * (params["k"] == "closed"), 20)
    assert 0 < tuner.best.value < 1e-8
    tuner.tell({"k": "open", "p": 0.0}, 0.0)
    assert tuner.best.params["p"] == 0


def test_an_object_with_only_rvs_is_sampled():
    class Layers:
        def rvs(self, random_state):
            return (8,) * random_state.randint(1, 4)

    assert sorted(parsed(Layers()).choices) == [(8,), (8, 8), (8, 8, 8)]


@pytest.mark.parametrize(
    ("spec", "remedy"),
    [
        ("abc", "constant"),
        (3, "constant"),
        (None, "constant"),
        ({1, 2}, "a list"),
        ([], "at least one"),
        (range(0), "at least one"),
        ((4, 1), "swap"),
        ((0.01, 0.001), r"\[0.01, 0.001\] for two choices"),
        ({0: 1, 1: (1, 10)}, "for each entry"),
        ((0, 10**400), "finite"),
        ((0, 1.0, "log"), "above 0"),
        ((1, 2, "cubic"), "'log'"),
        ((0.0, math.inf), "finite"),
        ((0.0, math.nan), "finite"),
        (stats.uniform(0, -1), "valid"),
        (stats.norm([0, 1]), "scalar"),
    ],
)
def test_a_bad_dimension_is_refused_by_name(spec, remedy):
    with pytest.raises(ValueError, match=rf"space\['p'\].*{remedy}"):
        parsed(spec)


@pytest.mark.parametrize(
    "make",
    [
        lambda: Real(0, 10, log=True),
        lambda: Real(1, 2, log=True, step=0.1),
        lambda: Real(0, 1, step=0),
        lambda: Real(-1e308, 1e308),
        lambda: Real("0", 1),
        lambda: Real(1, 2, log="log-uniform"),
        lambda: Integer(4, 1),
        lambda: Integer(1, 2.5),
        lambda: Integer(1, 9, log=True, step=2),
        lambda: Categorical("abc"),
        lambda: Categorical({"a", "b"}),
    ],
)
def test_bad_ranges_and_choices_show_themselves(make):
    with pytest.raises(ValueError, match=r"^(Real|Integer|Categorical)\("):
        make()


@pytest.mark.parametrize("space", [{}, [], [{}], None, [(0, 1)], [({"a": [1]}, 5)], {1: [1, 2]}])
def test_a_bad_space_is_refused(space):
    with pytest.raises(ValueError, match="space"):
        Tuner(space)


def test_too_many_parameters_are_refused_at_once():
    with pytest.raises(ValueError, match=r"201 parameters.*limit is 200"):
        Tuner({f"x{i}": (0.0, 1.0) for i in range(201)})


@pytest.mark.parametrize(
    "dimension",
    [
        Real(1e-4, 1),
        Real(1e-4, 0.1, log=True),
        Real(0, 0.3, step=0.1),
        Real(0, 1e-8),
        Real(1e9, 1e9 + 1),
        Integer(3, 1000, log=True),
        Integer(-7, 20, step=3),
        Integer(0, 2**62),
    ],
    ids=str,
)
@pytest.mark.parametrize("sign", [1, -1])
def test_ends_are_reached_exactly_and_can_start_a_search(dimension, sign):
    space = {"p": dimension, "other": Real(0, 1e6)}
    tuner = tune(space, lambda params: sign * params["p"], 15)
    for trial in tuner.trials:
        assert trial.params["p"] in dimension
        assert type(trial.params["p"]) is type(dimension.low)
    assert tuner.best.params["p"] == (dimension.low if sign > 0 else dimension.high)
    assert Tuner(space, initial_points=[tuner.best.params]).ask() == tuner.best.params


def test_stepped_reals_have_no_rounding_debris():
    values = sorted(params["p"] for params in Tuner({"p": Real(0, 0.75, step=0.1)}).ask(20))
    assert values == [0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]


def test_any_object_is_a_choice_and_comes_back_itself():
    choices = [None, {0: 5}, [1, 2], np.arange(3), 1, True, 1.0, math.nan, object(), len]
    tuner = tune({"p": choices}, lambda params: float(params["p"] is not True), len(choices))
    assert {id(t.params["p"]) for t in tuner.trials} == set(map(id, choices))
    assert tuner.best.params["p"] is True


def test_a_choice_may_refuse_to_be_compared_or_be_changed():
    class Touchy:
        def __eq__(self, other):
            raise RuntimeError("not fitted")

    choices = [Touchy(), Touchy(), [Touchy()], {"calls": 0}, "word"]

    def loss(params):
        choices[3]["calls"] += 1
        return 1.0

    tuner = tune([{"p": choices[:2]}, {"p": choices[1:]}], loss, 5)
    assert {id(trial.params["p"]) for trial in tuner.trials} == set(map(id, choices))
    assert tuner.ask(1) == []


@pytest.mark.parametrize("spec", [Real(0.1, 0.99), stats.gamma(2.3)])
def test_a_points_coordinates_survive_being_evaluated(spec):
    space = parse_space({"p": spec})
    points = [space.canonical(point) for point in np.random.default_rng(0).random((300, 1))]
    assert all(space.encode(space.decode(point)) == point for point in points)


def test_repeated_choices_and_overlapping_sub_spaces_count_once():
    tuner = Tuner([{"a": ["x", "x", "y"]}, {"a": ["y", "z"]}, {}])
    assert sorted(params.get("a", "") for params in tuner.ask(10)) == ["", "x", "y", "z"]
