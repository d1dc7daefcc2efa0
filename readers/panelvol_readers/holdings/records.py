"""From JSON or XML to tables: the records that share a path, however deep it lies."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from panelvol_readers.holdings import words
from panelvol_readers.holdings.amounts import is_amount
from panelvol_readers.holdings.options import HoldingsOptions
from panelvol_readers.holdings.words import PATH, is_just
from panelvol_readers.parsing.grid import check_filled
from panelvol_readers.parsing.nested import is_plain_list, unnumbered
from panelvol_readers.parsing.workbook import cell_text

_DEEPEST, _LONGEST_PATH, _MOST_INHERITED = 12, 180, 4


class Records(NamedTuple):
    title: str
    labels: list[str]
    rows: list[list[str]]


class _Fields(dict[str, Any]):
    """An element of XML, whose tags are never the names of positions."""


def xml_document(root: Element) -> Any:
    """The XML as JSON would have it. A tag is a list if it repeats, or its parent is its plural."""
    listed = {
        (parent.tag, tag)
        for parent in root.iter()
        for tag, count in Counter(child.tag for child in parent).items()
        if count > 1 or parent.tag.lower() == f"{tag.lower()}s"
    }
    listed |= {(up.tag, child.tag) for up in root.iter() for child in up if _is_position(child)}

    def convert(element: Element, depth: int) -> Any:
        node = _Fields(element.attrib)
        for child in element if depth else ():
            if (element.tag, child.tag) in listed:
                node.setdefault(child.tag + " ", []).append(convert(child, depth - 1))
            else:
                node[child.tag] = convert(child, depth - 1)
        text = (element.text or "").strip()
        if node and text:
            node[""] = text
        return node or text

    return convert(root, _DEEPEST)


def _is_position(element: Element) -> bool:
    is_named = any(words.name_rank(label) is not None for label in element.attrib)
    return is_named and any(words.role_of(label) in words.MONEY for label in element.attrib)


def records_in(document: Any, options: HoldingsOptions) -> list[Records]:
    found: defaultdict[str, list[dict[Any, str]]] = defaultdict(list)

    def collect(node: Any, path: str, inherited: dict[str, str], depth: int) -> None:
        records, seen = _as_records(node, path) if depth else [], Counter[str]()
        for record in records:
            if not isinstance(record, dict):
                found[path].append(dict(enumerate(map(cell_text, record))))
                continue
            flat = dict(_flattened(record, "", depth))
            cells = {k: cell_text(v) for k, v in flat.items() if not isinstance(v, dict | list)}
            if len(records) > 1 and _is_unnamed_account(flat):
                day = " ".join(cell for label, cell in cells.items() if _is_context(label))
                seen[day] += 1
                cells["account"] = cells.get("name") or f"number {seen[day]}"
            if cells:
                found[path].append(cells | {k: v for k, v in inherited.items() if k not in cells})
            context = [pair for pair in cells.items() if _is_context(pair[0])]
            context = [*context, *inherited.items()][:_MOST_INHERITED]
            for key, inner in flat.items():
                if key not in cells:
                    collect(inner, _joined(path, key), dict(context[::-1]), depth - 1)

    collect(document, "", {}, _DEEPEST)
    tables, size = [], 0
    for path, records in found.items():
        if len(records[0]) == len(records) == 1:
            # A lone number needs a word beside it to count as a row.
            records[0]["record"] = path or "file"
        labels = list(dict.fromkeys(label for record in records for label in record))
        size += len(records) * len(labels)
        options.check_size(len(records), size)
        check_filled(
            len(records) * len(labels), sum(map(len, records)), "its records share few keys"
        )
        rows = [[record.get(label, "") for label in labels] for record in records]
        tables.append(Records(path, [] if 0 in labels else list(map(str, labels)), rows))
    return tables


def _as_records(node: Any, path: str) -> list[Any]:
    """Each is an object, or a list of cells."""
    if isinstance(node, list):
        return [item for item in node if isinstance(item, dict | list)]
    if isinstance(node, _Fields) or not node:
        return [node] if node else []
    values = [unnumbered(value) for value in node.values()]
    if isinstance(node.get("columns"), list) and isinstance(node.get("data"), list):
        return _as_records([node["columns"], *node["data"]], path)
    if len(values) > 1 and all(map(is_plain_list, values)) and len(set(map(len, values))) == 1:
        return [dict(zip(node, row, strict=True)) for row in zip(*values, strict=True)]
    is_list = not path or is_just(words.HOLDINGS, path)
    has_tickers = (is_list or len(node) > 1) and 2 * sum(map(_is_ticker, node)) > len(node)
    if has_tickers and all(isinstance(value, dict) for value in values):
        return [{"symbol": name} | value for name, value in node.items()]
    if is_plain_list(values) and (
        has_tickers or (is_list and all(map(is_amount, map(cell_text, values))))
    ):
        return [{"symbol": name, "value": value} for name, value in node.items()]
    return [node]


def _is_ticker(key: str) -> bool:
    """Whether a key is the name of a position, and not that of a property."""
    is_label = words.role_of(key) is not words.Meaning.UNKNOWN or words.name_rank(key) is not None
    return words.is_code(key) or (key.isupper() and len(key.split(".")[0]) < 6 and not is_label)


def _flattened(record: dict[str, Any], prefix: str, depth: int) -> Iterator[tuple[str, Any]]:
    """A record's own values and those of its parts, with any table in it left whole."""
    for key, value in record.items():
        label = _joined(prefix, key)
        is_part = isinstance(value, dict) and next(iter(_as_records(value, label)), 0) is value
        if is_part and depth and not any(isinstance(inner, list) for inner in value.values()):
            yield from _flattened(value, label, depth - 1)
        else:
            yield label, value


def _joined(path: str, key: str) -> str:
    return PATH.join(filter(None, (path, key.strip())))[-_LONGEST_PATH:]


def _is_unnamed_account(record: dict[str, Any]) -> bool:
    lists = (key for key, inner in record.items() if isinstance(inner, dict | list))
    is_named = any(is_just(words.ACCOUNT_LABEL, key) for key in record)
    return not is_named and any(is_just(words.HOLDINGS, key) for key in lists)


def _is_context(label: str) -> bool:
    """An account or a date holds for all the records below it."""
    patterns = (words.ACCOUNT_LABEL, words.AS_OF, words.DATE_LABEL)
    return any(is_just(pattern, label) for pattern in patterns)
