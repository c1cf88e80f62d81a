"""Count how the reader fares on generated sheets: ``python benchmarks/sheets.py [number]``."""

import collections
import random
import runpy
import sys
from pathlib import Path

GENERATOR = runpy.run_path(str(Path(__file__).parents[1] / "tests" / "data" / "sheets.py"))
FIRST_SEED = 100_000  # move it on after mending a fault that these seeds found

if __name__ == "__main__":
    tally: collections.Counter[str] = collections.Counter()
    for seed in range(int(sys.argv[1]) if len(sys.argv) > 1 else 1000):
        sheet = GENERATOR["written"](random.Random(FIRST_SEED + seed))
        found, account = GENERATOR["outcome"](sheet)
        tally[f"{'plain' if sheet.is_plain else 'awkward'}, {found}"] += 1
        if found.startswith("mis"):
            print(found, sheet, account, sep="\n", file=sys.stderr)
    for outcome, sheets in sorted(tally.items()):
        print(f"| {outcome} | {sheets:,} |")
    sys.exit(any("mis" in outcome for outcome in tally))
