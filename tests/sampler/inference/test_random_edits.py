"""A random conditional objective is edited between runs, in every way that users edit theirs."""

import random
from dataclasses import dataclass, replace

import optuna
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.trial import TrialState, create_trial
from sampler_support import new_study

from newuoa_tune import NewuoaSampler

RUNS, TRIALS = 6, 12


@dataclass(frozen=True)
class Knob:
    name: str
    distribution: object
    parent: str | None = None
    values: tuple = ()  # of the parent, with which the knob exists


def values_of(distribution):
    """Every value of a finite distribution, and None for a continuous one."""
    if isinstance(distribution, CategoricalDistribution):
        return list(distribution.choices)
    if distribution.step is None:
        return None
    count = round((distribution.high - distribution.low) / distribution.step) + 1
    return [round(distribution.low + i * distribution.step, 6) for i in range(count)]


def suggest(trial, name, d):
    if isinstance(d, CategoricalDistribution):
        return trial.suggest_categorical(name, d.choices)
    kind = trial.suggest_int if isinstance(d, IntDistribution) else trial.suggest_float
    return kind(name, d.low, d.high, log=d.log, step=d.step)


def rounded(params):
    return frozenset((k, f"{v:.13g}" if type(v) is float else v) for k, v in params.items())


class Project:
    """An objective, its study, and the things that a user does to them."""

    def __init__(self, seed):
        self.rng, self.seed, self.knobs = random.Random(seed), seed, []
        self.study, self.interrupt_at = new_study(seed), None
        self.names = [f"p{i}" for i in self.rng.sample(range(99), 99)]
        self.scored, self.repeats, self.proposed = set(), 0, 0
        self.has_floats = self.rng.random() < 0.5
        for _ in range(4):
            self.add()

    def objective(self, trial):
        params, loss = {}, 0.0
        for knob in self.knobs:
            if knob.parent is None or params.get(knob.parent) in knob.values:
                d, taste = knob.distribution, random.Random(knob.name)
                params[knob.name] = value = suggest(trial, knob.name, d)
                if isinstance(d, CategoricalDistribution):
                    assert value in d.choices
                    loss += random.Random(knob.name + value).random() / 4
                    continue
                assert type(value) is type(d.low) and d._contains(value)
                assert d.step or d.low < value < d.high
                loss += (value / 8 - taste.uniform(-0.2, 1.2)) ** 2
        if trial.number == self.interrupt_at:
            raise KeyboardInterrupt
        if isinstance(self.study.sampler, NewuoaSampler):
            self.proposed += 1
            self.repeats += rounded(params) in self.scored
        self.scored.add(rounded(params))
        return loss

    def run(self):
        self.study.optimize(self.objective, n_trials=TRIALS)

    def condition(self, place):
        """A parent among the first knobs, with some of its values; or none."""
        kinds = CategoricalDistribution | IntDistribution
        parents = [knob for knob in self.knobs[:place] if isinstance(knob.distribution, kinds)]
        if not parents or self.rng.random() < 0.4:
            return None, ()
        parent = self.rng.choice(parents)
        values = values_of(parent.distribution)
        return parent.name, tuple(values[self.rng.randrange(len(values)) :])

    def add(self):
        finite = [
            CategoricalDistribution(["a", "b", "c"]),
            CategoricalDistribution(["on", "off"]),
            IntDistribution(1, 4),
            IntDistribution(1, 12, log=True),
            FloatDistribution(0.1, 0.9, step=0.1),
        ]
        floats = [FloatDistribution(0, 8), FloatDistribution(0.01, 8, log=True)]
        distribution = self.rng.choice(finite + floats * self.has_floats)
        place = self.rng.randint(0, len(self.knobs))
        self.knobs.insert(place, Knob(self.names.pop(), distribution, *self.condition(place)))

    def add_a_parent(self):
        place = self.rng.randrange(len(self.knobs))
        parent = Knob(self.names.pop(), CategoricalDistribution(["a", "b", "c"]))
        child = replace(self.knobs[place], parent=parent.name, values=("b",))
        self.knobs[place : place + 1] = [parent, child]

    def move_to_another_branch(self):
        place = self.rng.randrange(len(self.knobs))
        knob = self.knobs[place]
        self.knobs[place] = Knob(knob.name, knob.distribution, *self.condition(place))

    def remove(self):
        if len(self.knobs) > 3:
            gone = self.knobs.pop(self.rng.randrange(len(self.knobs))).name
            self.knobs = [replace(k, parent=None) if k.parent == gone else k for k in self.knobs]

    def reorder(self):
        waiting, self.knobs = self.knobs, []
        while waiting:
            free = [k for k in waiting if k.parent not in [other.name for other in waiting]]
            self.knobs.append(waiting.pop(waiting.index(self.rng.choice(free))))

    def change_range(self, change):
        places = [i for i, knob in enumerate(self.knobs) if hasattr(knob.distribution, "low")]
        for i in self.rng.sample(places, min(len(places), 1)):
            d = self.knobs[i].distribution
            arguments = {"low": d.low, "high": d.high, "log": d.log, "step": d.step}
            self.knobs[i] = replace(self.knobs[i], distribution=type(d)(**arguments | change(d)))

    def narrow(self):
        def upper_half(d):
            values = values_of(d) or [d.low, (d.low + d.high) / 2, d.high]
            return {"low": values[(len(values) - 1) // 2]}

        self.change_range(upper_half)

    def widen(self):
        self.change_range(lambda d: {"high": round(d.high + 3 * (d.step or 1), 6)})

    def rescale(self):
        """Optuna refuses a new scale, so the trials move to a new study, their names shuffled."""
        self.change_range(lambda d: {"log": not d.log and d.low > 0 and d.step in (None, 1)})
        old, self.study = self.study, new_study(self.seed)
        for trial in old.get_trials(states=[TrialState.COMPLETE]):
            names = self.rng.sample(list(trial.params), len(trial.params))
            params, spaces = ({n: d[n] for n in names} for d in (trial.params, trial.distributions))
            self.study.add_trial(
                create_trial(params=params, distributions=spaces, value=trial.value)
            )

    def interrupt(self):
        self.interrupt_at = len(self.study.trials)
        with pytest.raises(KeyboardInterrupt):
            self.run()
        self.interrupt_at = None

    def change_the_sampler(self):
        self.study.sampler = optuna.samplers.RandomSampler(seed=self.rng.randrange(99))
        self.run()
        self.study.sampler = NewuoaSampler(seed=self.seed)

    def edit(self):
        edits = [
            *(self.add, self.add_a_parent, self.move_to_another_branch, self.remove, self.reorder),
            *(self.narrow, self.widen, self.rescale, self.interrupt, self.change_the_sampler),
        ]
        for edit in self.rng.sample(edits, 2):
            edit()
        if self.rng.random() < 0.5:
            self.study.sampler = NewuoaSampler(seed=self.seed)


@pytest.mark.parametrize("seed", range(12))
def test_values_stay_legal_and_repeats_rare(seed):
    project = Project(seed)
    for _ in range(RUNS):
        project.run()
        project.edit()
    assert project.proposed >= 20
    assert project.repeats <= RUNS  # a run's first trial is planned before its edits show
