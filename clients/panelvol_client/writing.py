"""Write files that the readers take back unchanged: wide, or long for several variables."""

from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
from pydantic import BaseModel, ValidationError

from panelvol.errors import InvalidInputError
from panelvol.markets.stored_closes import StoredCloses
from panelvol.panel.observations import Observations
from panelvol.panel.wire import to_wide, wide_csv
from panelvol.tables.table import Table

_PANEL_KEY = b"panelvol.panel"


class Exported(BaseModel):
    """What an export in Parquet holds beside its table."""

    settings: dict[str, Any]
    closes: StoredCloses


def exported_in(path: Path) -> Exported | None:
    """None for any other file, which the reader then judges."""
    try:
        return Exported.model_validate_json(pq.read_metadata(path).metadata[_PANEL_KEY])
    except (OSError, pa.ArrowException, KeyError, TypeError):
        return None
    except ValidationError:
        raise InvalidInputError(
            f"{path} is an export that this panelvol cannot read; upgrade, or export it again"
        ) from None


def write_wide(days: Observations, path: Path, values: str, panel: Exported | None = None) -> None:
    """`values` says what the numbers are, as `--values` would. Parquet keeps it, and `panel`."""
    rows = Table("rows", days.to_rows()) if days.variables.beside else None
    partial = path.with_name(f".{path.name}.partial")
    try:
        if path.suffix.lower() == ".csv":
            with partial.open("wb") as file:
                file.writelines([rows.to_csv()] if rows else wide_csv(days))
        else:
            table = rows.to_arrow() if rows else to_wide(days)
            table = table.replace_schema_metadata({"panelvol.values": values})
            options = {"use_dictionary": False, "write_statistics": False}
            with pq.ParquetWriter(partial, table.schema, **options) as writer:
                writer.write_table(table)
                # In the schema it would be written twice, and once more in a file made from this.
                writer.add_key_value_metadata(
                    {_PANEL_KEY: panel.model_dump_json()} if panel else {}
                )
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
