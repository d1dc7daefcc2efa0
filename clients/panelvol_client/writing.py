"""Write wide files that the readers take back unchanged."""

from pathlib import Path

import pyarrow.parquet as pq

from panelvol.contract.table import wide_csv
from panelvol.contract.wire import to_wide
from panelvol.data.observations import Observations


def write_wide(days: Observations, path: Path, values: str) -> None:
    """`values` says what the numbers are, as `--values` would. Parquet remembers it."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        if path.suffix.lower() == ".csv":
            with partial.open("wb") as file:
                file.writelines(wide_csv(days))
        else:
            table = to_wide(days).replace_schema_metadata({"panelvol.values": values})
            pq.write_table(table, partial, use_dictionary=False, write_statistics=False)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
