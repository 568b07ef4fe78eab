import os
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

EXAMPLE = Path(__file__).parents[2] / "examples" / "plugin"


def test_pip_installs_it_and_weightkit_discovers_it(tmp_path):
    source, target = shutil.copytree(EXAMPLE, tmp_path / "source"), tmp_path / "installed"
    # With the build backend at hand, pip needs no network.
    offline = ["--no-build-isolation", "--no-index"] if find_spec("hatchling") else []
    install = ["install", "--quiet", "--no-deps", "--target", target, *offline, source]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True)
    tests = shutil.copy(source / "test_committee.py", tmp_path)
    shutil.rmtree(source)
    paths = os.pathsep.join(filter(None, [str(target), os.environ.get("PYTHONPATH")]))
    run = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", tests],
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": paths},
        capture_output=True,
        text=True,
    )
    assert "3 passed" in run.stdout, run.stdout + run.stderr
