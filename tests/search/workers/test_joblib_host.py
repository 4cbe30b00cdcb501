"""Each assumption that `joblib_host.py` makes about joblib's private names."""

import os
import pickle
import re
from concurrent.futures import Future
from contextlib import contextmanager
from pathlib import Path

import pytest
from joblib import Parallel, delayed, parallel_config
from joblib.externals.loky import reusable_executor
from joblib.externals.loky.process_executor import BrokenProcessPool
from joblib.parallel import ThreadingBackend, get_active_backend

import newuoa_sklearn
from newuoa_sklearn import joblib_host
from newuoa_sklearn.joblib_host import Backend


def test_no_other_module_imports_from_inside_joblib():
    package = Path(newuoa_sklearn.__file__).parent
    inside = re.compile(r"(from|import) joblib\.|from joblib import .*\b(_\w+|parallel|executor)\b")
    found = [path.name for path in package.rglob("*.py") if inside.search(path.read_text("utf-8"))]
    assert found == ["joblib_host.py"]


def test_formulas_are_evaluated():
    assert joblib_host.evaluate("2*3") == 6
    with pytest.raises(ValueError, match="many"):
        joblib_host.evaluate("many")


def test_cloudpickle_sends_a_function_by_value():
    assert pickle.loads(joblib_host.cloudpickle.dumps(lambda: 3))() == 3


def test_a_process_of_loky_takes_an_environment():
    assert joblib_host.loky.Process(env={"A": "1"}).env == {"A": "1"}


def test_a_death_has_another_type_than_what_cannot_be_unpickled():
    assert issubclass(BrokenProcessPool, joblib_host.DEATHS)
    assert BrokenProcessPool not in joblib_host.DEATHS


def test_parallel_holds_the_configuration(tmp_path):
    with parallel_config("threading", n_jobs=3, temp_folder=str(tmp_path)):
        backend = Backend(None)
    assert (backend.name, backend.n_jobs) == ("ThreadingBackend", 3)
    assert backend.temp_folder == str(tmp_path)
    with parallel_config(max_nbytes=None, require="sharedmem"):
        assert (Backend(2).temp_folder, Backend(2).may_be_bypassed) == (None, False)


@pytest.mark.parametrize(
    ("name", "kind"),
    [("loky", (True, False)), ("multiprocessing", (True, False)), ("threading", (False, True))],
)
def test_the_kinds_of_backends(name, kind):
    with parallel_config(name):
        backend = Backend(2)
    assert (backend.is_local, backend.uses_threads, backend.is_dask) == (*kind, False)


def test_loky_says_how_it_sets_a_worker_up():
    with parallel_config("loky", inner_max_num_threads=3):
        environment, initializer = Backend(2).worker_setup(2)
    assert (environment["OMP_NUM_THREADS"], initializer) == ("3", None)
    if hasattr(ThreadingBackend(), "backend_kwargs"):  # since joblib 1.5
        with parallel_config("loky", initializer=abs, initargs=(-2,)):
            assert Backend(2).worker_setup(2)[1]() == 2


def test_dask_holds_its_client_data_and_options():
    distributed = pytest.importorskip("distributed")
    data = [b"rows"]
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None, "n_workers": 1}
    with (
        distributed.Client(processes=False, **options) as client,
        parallel_config("dask", scatter=[data], priority=2),
    ):
        found, scattered, task_options = Backend(-1).cluster()
        assert Backend(-1).is_dask
        assert (found, scattered[id(data)].result()) == (client, data)
        assert task_options == {"priority": 2}


class Noting(ThreadingBackend):
    def __init__(self):
        super().__init__()
        self.calls = []

    def configure(self, *args, **options):
        self.calls.append(("configure", sorted(options)))
        return super().configure(*args, **options)

    def start_call(self):
        self.calls.append("start")

    @contextmanager
    def retrieval_context(self):
        self.calls.append("enter")
        yield
        self.calls.append("leave")

    def stop_call(self):
        self.calls.append("stop")

    def terminate(self):
        self.calls.append("terminate")
        super().terminate()


def result_of(backend, task):
    future = Future()
    backend.submit(task, future.set_result)
    return future.result()()


def test_a_backend_gets_the_calls_that_parallel_makes():
    with parallel_config(theirs := Noting()):
        expected = Parallel(2)([delayed(abs)(-1)])
    with parallel_config(ours := Noting()):
        (backend := Backend(2)).open()
        assert result_of(backend, delayed(abs)(-1)) == expected
        backend.close()
    assert ours.calls == theirs.calls


def test_a_copy_of_a_backend_has_a_pool_of_its_own():
    with parallel_config("threading"), Parallel(2) as outer:
        outer([delayed(abs)(-1)])  # so that there is a pool to be copied
        original = get_active_backend()[0]
        (backend := Backend(2)).open()
        assert get_active_backend()[0] is not original
        assert Parallel(2)([delayed(abs)(-1)]) == [1]
        assert result_of(backend, delayed(abs)(-2)) == [2]
        backend.close()
        assert get_active_backend()[0] is original


def executor_of_a_call(**options):
    """It starts no process before it gets a task."""
    with Parallel(2, **options):
        return reusable_executor._executor


def test_the_processes_of_loky_are_kept_from_others_and_given_back():
    first = executor_of_a_call()
    (backend := Backend(2)).open()
    backend.close()
    assert executor_of_a_call() is first
    backend.open()
    assert executor_of_a_call() is not first
    backend.close()


def test_processes_without_a_usable_folder_serve_no_call_that_needs_one():
    with parallel_config(temp_folder=os.path.abspath("Jürgen")):
        (backend := Backend(2)).open()
        backend.close()
    blank = reusable_executor._executor
    assert executor_of_a_call() is not blank
