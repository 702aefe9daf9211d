"""Fills in the HTML templates of `web/`, with their styles and scripts inlined."""

from importlib.resources import files
from typing import Any

import jinja2
from markupsafe import Markup


def render(template: str, **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_source),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(template).render(inline=_inline, **values)


def _inline(*names: str) -> Markup:
    return Markup("\n".join(map(_source, names)))


def _source(name: str) -> str:
    return files("flagfall.viz").joinpath("web", name).read_text("utf-8")
