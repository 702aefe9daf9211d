"""The arguments that many public functions take, each explained once."""

import inspect
import re
import textwrap
from collections.abc import Callable
from typing import Any

SHARED = {
    "market": "A market, or anything that `load` takes.",
    "hours": "Hours to simulate in each replication, the warm-up included.",
    "warm_up": "The first hours, which are left out of the results. By default they are detected.",
    "seed": "The same seed gives the same result, wherever the runs are made.",
    "replications": "How many independent runs to make.",
    "tolerance": "The relative difference that still counts as agreeing, such as 0.05 for 5%.",
    "rules": "Functions of your own, in place of parts of the built-in behaviour.",
    "record": "Keep the first replication, so that `replay` can show it.",
    "trips": "Also keep a row for each request, as `trips`, and in a run folder as trips.csv.",
    "workers": "How many of this machine's cores to use. By default, all.",
    "scheduler": "A Dask scheduler's address to run on instead; from Python, also a client or "
    "executor.",
    "progress": "Called now and then with the jobs done and the jobs in all. False silences the"
    " line that a terminal or a notebook shows by default.",
    "out": "A run folder to write. A run that was cut short resumes from it.",
    "result": "A result that holds what is drawn.",
    "equilibrium": "The result of `flagfall.solve`.",
    "simulation": "The result of `flagfall.simulate`.",
    "validation": "The result of `flagfall.validate`.",
    "optimum": "The result of `flagfall.optimize`.",
    "sweep": "The result of `flagfall.sweep`.",
    "reproduction": "The result of `flagfall.reproduce`.",
    "metric": "The metric to draw, by its column's name.",
    "ax": "The axes to draw on. By default, pyplot's current ones.",
}
_SECTION = re.compile(r"\n\nArgs:\n((?: {4}.*\n?)+?)(?=\n\n|\n?\Z)")


def explained(function: Callable[..., Any]) -> dict[str, str]:
    """By argument: what the function's docstring says of it, or else `SHARED`."""
    section = _SECTION.search(inspect.getdoc(function) or "")
    entries = re.findall(r"(?ms)^ {4}(\w+): (.*?)(?=^ {4}\w|\Z)", section[1] if section else "")
    known = SHARED | {name: " ".join(text.split()) for name, text in entries}
    return {name: known[name] for name in inspect.signature(function).parameters if name in known}


def complete_docstring(function: Callable[..., Any]) -> str:
    """Its docstring, with every argument under `Args`."""
    entries = (
        textwrap.fill(f"{name}: {text}", 96, initial_indent=" " * 4, subsequent_indent=" " * 8)
        for name, text in explained(function).items()
    )
    before, returns, after = _SECTION.sub("", inspect.getdoc(function) or "").partition("Returns:")
    return "\n".join([before.rstrip(), "", "Args:", *entries, "", returns + after])
