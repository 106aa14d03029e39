"""CSV, TSV, Excel and Parquet files as typed columns. Nothing here knows what a column is for."""

from ..reading import read

__all__ = ["read"]
