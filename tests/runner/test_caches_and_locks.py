"""Where things are kept between runs, that no kernel goes stale, and the lock on a folder."""

import errno
import os
import subprocess
import sys

import pytest

import mse
from mse.runner.identity import origins
from mse.runner.storage import cache, folder


def test_a_kernel_is_compiled_again_when_a_file_two_imports_away_changes(tmp_path):
    (package := tmp_path / "package").mkdir()
    head = "from mse.numerics.arrays import kernel\n"
    body = "@kernel\ndef {}(x):\n    return {}\n"
    inner = "from package import rates\n" + body.format("grow", "rates.RATE * x")
    outer = "from package.inner import (\n    grow,\n)\n" + body.format("twice", "grow(grow(x))")
    (package / "inner.py").write_text(head + inner)
    (package / "outer.py").write_text(head + outer)

    def result_and_hits(rate):
        (package / "rates.py").write_text(f"RATE = {rate}\n")
        code = "from package.outer import twice; print(twice(1), len(twice.stats.cache_hits))"
        variables = os.environ | {"PYTHONPATH": str(origins.ROOT)}
        command = [sys.executable, "-B", "-c", code]
        return subprocess.check_output(command, cwd=tmp_path, env=variables, text=True).split()

    assert [result_and_hits(x) for x in (2, 2, 3)] == [["4", "0"], ["4", "1"], ["9", "0"]]


@pytest.mark.skipif(sys.platform != "linux", reason="These are Linux's folders.")
def test_the_cache_is_where_the_manual_says(tmp_path, monkeypatch):
    monkeypatch.delenv("MSE_CACHE_DIR")
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    monkeypatch.setenv("HOME", str(tmp_path))
    assert cache.folder() == tmp_path / ".cache/fishery-mse/posteriors"
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "other"))
    assert cache.folder() == tmp_path / "other/fishery-mse/posteriors"
    monkeypatch.setenv("MSE_CACHE_DIR", "~/mine")
    assert cache.folder() == tmp_path / "mine/posteriors"
    assert not [*tmp_path.iterdir()]


def test_a_folder_has_one_claim_at_a_time_and_a_file_named_as_the_lock_is_kept(tmp_path):
    (tmp_path / folder.LOCK).write_text("mine")
    for _ in range(2):
        refused = pytest.raises(mse.InputError, match="Another run")
        with folder.claim(tmp_path), refused, folder.claim(tmp_path):
            pass
    assert (tmp_path / folder.LOCK).read_text() == "mine"


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_without_locks_is_used_with_a_warning(tmp_path, monkeypatch, code):
    def flock(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", flock)
    with pytest.warns(mse.ResultWarning, match="has no locks"), folder.claim(tmp_path):
        pass
