"""`fadewatch --help`, beside importing pandas and scipy.stats: `python -m benchmarks.startup`."""

import subprocess
import sys
import time
from statistics import median

RUNS = 7


def seconds(*arguments):
    began = time.perf_counter()
    subprocess.run([sys.executable, *arguments], stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - began


def main():
    # In turns, so that both meet the same load.
    pairs = [
        (seconds("-m", "fadewatch", "--help"), seconds("-c", "import pandas, scipy.stats"))
        for _ in range(RUNS)
    ]
    ours_s, theirs_s = map(median, zip(*pairs, strict=True))
    print(f"fadewatch --help: {ours_s:.3f} s; importing pandas and scipy.stats: {theirs_s:.3f} s")
    print(f"Ratio: {ours_s / theirs_s:.2f} (target: at most 0.3)")


if __name__ == "__main__":
    main()
