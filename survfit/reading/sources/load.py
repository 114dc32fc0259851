"""Load any source as a table of its rows of data."""

import base64
import io
import re
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from ...common import require
from ...data.tables import as_pandas
from ..cells import is_blank
from ..headings import key
from ..table import Table, table_of_frame, tell_repeated_headings_apart
from . import source
from .text import read_text
from .totals import without_totals
from .workbook import check_computed, read_workbook


def load_table(
    given: Any,
    named: Collection[Any],
    ignored: Collection[Any],
    sheet: str | int | None,
    encoding: str | None,
    delimiter: str | None,
    decimal: str | None,
) -> Table:
    """Load a DataFrame or a file. The user's column names, `named`, help to find the header."""
    if isinstance(frame := as_pandas(given), pd.DataFrame):
        return _trimmed(table_of_frame(frame))
    content, wanted = source.read_bytes(given), set(map(key, named))
    if content.startswith(b"PAR1") and b"\0" in content:
        return _trimmed(table_of_frame(_read_parquet(content)))
    if content.startswith(b"PK\x03\x04"):
        table = _trimmed(read_workbook(content, wanted, sheet))
        check_computed(table, [table.column(name) for name in ignored])
        return table
    content, is_encoding_assumed = source.as_utf8(content, encoding)
    table = read_text(content, wanted, delimiter, decimal)
    table.is_encoding_assumed = is_encoding_assumed
    return _trimmed(table)


def _read_parquet(content: bytes) -> pd.DataFrame:
    """Read a Parquet file in batches, so that it is refused before it outgrows the size limit."""
    parquet, arrow = require("pyarrow.parquet", "parquet"), require("pyarrow", "parquet")
    try:
        file = parquet.ParquetFile(io.BytesIO(content))
        about = file.metadata
        if about.num_rows * about.num_columns > source.MOST_CELLS:
            raise source.too_large(f"{source.MOST_CELLS} cells")
        groups = map(about.row_group, range(about.num_row_groups))
        if sum(group.total_byte_size for group in groups) > source.MOST_BYTES:
            raise source.too_large()
        # Repeated text is stored once, so the sizes that a file states can be far too low.
        batches, size = [], 0
        for batch in file.iter_batches(4096):
            batches.append(batch)
            if (size := size + batch.nbytes) > source.MOST_BYTES:
                raise source.too_large()
        frame = arrow.Table.from_batches(batches, file.schema_arrow).to_pandas(ignore_metadata=True)
        return _with_categories(frame, about.metadata or {}, arrow)
    except MemoryError:
        raise
    except (arrow.ArrowException, OSError) as error:
        raise ValueError(f"The Parquet file is damaged ({error}). Write it again.") from None


def _with_categories(frame: pd.DataFrame, metadata: dict[bytes, bytes], arrow: Any) -> pd.DataFrame:
    """Restore the categorical columns of a Parquet file from the Arrow schema stored in it.

    Parquet itself keeps categories only if they are text.
    """
    if (stored := metadata.get(b"ARROW:schema")) is None:
        return frame
    for field in arrow.ipc.read_schema(arrow.py_buffer(base64.b64decode(stored))):
        if arrow.types.is_dictionary(field.type) and list(frame.columns).count(field.name) == 1:
            column = frame[field.name].astype("category")
            if (levels := _polars_levels(field.metadata or {})) is not None:
                column = column.cat.set_categories(levels or sorted(column.cat.categories))
            frame[field.name] = column
    return frame


def _polars_levels(metadata: dict[bytes, bytes]) -> list[str] | None:
    """Return a polars Enum's levels, [] for a polars Categorical, or None for another writer's."""
    if not any(name.startswith(b"_PL_") for name in metadata):
        return None
    # They are written one after another, each as its length in bytes, a semicolon and its text.
    rest = metadata.get(b"_PL_ENUM_VALUES2") or metadata.get(b"_PL_ENUM_VALUES", b"")
    levels = []
    while rest:
        length, _, rest = rest.partition(b";")
        levels.append(rest[: int(length)].decode())
        rest = rest[int(length) :]
    return levels


def _trimmed(table: Table) -> Table:
    """Drop rows of totals and blank unnamed columns, and give repeated headings distinct names."""
    table.columns = [
        column
        for column in table.columns
        if not re.fullmatch(r"column \d+", column.name)
        or not (column.is_empty and np.all(column.cells.map(is_blank)))
    ]
    tell_repeated_headings_apart(table)
    return without_totals(table)
