"""Serves a session to the browsers of this machine, and to nobody else."""

import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import uvicorn
from pydantic import BaseModel, Field, ValidationError
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.routing import Route

from flagfall.market.errors import FlagfallError, InputError
from flagfall.market.model import Market
from flagfall.market.timeline import TICKS_PER_HOUR
from flagfall.validation.play.session import Session

HOST = "127.0.0.1"
LONGEST_BODY = 2000  # Bytes


class Question(BaseModel, extra="forbid", strict=True, allow_inf_nan=False):
    stamp: str = ""
    run: int = 0
    since: float = 0.0


class ControlMoved(BaseModel, extra="forbid", strict=True, allow_inf_nan=False):
    control: Annotated[str, Field(max_length=500)]
    value: float = 0.0
    people: float = 0.0


def listen(port: int) -> socket.socket:
    try:
        return socket.create_server((HOST, port))
    except OSError as error:
        cause = (error.strerror or str(error)).partition(" (")[0].lower()
        raise InputError(
            f"port: cannot use {port} ({cause}); leave it out for any free one"
        ) from None


class Play:
    """The result of `flagfall.play`. A notebook shows its page, and `with` stops it at the end."""

    def __init__(self, session: Session, listener: socket.socket, framed: bool) -> None:
        self._session, self._lock, self._port = session, threading.Lock(), listener.getsockname()[1]
        # Outside a notebook, no other page has a reason to hold ours.
        self._headers = {"cache-control": "no-store"} | (
            {} if framed else {"x-frame-options": "DENY"}
        )
        routes = [Route(path, self._answer, methods=["POST"]) for path in ("/state", "/change")]
        app = Starlette(routes=[Route("/", self._answer), *routes])
        plain: dict[str, Any] = {"loop": "asyncio", "http": "h11", "ws": "none", "lifespan": "off"}
        config = uvicorn.Config(app, log_config=None, timeout_graceful_shutdown=2, **plain)
        self._server = uvicorn.Server(config)
        # On a thread, since a notebook has an event loop already.
        self._thread = threading.Thread(target=self._server.run, args=([listener],), daemon=True)
        self._thread.start()

    def __repr__(self) -> str:
        return f"<Play of {self.market.name!r} at {self.address}>"

    def _repr_html_(self) -> str:
        size = 'width="100%" height="820" style="border:0"'
        return f'<iframe title="play" {size} src="{self.address}"></iframe>'

    def __enter__(self) -> "Play":
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    @property
    def address(self) -> str:
        """Where a browser on this machine finds the page."""
        return f"http://{HOST}:{self._port}/"

    @property
    def market(self) -> Market:
        """The market, with what has been done on the page as its events."""
        return self._session.market

    def summary(self) -> dict[str, Any]:
        """The `scenario`, `address` and `seed`, and the `hours` and `rides` so far."""
        with self._lock:
            run = self._session.run
            so_far = {"hours": run.ticks / TICKS_PER_HOUR, "rides": run.rides}
        return {"scenario": run.market.name, "address": self.address, "seed": run.seed, **so_far}

    def save(self) -> Path:
        """Save the scenario with its events, as the page's button does, and return its path."""
        with self._lock:
            return self._session.save()

    def wait(self) -> None:
        """Wait for Ctrl-C, and then stop."""
        with self, suppress(KeyboardInterrupt):
            while self._thread.is_alive():
                self._thread.join(0.2)  # On Windows, Ctrl-C cannot break a wait with no end.

    def stop(self) -> None:
        """End the run, and free the port."""
        self._server.should_exit = True
        self._thread.join(5)
        self._session.run.forecast.close()

    async def _answer(self, request: Request) -> Response:
        session, host = self._session, request.headers.get("host", "")
        # Any site can give its own name to this machine, or have a browser post here.
        if host.partition(":")[0] not in (HOST, "localhost"):
            return _refusal("this server answers only to 127.0.0.1 and localhost", 403)
        if request.headers.get("origin", f"http://{host}") != f"http://{host}":
            return _refusal("this server answers only its own page", 403)
        if request.method != "POST":
            return HTMLResponse(await self._in_turn(session.page), headers=self._headers)
        if request.headers.get("content-type", "").partition(";")[0] != "application/json":
            return _refusal("send JSON", 415)
        length = request.headers.get("content-length", "")
        if (
            not length.isdecimal()
            or int(length) > LONGEST_BODY
            or "transfer-encoding" in request.headers
        ):
            return _refusal(f"send at most {LONGEST_BODY} bytes, and give their length", 413)
        try:
            body = await request.body()
            if request.scope["path"] == "/state":
                asked = Question.model_validate_json(body)
                return JSONResponse(await self._in_turn(session.state, **dict(asked)))
            moved = ControlMoved.model_validate_json(body)
            return JSONResponse({"said": await self._in_turn(session.change, **dict(moved))})
        except ValidationError as error:
            first = error.errors()[0]
            return _refusal(": ".join([*map(str, first["loc"]), first["msg"]]), 400)
        except (FlagfallError, ClientDisconnect) as error:
            return _refusal(str(error), 200)  # A fair question, whose answer is no.

    async def _in_turn(self, work: Callable[..., Any], **arguments: Any) -> Any:
        def locked() -> Any:
            with self._lock:
                return work(**arguments)

        return await run_in_threadpool(locked)


def _refusal(reason: str, status: int) -> Response:
    return JSONResponse({"refused": reason}, status)
