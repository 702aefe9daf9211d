"""What a caller may give as a scheduler, and what the workers make of it."""

from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any, NamedTuple, Protocol


class DaskClient(Protocol):
    def get_executor(self, **options: Any) -> Any: ...


Scheduler = str | DaskClient | Executor | None


class OpenExecutor(NamedTuple):
    executor: Executor
    room: Callable[[], int]  # How many jobs to hand it at a time.


Progress = Callable[[int, int], None]  # Jobs done, and jobs in all.
