"""CSV, TSV, Excel and Parquet files as typed columns. Nothing here knows what a column is for."""
