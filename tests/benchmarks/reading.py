"""The time and memory that `read` takes on large files, under a cap of 4 GB.

python tests/benchmarks/reading.py
"""

import sys
import tempfile
from pathlib import Path

sys.path.append(str(Path(__file__).parents[2]))
from tests.benchmarks.tables import header, show
from tests.helpers import large_files

FILES = {
    "CSV, 85 million numbers": large_files.numbers_within_limits,
    "CSV, 46 million cells with text, decimal commas and marks": large_files.text_within_limits,
    "CSV, 110 million cells": large_files.too_many_cells,
    "Workbook with one far cell": large_files.far_cell,
    "Parquet, 5 GB of text after 100 short rows": large_files.late_long_text,
    "Parquet, 5 GB of categories": large_files.huge_categories,
}

if __name__ == "__main__":
    header("File", "Size, MB", "Outcome", "Peak of the process, MB", "Seconds")
    for label, write in FILES.items():
        with tempfile.TemporaryDirectory() as folder:
            write(path := Path(folder, "large"))
            outcome, peak, seconds = large_files.read_capped(path)
            size, word = path.stat().st_size / 1e6, "Refused" if isinstance(outcome, str) else "Read"
            show(label, f"{size:.3g}", word, f"{peak / 1e6:,.0f}", f"{seconds:.1f}")
