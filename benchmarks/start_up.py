"""Time the command line's start against `import numpy`.

    python benchmarks/start_up.py

Each figure is the least processor time of several runs, so a busy computer changes it little.
It exits with 1 if a command misses its target. It needs Linux or macOS.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile

RUNS = 7
MPPTKIT = [sys.executable, "-m", "mpptkit"]


def processor_seconds(command: list[str]) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def measure(port: str, folder: str) -> bool:
    cases = {
        "import numpy": ([sys.executable, "-c", "import numpy"], 1),
        "--help": ([*MPPTKIT, "--help"], 1),
        "status": ([*MPPTKIT, "status", "--port", port], 2),
        "fit --module": ([*MPPTKIT, "fit", "--module", "NU-U235F1", "-o", f"{folder}/a.json"], 6),
    }
    rounds = [[processor_seconds(command) for command, _ in cases.values()] for _ in range(RUNS)]
    best = [min(times) for times in zip(*rounds, strict=True)]
    met = True
    print(f"{'':14}{'ms':>6}{'× numpy':>9}{'target':>8}")
    for (name, (_, target)), seconds in zip(cases.items(), best, strict=True):
        print(f"{name:14}{1000 * seconds:6.0f}{seconds / best[0]:9.2f}{target:8}")
        met &= seconds <= target * best[0]
    return met


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        # Idle threads of numpy's linear algebra would count as its time, and flatter the rest.
        os.environ.update(MPPTKIT_STATE=folder, OPENBLAS_NUM_THREADS="1")
        command = [*MPPTKIT, "virtual", "--irradiance", "800", "--json"]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as board:
            try:
                met = measure(json.loads(board.stdout.readline())["port"], folder)
            finally:
                board.terminate()
    sys.exit(not met)


if __name__ == "__main__":
    main()
