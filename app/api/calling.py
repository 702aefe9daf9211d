"""What all the public functions share: any form of a market will do, and slow work shows."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Concatenate, ParamSpec, TypeAlias, TypeVar

from flagfall.api.markets import load
from flagfall.market.errors import InputError
from flagfall.market.support.arguments import complete_docstring
from flagfall.market.support.display import Displayable
from flagfall.market.support.progress import is_live, watching

if TYPE_CHECKING:
    from flagfall.market.model import Market


AnyMarket: TypeAlias = "Market | Displayable | str | PathLike[str] | Mapping[str, Any]"
Paths: TypeAlias = "str | PathLike[str] | Iterable[str | PathLike[str]]"
Rest = ParamSpec("Rest")
Given = TypeVar("Given")


def as_market(source: AnyMarket) -> Market:
    if isinstance(path := scenario_file(source), str | PathLike | Mapping):
        return load(path)

    from flagfall.market.model import Market

    market = getattr(source, "market", source)  # A result stands for its market.
    if not isinstance(market, Market):
        raise InputError(
            "market: give a built-in's name, a scenario file, a run folder or a loaded market, "
            f"not {type(source).__name__}"
        )
    return market


def scenario_file(source: Any) -> Any:
    """The scenario file if `source` is the result of `init`, and otherwise `source` itself."""
    path = getattr(source, "__dict__", {}).get("scenario")
    return path if isinstance(path, Path) else source


def shows_progress(doing: str) -> Callable[[Callable[Rest, Given]], Callable[Rest, Given]]:
    """Marks a public function. It shows its progress if someone is looking, or `progress` asks."""

    def decorate(function: Callable[Rest, Given]) -> Callable[Rest, Given]:
        @functools.wraps(function)
        def call(*args: Rest.args, **kwargs: Rest.kwargs) -> Given:
            asked = kwargs.get("progress")
            with watching(doing, wanted=is_live() if asked is None else asked is True):
                return function(*args, **kwargs)

        call.__doc__ = complete_docstring(function)
        return call

    return decorate


def on_market(
    doing: str,
) -> Callable[
    [Callable[Concatenate[Market, Rest], Given]], Callable[Concatenate[AnyMarket, Rest], Given]
]:
    """For a function whose first argument is `market`."""

    def decorate(function: Callable[..., Given]) -> Callable[..., Given]:
        @shows_progress(doing)
        @functools.wraps(function)
        def call(market: AnyMarket, *args: Any, **kwargs: Any) -> Given:
            return function(as_market(market), *args, **kwargs)

        return call

    return decorate


def as_paths(files: Paths) -> list[Path]:
    if hasattr(files, "columns"):  # A table would pass for the list of its columns' names.
        raise InputError("files: give paths, not a table; save it as CSV or Parquet first")
    return [Path(files)] if isinstance(files, str | PathLike) else [Path(each) for each in files]
