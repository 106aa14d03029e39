"""Files that are large, or that grow hugely when unpacked, and reading them in a process with capped memory."""

import json
import os
import subprocess
import sys
import zipfile

import polars as pl
import xlsxwriter

CAP = 4 * 2**30
_READER = """
import json, resource, sys, time
resource.setrlimit(resource.RLIMIT_AS, ({cap}, {cap}))
import lifecensor as lc
start = time.perf_counter()
try:
    outcome = list(lc.read(sys.argv[1]).shape)
except lc.DataError as error:
    outcome = str(error)
peak = next(int(line.split()[1]) for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(json.dumps([outcome, 1024 * peak, time.perf_counter() - start]))
"""


def read_capped(path):
    """The frame's shape or the refusal, the process's peak of memory in bytes, and the seconds taken."""
    # Each thread reserves addresses, which count against the cap, so their number must not depend on the machine.
    threads = dict.fromkeys(["POLARS_MAX_THREADS", "OPENBLAS_NUM_THREADS"], "2")
    command = [sys.executable, "-c", _READER.format(cap=CAP), str(path)]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | threads, check=False)
    assert done.returncode == 0, done.stderr[-500:]
    return json.loads(done.stdout)


def _csv(path, header, line, rows):
    with path.open("w") as file:
        file.write(header + "\n")
        for _ in range(rows // 10_000):
            file.write((line + "\n") * 10_000)


def far_cell(path):
    """A cell with no address, at the end of 900,000 rows and 900 columns of nothing."""
    with xlsxwriter.Workbook(path) as workbook:
        workbook.add_worksheet().write_column(0, 0, ["time", 5, 7])
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    far = '<row r="900000">' + "<c/>" * 900 + "<c><v>1</v></c></row></sheetData>"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, xml in parts.items():
            archive.writestr(name, xml.replace("</sheetData>", far))


def late_long_text(path):
    """100 short rows, then 5 GB of text."""
    notes = pl.concat([pl.Series(["a"] * 100), pl.repeat("x" * 1_000_000, 5_000, eager=True)])
    pl.DataFrame({"note": notes}).write_parquet(path, statistics=False)


def huge_categories(path):
    notes = pl.Series(["a", "x" * 1_000_000], dtype=pl.Categorical).gather([0] * 100 + [1] * 5_000)
    pl.DataFrame({"status": notes}).write_parquet(path, statistics=False)


def too_many_cells(path):
    _csv(path, "time," + ",".join(f"x{place}" for place in range(10)), ",".join("1" * 11), 10_000_000)


def numbers_within_limits(path):
    _csv(path, "time,status,count,a,b", "1234.5,1,1,7,2", 17_000_000)


def text_within_limits(path):
    _csv(path, "Hours;State;Site;Load", "1234,5+;run;Ulm;12,5", 11_500_000)
