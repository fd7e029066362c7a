"""Time ten pumping rates in a Python loop against the same ten as scenarios of one region.

    python benchmarks/what_ifs.py regions/klooster.toml

The well stands in the middle of the grid. Each way runs in a new process, so that it finds no baseline kept.
"""

import argparse
import statistics
import subprocess
import sys
import time

from measure import print_table

import phreatic

RATES = [500 * number for number in range(1, 11)]  # m3/d


def with_well(region, rate):
    west, south, east, north = region.grid.bounds
    well = {"name": "What if", "x": (west + east) / 2, "y": (south + north) / 2, "rate": rate}
    return region.with_scenario(str(rate), wells=[well])


def in_a_loop(region):
    for rate in RATES:
        phreatic.run(with_well(region, rate), scenarios=[str(rate)], threads=1)


def in_one_run(region):
    for rate in RATES:
        region = with_well(region, rate)
    began = time.perf_counter()  # as if the scenarios had been in the file
    phreatic.run(region, scenarios=[str(rate) for rate in RATES], threads=1)
    return began


def seconds_of(way, path):
    """Without the imports, the reading and the loading of the kernels, which both ways pay once."""
    region = phreatic.load(path)
    phreatic.run(region.replace({"solver.tolerance": 0.01}), scenarios=[], threads=1)
    began = time.perf_counter()
    began = way(region) or began
    return time.perf_counter() - began


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("region")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--way", choices=["loop", "one"], help="time one way once, and print its seconds")
    options = parser.parse_args()
    if options.way:
        print(seconds_of(in_a_loop if options.way == "loop" else in_one_run, options.region))
        return

    def timed(way):
        command = [sys.executable, __file__, options.region, "--way", way]
        return float(subprocess.run(command, capture_output=True, check=True).stdout)

    pairs = [(timed("loop"), timed("one")) for _ in range(options.repeats)]
    medians = [statistics.median(values) for values in zip(*pairs, strict=True)]
    ratio = statistics.median(loop / one for loop, one in pairs)
    print_table("Ten rates", ("In a loop, s", "In one run, s", "Ratio"), [(*medians, ratio)])


if __name__ == "__main__":
    main()
