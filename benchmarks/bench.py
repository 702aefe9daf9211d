"""Starts each measurement in a process of its own, and installs the peers."""

import json
import os
import shutil
import statistics
import subprocess
import sys
import time
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from workload import Found

HERE = Path(__file__).parent
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
LAST_RELEASE = "c5a4816"
LAYERS = ("market", "equilibrium", "sim", "validation", "viz", "runs")


class Timed(NamedTuple):
    """Seconds on the clock, for a whole command on all cores."""

    seconds: float
    to_answer: float  # Until its first line of output.
    output: str


class Failed(Exception):
    """A program did not run, or its result is wrong."""


class Bench:
    def __init__(self, peers: Path, scratch: Path) -> None:
        self._peers, self.scratch = peers.absolute(), scratch
        self._found: dict[tuple[object, ...], Found] = {}

    def ours(self, *words: object, last_release: bool = False) -> Found:
        return self._measure(sys.executable, HERE / "ours.py", *words, last_release=last_release)

    def peer(self, *words: object) -> Found:
        python, wanted = self._peers / "bin" / "python", HERE / "peers.txt"
        stamp = self._peers / wanted.name
        if not stamp.exists() or stamp.read_text() != wanted.read_text():
            print(f"Installing the peers into {self._peers}", file=sys.stderr)
            self._run(sys.executable, "-m", "venv", self._peers)
            self._run(python, "-m", "pip", "install", "--quiet", "-r", wanted)
            stamp.write_text(wanted.read_text())
        return self._measure(python, HERE / "peers.py", *words)

    def command(
        self, *words: object, repeats: int = 1, status: int = 0, last_release: bool = False
    ) -> Timed:
        """With `repeats`, the median."""
        print("last release:" if last_release else "ours:", *words, file=sys.stderr)
        extra = self._importing(last_release)
        line = (sys.executable, "-m", "flagfall", *words)
        runs = [self._run(*line, status=status, extra=extra) for _ in range(repeats)]
        return Timed(*(statistics.median(run[at] for run in runs) for at in (0, 1)), runs[0].output)

    def _importing(self, last_release: bool) -> dict[str, str]:
        return {"PYTHONPATH": str(self._last_release)} if last_release else {}

    @cached_property
    def _last_release(self) -> Path:
        """A folder from which that commit can be imported, with this environment's libraries."""
        folder, archive = self.scratch / LAST_RELEASE, self.scratch / "last.tar"
        self._run("git", "-C", HERE.parent, "archive", "--output", archive, LAST_RELEASE)
        shutil.unpack_archive(archive, folder)
        package = (folder / "app").rename(folder / "flagfall")
        for layer in LAYERS:
            (folder / layer).rename(package / layer)
        return folder

    def _measure(
        self, python: object, script: Path, *words: object, last_release: bool = False
    ) -> Found:
        if (key := (last_release, *words)) not in self._found:
            print("last release" if last_release else script.stem, *words, file=sys.stderr)
            answer, extra = self.scratch / "answer.json", ONE_THREAD | self._importing(last_release)
            self._run(python, script.absolute(), answer, *words, extra=extra)
            self._found[key] = json.loads(answer.read_text())
        return self._found[key]

    def _run(self, *words: object, status: int = 0, extra: dict[str, str] | None = None) -> Timed:
        line, started = list(map(str, words)), time.perf_counter()
        # Bytecode is kept, as when installed. Output shows at once, as on a terminal.
        env = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONUNBUFFERED": "1"} | (extra or {})
        with (log := self.scratch / "errors.txt").open("w") as errors:
            pipes = {"stdout": subprocess.PIPE, "stderr": errors, "text": True}
            with subprocess.Popen(line, cwd=self.scratch, env=env, **pipes) as program:
                output, to_answer = program.stdout.readline(), time.perf_counter() - started
                output += program.stdout.read()
        if program.returncode != status:
            said = log.read_text()[-1500:]
            raise Failed(f"{' '.join(line)} exited with {program.returncode}:\n{said}")
        return Timed(time.perf_counter() - started, to_answer, output)
