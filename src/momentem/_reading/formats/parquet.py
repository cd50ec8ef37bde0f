"""Read a Parquet file."""

import io

import pandas as pd

from momentem._reading.formats.libraries import library
from momentem._reading.table import RawColumn, RawTable, as_cell, values_of
from momentem._reading.user_options import Request
from momentem._reading.words import tidy


def read_parquet(content: bytes, request: Request) -> RawTable:
    with library("pyarrow.parquet", "parquet") as parquet:
        file = parquet.ParquetFile(io.BytesIO(content))
        names = [name for name in file.schema_arrow.names if not name.startswith("__index_level_")]
        chosen = [names[j] for j in request.choose([tidy(name) for name in names])]
        frame = file.read(columns=chosen).to_pandas(ignore_metadata=True, integer_object_nulls=True)
    columns = []
    for name in chosen:
        series = frame[name]
        is_factor = isinstance(series.dtype, pd.CategoricalDtype)
        levels = [as_cell(level) for level in series.cat.categories] if is_factor else []
        columns.append(RawColumn(tidy(name), values_of(series), levels=levels))
    return RawTable(columns, range(1, file.metadata.num_rows + 1))
