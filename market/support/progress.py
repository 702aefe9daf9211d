"""Says on standard error what a long job is doing.

Code marks its steps with `step`. Nothing shows unless a caller is `watching`, and then only once
the job has lasted a while, so a quick job stays silent.
"""

import os
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass

from flagfall.market.errors import printable

PATIENCE = 1.5  # Seconds before anything shows, and between a log's lines.
LOG_REPEAT = 10.0  # Seconds before a log is told again of the same step.


@dataclass(eq=False)
class Step:
    doing: str
    so_far: str = ""

    def count(self, done: int, total: int) -> None:
        self.so_far = f"{done:,} of {total:,}"


class _Watcher:
    """A terminal or a notebook gets one line that is rewritten, and a log a line now and then."""

    def __init__(self, silent: bool) -> None:
        self.steps: list[Step] = []
        self._stream, self._live = sys.stderr, is_live()
        self._told: set[str] = set()  # The steps of which a log has heard.
        self._began = self._spoke = time.monotonic()
        self._shown, self._lock, self._over = "", threading.RLock(), threading.Event()
        if not silent:
            threading.Thread(target=self._tick, daemon=True).start()

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            self._wipe()
            try:
                yield
            finally:
                self._spoke = time.monotonic()

    def stop(self) -> None:
        with self._lock:
            self._over.set()
            self._wipe()

    def _tick(self) -> None:
        while not self._over.wait(0.25):
            with self._lock:
                if not self._over.is_set() and time.monotonic() - self._spoke >= PATIENCE:
                    self._show(time.monotonic())

    def _show(self, now: float) -> None:
        steps = (self.steps[2:] or self.steps[1:] or self.steps)[-3:]  # The first say least.
        inmost = (f"{each.doing}, {each.so_far}".removesuffix(", ") for each in steps)
        doing, took = printable(": ".join(inmost)), f" ({now - self._began:.0f} s)"
        if self._live:
            line = doing[: shutil.get_terminal_size().columns - len(took) - 1] + took
            print("\r" + line.ljust(len(self._shown)), end="", file=self._stream, flush=True)
            self._shown = line
        elif steps[0].doing not in self._told or now - self._spoke >= LOG_REPEAT:
            print(doing + took, file=self._stream, flush=True)
            self._spoke = now
            self._told.add(steps[0].doing)

    def _wipe(self) -> None:
        if self._live and self._shown:
            print("\r" + " " * len(self._shown), end="\r", file=self._stream, flush=True)
            self._shown = ""


_watcher: ContextVar[_Watcher | None] = ContextVar("watcher", default=None)
# Called as each step begins. It may raise, to break off a job whose answer is no longer wanted.
before_step: ContextVar[Callable[[], None]] = ContextVar("before_step", default=lambda: None)


def is_live() -> bool:
    """Whether someone is looking at standard error, at a terminal or in a notebook."""
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


@contextmanager
def watching(doing: str, *, wanted: bool = True) -> Iterator[None]:
    """Show the steps taken inside. Within another such block, the outer one decides."""
    if _watcher.get() is not None:
        with step(doing):
            yield
        return
    watcher = _Watcher(silent=not wanted or os.environ.get("FLAGFALL_PROGRESS") == "0")
    watcher.steps.append(Step(doing))
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        watcher.stop()
        _watcher.reset(token)


@contextmanager
def step(doing: str) -> Iterator[Step]:
    """Also serves as a decorator."""
    before_step.get()()
    current, watcher = Step(doing), _watcher.get()
    steps = watcher.steps if watcher else []
    steps.append(current)
    try:
        yield current
    finally:
        steps.remove(current)


@contextmanager
def held() -> Iterator[None]:
    """Keep the line of progress out of the way of what is printed inside."""
    watcher = _watcher.get()
    with watcher.held() if watcher else nullcontext():
        yield
