"""Print the figures of docs/validation.md: python scripts/validate.py FOLDER_OF_SWAP_COLUMNS"""

import sys
from pathlib import Path

import numpy as np

sys.path[:0] = [str(Path(__file__).parent.parent / folder) for folder in ("tests", "tests/aquifer")]

import swap_columns  # noqa: E402
import test_closed_forms as closed_forms  # noqa: E402


def main(folder: Path) -> None:
    for name, resistance in ("Theis", None), ("Hantush-Jacob", 1000):
        drawdown, distance = closed_forms.pumping_test("multigrid", resistance)
        error = np.abs(drawdown / closed_forms.hantush_jacob(distance, resistance or np.inf) - 1).max()
        print(f"{name}: largest error {100 * error:.2f} %")
    daily, ten_day = (swap_columns.errors(folder, step) for step in (1, 10))
    table = daily.join(ten_day, rsuffix="_10")
    table.loc["Median"], table.loc["Worst"] = table.abs().median(), table.abs().max()
    for name, row in table.iterrows():
        label = name.replace("_h", ", ").replace("_", "/")
        print(f"| {label} | " + " | ".join(f"{value:.1f}" for value in row) + " |")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
