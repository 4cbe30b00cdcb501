"""Under each of joblib's configurations, the search does what RandomizedSearchCV does.

The classes and functions here are pickled by value, since no worker can import this module.
"""

import os
import sys
import threading
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from functools import partial
from multiprocessing.pool import ThreadPool

import joblib
import pytest
from joblib import Parallel, delayed, parallel_config
from joblib.parallel import (
    FallbackToBackend,
    LokyBackend,
    ParallelBackendBase,
    SequentialBackend,
    ThreadingBackend,
)
from search_support import IRIS, ROWS, Bowl, assert_same_results, bowl_search
from sklearn.ensemble import BaggingClassifier
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV, cross_val_score

from newuoa_sklearn.parcels import cloudpickle
from newuoa_tune import NewuoaSearchCV

GRID = {"a": [0.1, 0.4], "b": [0.2, 0.7]}
IS_OLD = joblib.__version__.startswith("1.4")
slow = pytest.mark.slow
needs_1_5 = pytest.mark.skipif(IS_OLD, reason="joblib 1.5 added this")
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")  # apply_async, and fork


@pytest.fixture(autouse=True)
def _by_value():
    cloudpickle.register_pickle_by_value(sys.modules[__name__])
    yield
    cloudpickle.unregister_pickle_by_value(sys.modules[__name__])


class Pooled(ParallelBackendBase):
    """The first generation of backends: `apply_async` returns something with a `get`."""

    pool, in_context = None, False

    def effective_n_jobs(self, n_jobs):
        return 2 if n_jobs < 0 else n_jobs

    def configure(self, n_jobs=1, parallel=None, **options):
        self.pool = ThreadPool(2)
        return self.effective_n_jobs(n_jobs)

    def apply_async(self, func, callback=None):
        return self.pool.apply_async(func, callback=callback)

    def terminate(self):
        self.pool.terminate()


class CallsBack(Pooled):
    """The second: the callback brings the result."""

    supports_retrieve_callback, default_n_jobs = True, -1

    def retrieve_result_callback(self, out):
        return out


class Submits(CallsBack):
    """The third has `submit`. This one makes processes that use plain pickle."""

    def configure(self, n_jobs=1, parallel=None, **options):
        self.pool = ProcessPoolExecutor(2)
        return 2

    def submit(self, func, callback=None):
        (future := self.pool.submit(func)).add_done_callback(callback)
        return future

    def retrieve_result_callback(self, out):
        return out.result()

    def terminate(self):
        self.pool.shutdown()


class Retrieves(Pooled):
    """It hands out tickets, which are good only within its retrieval context."""

    def submit(self, func, callback=None):
        return [self.apply_async(func, callback)]

    @contextmanager
    def retrieval_context(self):
        self.in_context = True
        yield
        self.in_context = False

    def retrieve_result(self, out, timeout=None):
        assert self.in_context
        return out[0].get()


class FallsBack(Pooled):
    def configure(self, n_jobs=1, parallel=None, **options):
        raise FallbackToBackend(SequentialBackend(nesting_level=0))


def registered(**options):
    joblib.register_parallel_backend("newuoa-test", Pooled)
    return parallel_config("newuoa-test", **options)


def set_mark(value):
    os.environ["MARK"] = value


def observe(pid, thread, estimator, X, y=None):
    """The score, and what the fit can see of where it runs."""
    nested = joblib.parallel.get_active_backend()[0]
    return {
        "score": estimator.score(X),
        "is_in_process": os.getpid() == pid,
        "is_in_thread": os.getpid() == pid and threading.get_ident() == thread,
        "mark": int(os.environ.get("MARK", 0)),
        "threads": int(os.environ.get("OPENBLAS_NUM_THREADS", 0)),
        "nests_in_threads": isinstance(nested, ThreadingBackend),
        "nesting_level": nested.nesting_level,
    }


def observed(search):
    """For each setting, all that its fits have observed."""
    table = search.cv_results_
    names = sorted(name for name in table if name.startswith("split"))
    return {
        (params["a"], params["b"]): {name: table[name][row] for name in names}
        for row, params in enumerate(table["params"])
    }


def both(n_jobs, **options):
    scoring = partial(observe, os.getpid(), threading.get_ident())
    common = {"n_iter": 4, "cv": 3, "scoring": scoring, "refit": False, "n_jobs": n_jobs}
    theirs = RandomizedSearchCV(Bowl(), GRID, **common)
    return theirs, bowl_search(space=GRID, optimize="score", **common, **options)


def case(name, config, n_jobs=2, marks=()):
    return pytest.param(config, n_jobs, id=name, marks=marks)


def config(*args, **options):
    return partial(parallel_config, *args, **options)


MARKED = {"initializer": set_mark, "initargs": ("7",)}
CONFIGURATIONS = [
    case("none", nullcontext, None),
    case("sequential", config("sequential")),
    case("threading", config("threading", n_jobs=3), None),
    case("prefer", config(prefer="threads")),
    case("require", config("loky", require="sharedmem")),
    case("instance", lambda: parallel_config(ThreadingBackend())),
    case("parallel_backend", lambda: joblib.parallel_backend("threading"), None),
    case("registered", registered),
    case("calls back", lambda: parallel_config(CallsBack()), None),
    case("submits", lambda: parallel_config(Submits()), marks=needs_1_5),
    case("retrieves", lambda: parallel_config(Retrieves()), marks=needs_1_5),
    case("falls back", lambda: parallel_config(FallsBack())),
    case("multiprocessing", config("multiprocessing", mmap_mode="c", max_nbytes=1)),
    case("multiprocessing initializer", config("multiprocessing", **MARKED), marks=needs_1_5),
    case("loky", config(n_jobs=2, prefer="processes"), None, marks=slow),
    case("unusable folder", config(temp_folder=os.path.join(os.devnull, "x")), marks=slow),
    case(
        "loky options",
        config("loky", inner_max_num_threads=3, max_nbytes=None, **{} if IS_OLD else MARKED),
        marks=slow,
    ),
]


@pytest.mark.parametrize(("configured", "n_jobs"), CONFIGURATIONS)
def test_fits_observe_the_same(configured, n_jobs):
    theirs, ours = both(n_jobs)
    with configured():
        assert observed(ours.fit(ROWS)) == observed(theirs.fit(ROWS))
        seeded = bowl_search(n_jobs=n_jobs, batch_size=2).fit(ROWS)
    assert_same_results(seeded, bowl_search(batch_size=2).fit(ROWS))


@slow
def test_timed_fits_observe_the_same():
    with CONFIGURATIONS[-1].values[0]():
        theirs, ours = both(2, fit_timeout=99)
        assert observed(ours.fit(ROWS)) == observed(theirs.fit(ROWS))


@pytest.mark.parametrize(
    ("configured", "name"),
    [
        (config(prefer="threads"), "prefer"),
        (config("sequential", require="sharedmem"), "require"),
        (lambda: parallel_config(type("Custom", (LokyBackend,), {})()), "Custom"),
    ],
)
def test_a_timeout_refuses_what_it_cannot_follow(configured, name, fits):
    with configured(), pytest.raises(ValueError, match=f"fit_timeout.*{name}"):
        bowl_search(fit_timeout=99, n_jobs=2).fit(ROWS)
    assert fits() == 0


def test_verbose_names_the_backend(capsys):
    openings = []
    for search in both(2):
        with parallel_config("threading", verbose=1):
            search.fit(ROWS)
        openings.append(capsys.readouterr().err.splitlines()[0])
    assert openings[0] == openings[1]


@pytest.mark.parametrize(
    "configured",
    [
        pytest.param(config("threading"), id="threading"),
        pytest.param(config("multiprocessing"), id="multiprocessing"),
        pytest.param(registered, id="registered"),
        pytest.param(config("loky"), id="loky", marks=slow),
    ],
)
def test_user_code_may_call_parallel(configured, tmp_path):
    """Its call has another size, and fails, for which joblib ends all of its workers."""
    scored, calls = tmp_path / "scored", []

    def scoring(estimator, X, y=None):
        with open(scored, "a") as file:
            file.write(".")
        return estimator.score(X)

    def feasible(params):
        if scored.exists() and not calls:
            with pytest.raises(ValueError, match="invalid literal"):
                Parallel(3)(delayed(int)(text) for text in "1x")
            calls.append(params)
        return True

    def refit(results):
        return max(Parallel(1)(delayed(abs)(n) for n in (0, -1)))

    with configured(), warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        before = joblib.parallel.get_active_backend()
        search = bowl_search(n_jobs=2, scoring=scoring, feasible=feasible, refit=refit).fit(ROWS)
        assert joblib.parallel.get_active_backend() == before
    assert (len(calls), search.best_index_, len(scored.read_text())) == (1, 1, 24)
    assert_same_results(search, bowl_search(feasible=lambda params: True).fit(ROWS))


def bagging_searches(n_jobs):
    """Both try every setting, of an estimator that calls Parallel itself."""
    estimator = BaggingClassifier(n_estimators=2, n_jobs=n_jobs, random_state=0)
    space, options = {"max_features": [1, 4]}, {"n_iter": 2, "cv": 2, "n_jobs": n_jobs}
    theirs = RandomizedSearchCV(estimator, space, **options)
    return theirs, NewuoaSearchCV(estimator, space, **options, random_state=0)


def in_cross_val_score(search):
    return cross_val_score(search, *IRIS, cv=2, n_jobs=-1).tolist()


def in_grid_search(search):
    outer = GridSearchCV(search, {"estimator__n_estimators": [2, 3]}, cv=2, n_jobs=2)
    return outer.fit(*IRIS).cv_results_["mean_test_score"].tolist()


def in_a_with_block(search):
    with Parallel(2) as parallel:
        parallel(delayed(abs)(n) for n in range(2))
        score = search.fit(*IRIS).best_score_
        return score, parallel(delayed(abs)(n) for n in range(2))


@pytest.mark.parametrize("nested", [in_cross_val_score, in_grid_search, in_a_with_block])
@pytest.mark.parametrize(
    "configured",
    [
        pytest.param(config("threading"), id="threading"),
        pytest.param(config(), id="default", marks=slow),
    ],
)
def test_nested_searches_agree(nested, configured):
    with configured():
        theirs, ours = map(nested, bagging_searches(2))
    assert ours == theirs


@slow
def test_a_search_that_fails_spares_one_in_another_thread(tmp_path):
    """An error ends all the processes of its search, while the other has fits under way."""
    started, failed = tmp_path / "started", tmp_path / "failed"

    def wait_for(path):
        for _ in range(3000):
            if path.exists():
                return
            time.sleep(0.02)
        failed.touch()  # the searches share their processes, so let both end
        raise TimeoutError

    def waits(estimator, X, y=None):
        started.touch()
        wait_for(failed)
        return estimator.score(X)

    def raises(estimator, X, y=None):
        wait_for(started)
        raise ArithmeticError

    with ThreadPoolExecutor(1) as thread:
        spared = thread.submit(bowl_search(n_jobs=2, scoring=waits).fit, ROWS)
        try:
            with pytest.raises(ArithmeticError):
                bowl_search(n_jobs=2, scoring=raises, error_score="raise").fit(ROWS)
        finally:
            failed.touch()
        assert_same_results(spared.result(), bowl_search().fit(ROWS))


@slow
@pytest.mark.parametrize("processes", [False, True])
def test_dask_agrees_and_a_search_may_fill_its_threads(processes):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    with (
        distributed.LocalCluster(
            n_workers=1, threads_per_worker=2, processes=processes, **options
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        theirs, ours = both(None)
        with parallel_config("dask", scatter=[ROWS], pure=True):
            found, expected = observed(ours.fit(ROWS)), observed(theirs.fit(ROWS))
        for setting, facts in expected.items():  # an estimator's own jobs stay on its worker
            for name in [name for name in facts if "nest" not in name]:
                assert found[setting][name] == facts[name]

        def feasible(params):
            return Parallel(-1)([delayed(bool)(1)])[0]

        theirs, ours = bagging_searches(-1)
        watchdog = threading.Timer(120, client.close)  # so that a deadlock fails the test
        watchdog.start()
        try:
            with parallel_config("dask"):
                ours.set_params(feasible=None if processes else feasible)
                assert in_cross_val_score(ours) == in_cross_val_score(theirs)
        finally:
            watchdog.cancel()
