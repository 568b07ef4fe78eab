"""Rerun every benchmark from public data, and keep what each prints.

    pip install ".[benchmarks]"
    python examples/benchmarks/run_all.py [NAME ...] [--data DIR] [--out DIR]

Each runs alone in a process of its own, so that none disturbs another's time or memory.
"""

import argparse
import os
import subprocess
import sys
import time
from pathlib import Path

HERE = Path(__file__).parent
NOT_BENCHMARKS = {"run_all", "public_tables"}


def find_benchmarks(folder):
    """The scripts that can be run, by name, each with its source."""
    sources = {path.stem: path.read_text(encoding="utf-8") for path in sorted(folder.glob("*.py"))}
    return {
        name: source
        for name, source in sources.items()
        if '__name__ == "__main__"' in source and name not in NOT_BENCHMARKS
    }


def run(command, log):
    """Show a script's output as it comes, and keep it in ``log``. True if it succeeded."""
    environment = os.environ | {"PYTHONIOENCODING": "utf-8"}
    pipe = {"stdout": subprocess.PIPE, "encoding": "utf-8", "env": environment}
    with subprocess.Popen(command, **pipe) as process, log.open("w", encoding="utf-8") as file:
        for line in process.stdout:
            print(line, end="", flush=True)
            file.write(line)
    return process.returncode == 0


def main(arguments=None, folder=HERE):
    benchmarks = find_benchmarks(folder)
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(benchmarks))
    parser.add_argument("--data", type=Path, metavar="DIR", help="copies of the public data")
    parser.add_argument("--out", type=Path, default=Path("build/benchmarks"), metavar="DIR")
    args = parser.parse_args(arguments)
    if unknown := [name for name in args.names if name not in benchmarks]:
        parser.error(f"no benchmark is named {unknown[0]!r}; there are {', '.join(benchmarks)}")

    args.out.mkdir(parents=True, exist_ok=True)
    names, failed = args.names or list(benchmarks), []
    for number, name in enumerate(names, start=1):
        print(f"\n[{number}/{len(names)}] {name}", flush=True)
        command, start = [sys.executable, "-u", folder / f"{name}.py"], time.monotonic()
        if args.data and '"--data"' in benchmarks[name]:
            command += ["--data", args.data]
        if not run(command, args.out / f"{name}.txt"):
            failed.append(name)
        outcome = "stopped" if name in failed else "finished"
        print(f"{name} {outcome} after {time.monotonic() - start:.0f} s", flush=True)
    print(f"\n{len(names) - len(failed)} of {len(names)} finished. Their output is in {args.out}.")
    return f"These stopped: {', '.join(failed)}" if failed else 0


if __name__ == "__main__":
    sys.exit(main())
