"""What every result can do to show itself.

Drawing belongs to the top layers, which a result may not import. So the package hands results a
presenter, and they pass each request on to it.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from os import PathLike
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Presenter(Protocol):
    def as_text(self, result: object) -> str: ...
    def as_html(self, result: object) -> str: ...
    def plot(self, result: object, name: str | None) -> Figure: ...
    def report(self, result: object, path: str | PathLike[str] | None) -> str: ...


class Displayable:
    _presenter: ClassVar[Callable[[], Presenter]]

    def __init_subclass__(cls) -> None:
        """Every summary of a market names its guesses, so that no result can leave them out."""
        if own := vars(cls).get("summary"):

            @wraps(own)
            def summary(self: object) -> dict[str, Any]:
                market = getattr(self, "market", None)
                return {**own(self), **({} if market is None else market.provenance)}

            cls.summary = summary  # type: ignore[attr-defined]

    def plot(self, name: str | None = None) -> Figure:
        """Draw one of the report's figures.

        Args:
            name: The figure, as its file in a run folder is named, such as "maps". By default,
                the first, which says most.

        Returns:
            A Matplotlib figure.
        """
        return Displayable._presenter().plot(self, name)

    def report(self, path: str | PathLike[str] | None = None) -> str:
        """Make the report, one HTML page that needs no other file.

        Args:
            path: A file to save it to.

        Returns:
            The page's text, which a notebook shows as the page.
        """
        return Displayable._presenter().report(self, path)

    def __repr__(self) -> str:
        return Displayable._presenter().as_text(self)

    def _repr_html_(self) -> str:
        return Displayable._presenter().as_html(self)
