"""What every call that takes a size does with a huge one, under a cap of 4 GB. It needs Linux.

python tests/benchmarks/sizes.py [SECONDS [POWERS [PATTERN]]]      such as: 10 7,9,15 reps
"""

import contextlib
import re
import sys
import tempfile
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[2]))
from tests.benchmarks.tables import header, show
from tests.helpers import sizes

if __name__ == "__main__":
    seconds, powers, pattern = [*sys.argv[1:], *["10", "7,9,15", ""][len(sys.argv) - 1 :]]
    header("Call", "Size", "It", "Seconds", "Message")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name in filter(re.compile(pattern).search, sizes.calls(100)):
            for power in powers.split(","):
                outcome, message, spent = sizes.capped(name, 10 ** int(power), int(seconds))
                show(name, f"1e{power}", outcome, f"{spent:.1f}", message[:110])
