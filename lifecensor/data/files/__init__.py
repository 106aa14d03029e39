"""Read CSV, TSV, Excel and Parquet files as people save them."""

from .reader import read

__all__ = ["read"]
