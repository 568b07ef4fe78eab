"""The frame, tried with small plugins that are found through real entry points."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import weightkit as wk
from weightkit import cli

PLUGIN = """
import time, warnings
import weightkit as wk

def act(args):
    if args.what == "warn":
        for _ in range(2):
            warnings.warn_explicit("first line\\nsecond line", UserWarning, "file", 1)
        print("Zürich")
    elif args.what == "wait":
        print("ready", flush=True)
        time.sleep(60)
    elif args.what == "flood":
        while True:
            print("line")
    else:
        raise KeyError("surprise")

@wk.hookimpl
def weightkit_commands(subparsers):
    parser = subparsers.add_parser("act")
    parser.add_argument("what")
    parser.set_defaults(run=act)
"""
BAD_HOOK = """
import weightkit as wk

@wk.hookimpl
def weightkit_commands(subparsers):
    raise RuntimeError("no luck")
"""


@pytest.fixture
def install(tmp_path):
    """Put plugins where ``python -m``, run in ``tmp_path``, finds them."""

    def install(**sources):
        info = tmp_path / "extras-1.0.dist-info"
        info.mkdir()
        (info / "METADATA").write_text("Metadata-Version: 2.1\nName: extras\nVersion: 1.0\n")
        entries = "".join(f"{name} = {name}\n" for name in sources)
        (info / "entry_points.txt").write_text(f"[weightkit]\n{entries}")
        for name, source in sources.items():
            (tmp_path / f"{name}.py").write_text(source, encoding="utf-8")

    return install


@pytest.fixture
def start(install, tmp_path):
    install(acting=PLUGIN)
    return lambda what: subprocess.Popen(
        [sys.executable, "-m", "weightkit", "act", what],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        # A shell that runs the tests in the background makes its children ignore Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


@pytest.mark.parametrize(
    "words", [[], ["compress"], ["prune"], ["compare"], ["combine"], ["plugins"]]
)
def test_help_has_examples_and_imports_nothing_heavy(weightkit, words):
    done = weightkit(*words, "--help", env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert f"weightkit {''.join(words)}" in done.stdout.partition("examples:")[2]
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "argparse" in imported
    assert not imported & {"numpy", "pandas", "sklearn", "numba", "joblib", "matplotlib"}


def test_the_installed_script_gives_the_version():
    script = Path(sys.executable).with_name("weightkit")
    assert subprocess.check_output([script, "--version"], text=True).split()[1] == wk.__version__


def test_usage_errors_are_one_line(weightkit):
    done = weightkit("prune", "m", "d", "-o", "o", "--max-members", "0", status=2)
    assert done.stderr.count("\n") == 1
    assert "--max-members: expected a whole number of 1 or more" in done.stderr


def test_failing_plugins_stop_nothing_else(weightkit, install):
    install(bad_hook=BAD_HOOK, bad_import="import not_installed", acting=PLUGIN)
    done = weightkit("plugins", "--json")
    listed = json.loads(done.stdout)
    plugins = {plugin["name"]: plugin for plugin in listed["plugins"]}
    assert {"sklearn", "xgboost", "lightgbm", "catboost", "panel"} <= set(plugins)
    assert plugins["acting"]["provides"] == ["commands"]
    assert "not_installed" in plugins["bad_import"]["error"]
    assert "adss" in listed["weighters"]
    first, second = done.stderr.splitlines()
    assert "'bad_import'" in first
    assert "'bad_hook' failed to add its commands: RuntimeError: no luck" in second


def test_warnings_are_single_lines_and_any_terminal_will_do(weightkit, install):
    install(acting=PLUGIN)
    done = weightkit("act", "warn", env={"PYTHONIOENCODING": "ascii"})
    assert done.stderr == "weightkit: warning: first line second line\n"
    assert done.stdout == "Z\\xfcrich\n"


def test_an_unexpected_error_is_one_line_too(weightkit, install):
    install(acting=PLUGIN)
    (line,) = weightkit("act", "fail", status=1).stderr.splitlines()
    assert line.startswith("weightkit: error: KeyError: 'surprise'")


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_ctrl_c(start):
    with start("wait") as process:
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        assert process.communicate()[1] == b"weightkit: interrupted\n"
    assert process.returncode == 130


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_a_closed_pipe_is_quiet(start):
    with start("flood") as process:
        process.stdout.readline()
        process.stdout.close()
        assert process.stderr.read() == b""
    assert process.returncode == 141


def test_the_public_names_load():
    assert [getattr(cli, name).__name__ for name in cli.__all__] == cli.__all__


@pytest.mark.parametrize("text", ["adss:thetta=1", "adss:theta"])
def test_a_wrong_parameter_lists_the_right_ones(text):
    with pytest.raises(ValueError, match=r"parameters are: .*theta"):
        cli.parse_weighter(text)
