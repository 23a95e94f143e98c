"""Runs slackline on a Tcl script, and measures the whole process."""

import os
import subprocess
import tempfile
import time
from dataclasses import dataclass


@dataclass
class Run:
    seconds: float
    megabytes: float
    output: str
    cpu_seconds: float


def run_once(program: str, script: str, *flags: str) -> Run:
    with tempfile.NamedTemporaryFile("w", suffix=".tcl") as file, tempfile.TemporaryFile("w+") as log:
        file.write(script)
        file.flush()
        start = time.perf_counter()
        child = subprocess.Popen([program, *flags, "-no_splash", "-exit", file.name], stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - start
        log.seek(0)
        output = log.read()
    if status:
        raise SystemExit(f"slackline failed:\n{output}")
    return Run(seconds, usage.ru_maxrss / 1024, output, usage.ru_utime + usage.ru_stime)


def run(program: str, script: str, turns: int = 3) -> Run:
    """The fastest of a few turns."""
    return min((run_once(program, script) for _ in range(turns)), key=lambda turn: turn.seconds)
