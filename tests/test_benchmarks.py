import runpy
from pathlib import Path

RUN_ALL = Path(__file__).parents[1] / "examples" / "benchmarks" / "run_all.py"
GUARD = 'import sys\nif __name__ == "__main__":\n    '


def test_one_command_runs_every_benchmark_and_names_those_that_stop(tmp_path, capsys):
    (tmp_path / "broken.py").write_text(GUARD + "sys.exit(3)")
    (tmp_path / "helper.py").write_text("raise SystemExit(4)")
    (tmp_path / "reads.py").write_text(GUARD + 'print(sys.argv[sys.argv.index("--data") + 1])')
    main = runpy.run_path(str(RUN_ALL))["main"]
    assert main(["--data", "tables", "--out", str(tmp_path)], tmp_path) == "These stopped: broken"
    assert "[2/2] reads\ntables\n" in capsys.readouterr().out
    assert (tmp_path / "reads.txt").read_text() == "tables\n"
