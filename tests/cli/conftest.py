import os
import subprocess
import sys

import pytest


@pytest.fixture
def weightkit(tmp_path):
    """Run the command in a new process, in ``tmp_path``, and check its exit status."""

    def run(*arguments, status=0, env=None):
        done = subprocess.run(
            [sys.executable, "-m", "weightkit", *map(str, arguments)],
            cwd=tmp_path,
            env=os.environ | {"PYTHONIOENCODING": "utf-8"} | (env or {}),
            capture_output=True,
            encoding="utf-8",
            timeout=600,
        )
        assert "Traceback" not in done.stderr, done.stderr
        assert done.returncode == status, done.stderr
        return done

    return run


@pytest.fixture
def command(tmp_path, monkeypatch, capfd):
    """Run a command that must succeed, in this process to save the start-up."""
    from weightkit.cli.main import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capfd.readouterr()
        status = main(list(map(str, arguments)))
        done = subprocess.CompletedProcess(arguments, status, *capfd.readouterr())
        assert status == 0, done.stderr
        return done

    return run


@pytest.fixture
def refusal(tmp_path, monkeypatch, capfd):
    """Run a command that must fail, in this process to save the start-up; give its message."""
    from weightkit.cli.main import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capfd.readouterr()
        before = {path: path.read_bytes() for path in tmp_path.iterdir() if path.is_file()}
        try:
            status = main(list(map(str, arguments)))
        except SystemExit as exit_:
            status = exit_.code
        out, err = capfd.readouterr()
        assert status in (1, 2)
        assert out == ""
        assert len(err.splitlines()) <= 2, err
        assert {path: path.read_bytes() for path in tmp_path.iterdir() if path.is_file()} == before
        assert err.splitlines()[-1].startswith("weightkit: error: ")
        return err.splitlines()[-1]

    return run
