"""The cache of compiled kernels, and the clock while they are compiled."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numba
import pytest
from numba.core import config

import hubbench
from hubbench import kernel_cache
from hubbench.clock import CLOCK
from hubbench.search import compiling

FILES = {
    "constant": "OFFSET = 1\n",
    "called": "from hubbench.search.compiling import compiled\nfrom hubbench.constant import OFFSET\n\n"
    "@compiled\ndef inner(x):\n    return x + OFFSET\n",
    "caller": "from hubbench.search.compiling import entry\nfrom hubbench.called import inner\n\n"
    "@entry\ndef outer(x):\n    return inner(x)\n",
}


def test_a_change_to_any_file_that_a_kernel_uses_compiles_it_again(tmp_path):
    package = tmp_path / "hubbench"
    shutil.copytree(Path(hubbench.__file__).parent, package, ignore=shutil.ignore_patterns("kernels", "cases"))
    for name, text in FILES.items():
        (package / f"{name}.py").write_text(text)

    def run():
        script = "from hubbench.caller import outer; print(outer(1), len(outer.stats.cache_hits))"
        environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
        return subprocess.check_output([sys.executable, "-B", "-c", script], cwd=tmp_path, env=environment).split()

    assert [run(), run()] == [[b"2", b"0"], [b"2", b"1"]]
    (package / "constant.py").write_text("OFFSET = 2\n")
    assert run() == [b"3", b"0"] and len(list(package.rglob("*.nbi"))) == 1


def double(x):
    return 2 * x


@pytest.fixture
def read_only(tmp_path, monkeypatch):
    """An install, and a home, in which no folder can be made. Returns the folder for temporary files."""
    (tmp_path / "file").touch()
    (temporary := tmp_path / "tmp").mkdir()
    monkeypatch.setattr(config, "CACHE_DIR", "")
    monkeypatch.setattr(kernel_cache, "_IN_PACKAGE", tmp_path / "file/kernels")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    monkeypatch.setattr(tempfile, "tempdir", str(temporary))
    return temporary


def is_loaded():
    kernel = compiling.entry(double)
    assert kernel(2) == 4
    return bool(kernel.stats.cache_hits)


@pytest.mark.skipif(sys.platform != "linux", reason="names the user's cache folder as Linux does")
def test_a_read_only_install_compiles_once(read_only, monkeypatch):
    assert [is_loaded(), is_loaded()] == [False, True]
    (own,) = read_only.iterdir()
    own.chmod(0o777)  # others could put code there
    assert not is_loaded()
    monkeypatch.setattr(kernel_cache, "_IN_PACKAGE", own)  # as if it had been compiled when the image was built
    monkeypatch.setattr(kernel_cache._Place, "ensure_cache_path", lambda _: (read_only / "none").stat())
    assert is_loaded()


def test_compiling_is_off_the_clock():
    waited = []

    @numba.extending.overload(double)
    def slowly(x):
        before = CLOCK.now()
        time.sleep(0.01)
        waited.append(CLOCK.now() - before)
        return lambda x: 2 * x

    assert numba.njit(lambda x: double(x))(1) == 2
    assert waited == pytest.approx([0] * len(waited), abs=1e-6) and waited and not CLOCK.stopped
