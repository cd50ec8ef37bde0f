"""Read a Parquet file."""

import io
from typing import Any

import pandas as pd

from momentem._reading.expansion import NUMBER_BYTES, check_expansion
from momentem._reading.formats.libraries import library
from momentem._reading.table import RawColumn, RawTable, as_cell, values_of
from momentem._reading.user_options import Request
from momentem._reading.words import tidy

_BATCH = 4096  # rows decoded between two looks at the size: little memory even for long texts
_READ_LESS = "Read fewer columns, or load it with pandas.read_parquet and give fit that table."


def read_parquet(content: bytes, request: Request) -> RawTable:
    with library("pyarrow.parquet", "parquet") as parquet:
        file = parquet.ParquetFile(io.BytesIO(content))
        names = [name for name in file.schema_arrow.names if not name.startswith("__index_level_")]
        chosen = [names[j] for j in request.choose([tidy(name) for name in names])]
        _check_size(file, chosen, len(content))
        frame = file.read(columns=chosen).to_pandas(ignore_metadata=True, integer_object_nulls=True)
    columns = []
    for name in chosen:
        series = frame[name]
        is_factor = isinstance(series.dtype, pd.CategoricalDtype)
        levels = [as_cell(level) for level in series.cat.categories] if is_factor else []
        columns.append(
            RawColumn(tidy(name), values_of(series), levels=levels, has_own_missing=True)
        )
    return RawTable(columns, range(1, file.metadata.num_rows + 1))


def _check_size(file: Any, columns: list[str], packed_size: int) -> None:
    """The sizes that a file states count a repeated value once, so its columns are measured."""
    check_expansion(NUMBER_BYTES * file.metadata.num_rows * len(columns), packed_size, _READ_LESS)
    size = 0
    for batch in file.iter_batches(_BATCH, columns=columns):
        # Every batch of a categorical column repeats all its levels, which count for nothing here.
        size += sum(getattr(column, "indices", column).nbytes for column in batch.columns)
        check_expansion(size, packed_size, _READ_LESS)
