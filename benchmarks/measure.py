"""What the benchmarks share: one thread each, CPU clocks, and Dynare on Octave."""

import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from threadpoolctl import threadpool_limits

ONE_THREAD = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
ONE_THREAD.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
DYNARE = os.environ.get("DYNARE_PATH", "/usr/lib/dynare/matlab")


def machine() -> str:
    info = Path("/proc/cpuinfo")
    name = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    processor = name[1] if name else platform.processor()
    return f"{processor}, {os.cpu_count()} cores, Python {platform.python_version()}"


def best_times(*tasks: Callable[[], object], rounds: int = 7) -> list[float]:
    """Each task's least CPU time on one thread. They take turns, so that drift hits all alike."""
    best = [float("inf")] * len(tasks)
    with threadpool_limits(1):
        for _ in range(rounds):
            for i, task in enumerate(tasks):
                start = time.process_time()
                task()
                best[i] = min(best[i], time.process_time() - start)
    return best


def process(command: list[str], folder: Path | None = None) -> tuple[str, float, float]:
    """A fresh process's output, wall time in seconds and peak memory in MB."""
    start = time.perf_counter()
    with tempfile.TemporaryFile("w+", errors="replace") as output:
        child = subprocess.Popen(command, cwd=folder, env=ONE_THREAD, stdout=output, stderr=output)
        _, status, usage = os.wait4(child.pid, 0)
        seconds, child.returncode = time.perf_counter() - start, status
        output.seek(0)
        text = output.read()
    if status:
        sys.exit(f"{command[0]} failed:\n{text[-2000:]}")
    return text, seconds, usage.ru_maxrss / 1024


@contextmanager
def dynare_folder(model: Path, text: str) -> Iterator[Path]:
    """A scratch copy of the files beside the model, with `text` as timed.mod."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for file in model.parent.iterdir():
            if file.is_file():
                shutil.copyfile(
                    file, folder / file.name.replace(f"{model.stem}_steady", "timed_steady")
                )
        (folder / "timed.mod").write_text(text, encoding="utf-8")
        yield folder


def dynare(folder: Path) -> tuple[str, float, float]:
    if not shutil.which("octave") or not Path(DYNARE).is_dir():
        sys.exit("This needs Dynare: apt-get install dynare octave libopenblas0-pthread")
    script = f"addpath('{DYNARE}'); dynare timed nolog"
    return process(["octave", "--no-gui", "--quiet", "--eval", script], folder)
