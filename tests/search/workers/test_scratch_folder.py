"""The folder in which processes find the data lies where joblib was told, and goes afterwards."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest
from joblib import parallel_config
from search_support import ROWS, assert_same_results, bowl_search


def folders_seen(folder, **options):
    """How many scratch folders the fits of a search see."""

    def scoring(estimator, X, y=None):
        return len(list(folder.glob("newuoa-tune-*")))

    return bowl_search(n_iter=2, scoring=scoring, **options).fit(ROWS).best_score_


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # fork
@pytest.mark.parametrize(
    ("backend", "options"),
    [
        ("multiprocessing", {"n_jobs": 2}),
        pytest.param("loky", {"n_jobs": 2}, marks=pytest.mark.slow),
        pytest.param("loky", {"fit_timeout": 99}, marks=pytest.mark.slow),
    ],
)
def test_temp_folder_is_followed_whatever_its_name(backend, options, tmp_path):
    with parallel_config(backend, temp_folder=tmp_path / "Jürgen"):
        assert folders_seen(tmp_path / "Jürgen", **options) == 1
    assert not list((tmp_path / "Jürgen").iterdir())


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(("max_nbytes", "count"), [("1M", 1), (None, 0)])
def test_the_default_folder_is_used_unless_mapping_is_off(max_nbytes, count, tmp_path, monkeypatch):
    (folder := tmp_path / "Jürgen").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    with parallel_config("multiprocessing", max_nbytes=max_nbytes):
        assert folders_seen(folder, n_jobs=2) == count


def is_mapped(path):
    for child in Path("/proc/self/task").glob("*/children"):
        for pid in child.read_text().split():
            if str(path) in Path(f"/proc/{pid}/maps").read_text():
                return True
    return False


@pytest.mark.slow
@pytest.mark.skipif(not os.path.exists("/proc/thread-self/children"), reason="needs Linux")
def test_it_goes_where_mapped_files_cannot_be_deleted(tmp_path, monkeypatch):
    unlink = os.unlink

    def unlink_as_on_windows(name, *, dir_fd=None):
        path = Path(os.readlink(f"/proc/self/fd/{dir_fd}") if dir_fd else "", name)
        if is_mapped(path):
            raise PermissionError(path)
        unlink(name, dir_fd=dir_fd)

    monkeypatch.setattr(os, "unlink", unlink_as_on_windows)
    with parallel_config(temp_folder=str(tmp_path)):
        search = bowl_search(n_jobs=2).fit(ROWS)
    assert not list(tmp_path.glob("newuoa-tune-*"))
    assert_same_results(search, bowl_search().fit(ROWS))


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX processes")
def test_it_goes_when_the_search_is_killed(tmp_path):
    code = """if True:
        import os, signal
        from search_support import ROWS, bowl_search
        pid, folder = os.getpid(), os.environ["JOBLIB_TEMP_FOLDER"]
        def scoring(estimator, X, y=None):
            if os.listdir(folder):
                os.kill(pid, signal.SIGKILL)
        bowl_search(scoring=scoring, fit_timeout=99).fit(ROWS)
    """
    folder = tmp_path / "Jürgen"
    environment = {"PYTHONPATH": os.pathsep.join(sys.path), "JOBLIB_TEMP_FOLDER": str(folder)}
    assert subprocess.call([sys.executable, "-c", code], env=os.environ | environment) == -9
    for _ in range(300):
        if not os.listdir(folder):
            break
        time.sleep(0.1)
    assert not os.listdir(folder)
