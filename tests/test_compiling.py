"""Where kernels are cached. A tiny one stands for all, since the real ones compile slowly."""

import os
import subprocess
import sys

import numba
import pytest

from weightkit._compiling import helper

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="moves the user's cache folder")

KERNEL = """
from weightkit._compiling import kernel

@kernel()
def twice(number):
    return 2 * number

assert twice(2) == 4
"""


@pytest.fixture
def run_read_only(tmp_path):
    """Run a kernel beside which no cache folder can be made, even by root."""
    (tmp_path / "tiny.py").write_text(KERNEL)
    (tmp_path / "__pycache__").touch()

    def run(home):
        cache = {"NUMBA_CACHE_DIR": "", "HOME": str(home), "XDG_CACHE_HOME": str(home)}
        command = [
            sys.executable,
            "-c",
            f"import sys; sys.path.append({str(tmp_path)!r}); import tiny",
        ]
        return subprocess.run(
            command, env=os.environ | cache, capture_output=True, text=True, check=True
        )

    return run


def test_a_read_only_install_compiles_once_and_says_so(run_read_only, tmp_path):
    first, second = run_read_only(tmp_path), run_read_only(tmp_path)
    assert first.stderr.count("compiling") == 1
    assert first.stdout == second.stdout == ""
    assert "compiling" not in second.stderr


def test_works_with_nowhere_to_cache(run_read_only, tmp_path):
    (tmp_path / "file").touch()
    assert "compiling" in run_read_only(tmp_path / "file").stderr
    assert not list(tmp_path.rglob("*.nbi"))


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("share_left", [0, 0.5])
def test_a_damaged_cache_costs_one_recompile(run_read_only, tmp_path, suffix, share_left):
    run_read_only(tmp_path)
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(file.read_bytes()[: int(share_left * file.stat().st_size)])
    assert "compiling" in run_read_only(tmp_path).stderr
    assert "compiling" not in run_read_only(tmp_path).stderr


def test_works_with_no_room_for_the_cache(run_read_only, tmp_path):
    no_room = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))"
    (tmp_path / "tiny.py").write_text(no_room + KERNEL)
    assert "compiling" in run_read_only(tmp_path).stderr
    assert not list(tmp_path.rglob("*.nbc"))


def test_a_helper_is_compiled_once_for_all_constants():
    scaled = helper(lambda number, factor: number * factor)
    assert numba.njit(lambda number: scaled(number, 2) + scaled(number, 3))(7) == 35
    assert len(scaled.signatures) == 1
