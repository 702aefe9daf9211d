"""Jobs on Dask distributed. A job carries all that it needs, so workers share no disk."""

import logging
import sys
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any

from flagfall.market.errors import FlagfallError, InputError
from flagfall.market.support.libraries import library, versions
from flagfall.workers.schedulers import DaskClient, OpenExecutor

distributed = library("distributed", "scheduler")
CONNECT_SECONDS = 10


@contextmanager
def on_dask(scheduler: str | DaskClient) -> Iterator[OpenExecutor]:
    """Dask itself runs a dead worker's jobs again elsewhere."""
    with ExitStack() as stack:
        client = scheduler
        if isinstance(scheduler, str):
            # Dask logs pages of tracebacks when a connection drops, and we say it in a line.
            for log in map(logging.getLogger, ("distributed", "distributed.client")):
                stack.callback(log.setLevel, log.level)
                log.setLevel(logging.CRITICAL)
            client = stack.enter_context(_connect(scheduler))
        cluster = _Cluster(client)
        try:
            yield OpenExecutor(cluster, cluster.room)
        except distributed.KilledWorker:
            raise FlagfallError(
                "one job took down several workers in turn; give each worker more memory"
            ) from None
        except (CancelledError, distributed.comm.CommClosedError):
            raise FlagfallError("the connection to the scheduler was lost") from None
        except ImportError as error:
            raise FlagfallError(f"a worker lacks {error.name}; install flagfall on each") from None


def _connect(address: str) -> Any:
    try:
        return distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"scheduler: cannot connect to {address}: {error}; start one with `dask scheduler`, "
            "and give its address as tcp://HOST:PORT"
        ) from None


class _Cluster(Executor):
    def __init__(self, client: Any) -> None:
        self._client, self._executor = client, client.get_executor(pure=False)
        self._told = False
        self._known: set[str] = set()  # Workers that can import flagfall.
        _require_flagfall("the scheduler", client.run_on_scheduler)

    def submit(self, job: Callable[..., Any], /, *arguments: Any, **_: Any) -> Future[Any]:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # A city's market is large.
            future: Future[Any] = self._executor.submit(_checked, versions(), job, *arguments)
        return future

    def room(self) -> int:
        """Asked again and again, since workers come and go."""
        try:
            workers = self._client.nthreads()
        except (OSError, RuntimeError, AttributeError):  # What a client says once it has closed.
            raise CancelledError from None
        for address in workers.keys() - self._known:
            _require_flagfall(f"the worker {address}", partial(self._client.run, workers=[address]))
            self._known.add(address)
        threads = sum(workers.values())
        if not threads and not self._told:
            print("The scheduler has no workers; waiting for some.", file=sys.stderr)
        self._told = not threads
        return int(2 * threads + 2)


def _require_flagfall(who: str, run_there: Callable[..., Any]) -> None:
    """Without it a job cannot even be unpacked, and Dask would wait for that job for ever."""
    try:
        with suppress(OSError):  # It has just gone, which Dask deals with.
            run_there(exec, "import flagfall.workers.cluster", {})
    except ImportError as error:
        raise FlagfallError(
            f"{who} cannot import flagfall ({error}); install the same version there"
        ) from None


def _checked(wanted: dict[str, str], job: Callable[..., Any], *arguments: Any) -> Any:
    """Other versions could give other numbers, which must not be mixed into one run."""
    for name, found in versions().items():
        if found != wanted[name]:
            raise FlagfallError(
                f"a worker has {name} {found}, and this machine {wanted[name]}; install the same"
            )
    return job(*arguments)
