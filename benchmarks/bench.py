"""Starts each measurement in a process of its own, and installs the peers."""

import json
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

from workload import Found

HERE = Path(__file__).parent
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Failed(Exception):
    """A program did not run, or its result is wrong."""


class Bench:
    def __init__(self, peers: Path, scratch: Path) -> None:
        self._peers, self.scratch = peers.absolute(), scratch
        self._found: dict[tuple[object, ...], Found] = {}

    def ours(self, *words: object) -> Found:
        return self._measure(sys.executable, HERE / "ours.py", *words)

    def peer(self, *words: object) -> Found:
        python, wanted = self._peers / "bin" / "python", HERE / "peers.txt"
        stamp = self._peers / wanted.name
        if not stamp.exists() or stamp.read_text() != wanted.read_text():
            print(f"Installing the peers into {self._peers}", file=sys.stderr)
            self._run(sys.executable, "-m", "venv", self._peers)
            self._run(python, "-m", "pip", "install", "--quiet", "-r", wanted)
            stamp.write_text(wanted.read_text())
        return self._measure(python, HERE / "peers.py", *words)

    def command(self, *words: object, repeats: int = 1, status: int = 0) -> tuple[float, str]:
        """The median seconds on the clock of a whole command on all cores, and its output."""
        seconds = []
        for _ in range(repeats):
            started = time.perf_counter()
            output = self._run(sys.executable, "-m", "flagfall", *words, status=status)
            seconds.append(time.perf_counter() - started)
        return statistics.median(seconds), output

    def _measure(self, python: object, script: Path, *words: object) -> Found:
        if words not in self._found:
            print(script.stem, *words, file=sys.stderr)
            answer = self.scratch / "answer.json"
            self._run(python, script.absolute(), answer, *words, extra=ONE_THREAD)
            self._found[words] = json.loads(answer.read_text())
        return self._found[words]

    def _run(self, *words: object, status: int = 0, extra: dict[str, str] | None = None) -> str:
        line = list(map(str, words))
        env = os.environ | {"PYTHONDONTWRITEBYTECODE": ""} | (extra or {})  # As when installed.
        done = subprocess.run(line, capture_output=True, text=True, cwd=self.scratch, env=env)
        if done.returncode != status:
            raise Failed(f"{' '.join(line)} exited with {done.returncode}:\n{done.stderr[-1500:]}")
        return done.stdout
