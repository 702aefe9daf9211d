"""XML, read with no entity expanded and nothing fetched."""

import re
from collections.abc import Iterator
from io import StringIO
from itertools import islice
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from flagfall.market.errors import InputError
from flagfall.market.support.input_files import read_lines


def xml_text(path: Path, lines: int | None = None) -> str:
    """Without the declaration, since the text is decoded already, whatever that says."""
    text = "".join(islice(read_lines(path, names_matter=False), lines))
    return re.sub(r"^\s*<\?xml[^>]*\?>", "", text)


def root_tag(path: Path) -> str:
    """Entities are declared before the root, so this refuses any file that has them."""
    return next(_elements(path, xml_text(path, 5000), "start")).tag


def elements(path: Path, *tags: str) -> Iterator[Element]:
    """The elements of these names, each whole. It is emptied when the next is asked for."""
    for element in _elements(path, xml_text(path), "end"):
        if element.tag in tags:
            yield element
            element.clear()


def _elements(path: Path, text: str, event: str) -> Iterator[Element]:
    try:
        for _, element in iterparse(StringIO(text), (event,)):
            element.tag = element.tag.rpartition("}")[2]
            yield element
    except DefusedXmlException:
        raise InputError(
            f"{path}: declares XML entities, which are never expanded; save it without them"
        ) from None
    except ParseError as error:
        raise InputError(f"{path}: not valid XML: {error}; export it again") from None
