"""Lets a public plot take any result that holds what it draws."""

import functools
import inspect
import typing
from collections.abc import Callable
from typing import Any

from matplotlib.axes import Axes

from flagfall.market.errors import InputError
from flagfall.market.support.arguments import complete_docstring


def taking_any_result(plot: Callable[..., Axes]) -> Callable[..., Axes]:
    """The annotation of `plot`'s first argument says what it needs."""
    signature = inspect.signature(plot)
    first = next(iter(signature.parameters))
    needed = typing.get_type_hints(plot)[first]

    @functools.wraps(plot)
    def draw(*args: Any, **kwargs: Any) -> Axes:
        given = signature.bind(*args, **kwargs).arguments
        whole = getattr(given[first], "result", given[first])  # A saved run stands for its result.
        if whole is None and given[first] is not None:
            raise InputError(
                f"{plot.__name__}: that run folder keeps its figures only as pictures; "
                "use its .plot(), or repeat the run"
            )
        parts = (whole, *(getattr(whole, part, None) for part in ("simulation", "equilibrium")))
        part = next((each for each in parts if isinstance(each, needed)), None)
        if part is None:
            kinds = " or ".join(kind.__name__ for kind in typing.get_args(needed) or [needed])
            raise InputError(f"{plot.__name__}: draws {kinds}, not {type(whole).__name__}")
        if "equilibrium" in signature.parameters:
            other = given.get("equilibrium", getattr(whole, "equilibrium", None))
            given["equilibrium"] = getattr(other, "result", other)
        return plot(**given | {first: part})

    draw.__doc__ = complete_docstring(plot)
    return draw
