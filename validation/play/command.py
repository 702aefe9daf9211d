"""The `play` function and command."""

from __future__ import annotations

import json
import sys
import threading
import webbrowser
from pathlib import Path
from typing import TYPE_CHECKING, Any

from flagfall import defaults
from flagfall.api.calling import AnyMarket, as_market
from flagfall.api.invocation import Invocation
from flagfall.market.support.arguments import complete_docstring
from flagfall.market.support.limits import require_whole
from flagfall.market.support.output_files import require_writable
from flagfall.market.support.progress import held
from flagfall.run_folder.writing import Folder

if TYPE_CHECKING:
    from flagfall.sim.rules import Rules
    from flagfall.validation.play.server import Play


def play(
    market: AnyMarket,
    *,
    seed: int = defaults.SEED,
    port: int = 0,
    no_browser: bool = False,
    rules: Rules | None = None,
    wait: bool | None = None,
    out: Folder = None,
) -> Play:
    """Run the simulator live on a page, and change the market as it goes.

    Args:
        seed: The same seed and the same changes give the same run.
        port: The page's port on this machine. By default, any that is free.
        no_browser: Do not open the page in a browser. A notebook never does.
        wait: Print the address, and return only at Ctrl-C. By default a script waits, and a
            notebook does not.
        out: The folder into which the page saves. By default, a new one in runs/out.

    Returns:
        The live run. A notebook shows its page in place.
    """
    require_whole("seed", seed, 0)
    require_whole("port", port, 0, 65535)
    market, in_notebook = as_market(market), "ipykernel" in sys.modules
    folder = Invocation("play", "", [], None if out is None else Path(out), False).folder(
        market.name
    )
    require_writable(folder)

    from flagfall.validation.play.server import Play, listen
    from flagfall.validation.play.session import Session

    listener = listen(port)  # First, so that a port in use is refused at once.
    try:
        live = Play(Session(market, seed, rules, folder.absolute()), listener, framed=in_notebook)
    except BaseException:
        listener.close()
        raise
    if not (no_browser or in_notebook):  # A browser in a terminal would not return.
        threading.Thread(target=webbrowser.open, args=(live.address,), daemon=True).start()
    if not in_notebook if wait is None else wait:
        _announce(live, live.address)
    return live


play.__doc__ = complete_docstring(play)


def _announce(live: Play, line: str) -> None:
    with held():
        print(line, flush=True)
        print("Open that address in a browser. Ctrl-C ends the run.", file=sys.stderr)
        live.wait()


def on_command_line(call: Invocation, **options: Any) -> None:
    """It prints the page's address, and writes only what is saved from there."""
    live = play(call.market, out=call.out, wait=False, **options)
    _announce(live, json.dumps(live.summary()) if call.as_json else live.address)
