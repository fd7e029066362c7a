"""`phreatic basin`: run a basin file, and print its water balance."""

from pathlib import Path

from phreatic.basin.run import run_basin_file
from phreatic.cli import display


def run_basin(basin_file: Path, folder: Path) -> None:
    """Run the file into a folder of results, with a progress bar and warnings on the terminal."""
    with display.messages(), display.progress_bar() as progress:
        finished = run_basin_file(basin_file, folder, progress, display.warn)
    display.warn(finished.warnings)
    print(*finished.summary, sep="\n")
    print(f"Results: {folder}")
    if finished.report:
        print(f"Report:  {finished.report}")
