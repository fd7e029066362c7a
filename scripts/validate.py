"""Print the errors against closed forms in docs/validation.md."""

import sys
from pathlib import Path

import numpy as np

sys.path[:0] = [str(Path(__file__).parent.parent / folder) for folder in ("tests", "tests/aquifer")]

import test_closed_forms as closed_forms  # noqa: E402


def main() -> None:
    for name, resistance in ("Theis", None), ("Hantush-Jacob", 1000):
        drawdown, distance = closed_forms.pumping_test("multigrid", resistance)
        error = np.abs(drawdown / closed_forms.hantush_jacob(distance, resistance or np.inf) - 1).max()
        print(f"{name}: largest error {100 * error:.2f} %")


if __name__ == "__main__":
    main()
