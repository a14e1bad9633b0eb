"""How often the band from p10 to p90 holds the true life, over the lives of tests/lives.py.

Their loads are drawn from Rotorwatch's own tables, so this checks the method and not the tables.
"""

import os
import sys
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))

import numpy as np

from lives import BASES, LOADS, MONTH, YEAR, Life
from short_form import new_parser, sized

SIZES = {"a month": MONTH, "five years": 5 * YEAR}


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument("--lives", type=int, default=sized(540, short=6))
    parser.add_argument(
        "--first", type=int, default=10000, help="Seeds under 1000 were for tuning."
    )
    options = parser.parse_args()
    kinds, rows = [], []
    for life in map(Life, range(options.first, options.first + options.lives)):
        kinds.append((life.basis, life.load, "site given" if life.site else "site unknown"))
        found = life.outcomes(list(SIZES.values()))
        rows.append([[(b.p10, b.p50, b.p90, truth) for b, truth in pair] for pair in found])
    for place, label in enumerate(SIZES):
        print(f"After {label}: held, above, below, median p90 / p10 | with no scatter of strength")
        for group in ("all", *BASES, *LOADS, "site given", "site unknown"):
            chosen = [group == "all" or group in kind for kind in kinds]
            if not any(chosen):
                continue
            cells = []
            for low, _, high, truth in np.array(rows)[chosen, place].transpose(1, 2, 0):
                width = np.median(high / low.clip(1e-9))
                under, over = np.mean(truth > high), np.mean(truth < low)
                cells.append(f"{1 - under - over:6.1%} {under:4.0%} {over:4.0%} {width:5.1f}")
            print(f"  {group:14} {sum(chosen):4d}  {'   | '.join(cells)}")
    print("Median true life:", np.median(np.array(rows)[:, 0, 0, 3]).round(), "years")


if __name__ == "__main__":
    main()
