"""XML, by a parser that expands no entity and fetches nothing."""

from __future__ import annotations

import re
from xml.etree.ElementTree import Element, ParseError

from panelvol_readers.findings import NoTableError

# A header such as <Ticker>,<Date> is no markup: its first line has only names, and no tag closes.
MARKUP = re.compile(rb"\s*+(?!<[\w ]++>([,;|\t ]++<[^/<>\n]++>)++[^<\n]*+\n)<[!?A-Za-z]")
NOT_A_TABLE = (
    "this is an HTML or XML page, perhaps an error page, not a table; download it again as CSV"
)
_HTML = re.compile(
    r"(?i)\s*+<(!doctype html|(html|head|body|title|h1|script)\b|table[^>]{0,200}>\s*+<t[rhb])"
)
_BARE_AMPERSAND = re.compile(r"&(?!(?:amp|lt|gt|quot|apos|#\d{1,7}|#x[\dA-Fa-f]{1,6});)")


def parse_xml(text: str | bytes) -> Element:
    """The root, with no namespace in any tag or attribute."""
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import fromstring

    if isinstance(text, str):
        if _HTML.match(text):
            raise NoTableError(NOT_A_TABLE)
        # Some exports write S&P as it is.
        text = _BARE_AMPERSAND.sub("&amp;", text.lstrip())
    try:
        root: Element = fromstring(text, forbid_dtd=True)
    except DefusedXmlException as error:
        raise NoTableError(
            "this XML has a DOCTYPE, whose entities are never expanded; remove it, or export CSV"
        ) from error
    except (ParseError, LookupError, ValueError) as error:
        raise NoTableError(
            f"this is an HTML or XML page that is truncated or damaged ({error}); download it "
            "again, as CSV if you can"
        ) from error
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
        element.attrib = {name.rpartition("}")[2]: cell for name, cell in element.items()}
    return root
