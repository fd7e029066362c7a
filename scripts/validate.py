"""Print and draw the aquifer's errors against closed forms in docs/validation/aquifer-and-columns.md."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

ROOT = Path(__file__).parent.parent
sys.path[:0] = [str(ROOT / folder) for folder in ("tests", "tests/groundwater")]

import test_closed_forms as closed_forms  # noqa: E402


def main() -> None:
    figure, axis = plt.subplots(figsize=(6, 3), layout="constrained")
    for name, resistance in ("Theis", None), ("Hantush-Jacob", 1000):
        drawdown, distance = closed_forms.pumping_test("multigrid", resistance)
        exact, order = closed_forms.hantush_jacob(distance, resistance or np.inf), np.argsort(distance)
        print(f"{name}: largest error {100 * np.abs(drawdown / exact - 1).max():.2f} %")
        axis.plot(distance[order], exact[order], label=name)
        axis.plot(distance, drawdown, "k.", markersize=3, label="Phreatic" if resistance else None)
    axis.set(xlabel="Distance from the well, m", ylabel="Drawdown, m")
    axis.legend(frameon=False)
    figure.savefig(ROOT / "docs/figures/pumping_tests.png", dpi=100)


if __name__ == "__main__":
    main()
