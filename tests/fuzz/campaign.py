# SPDX-License-Identifier: Apache-2.0

"""Runs each fuzz target for the given number of seconds, one on each core.
Each corpus stays in fuzz/runs/ of the build folder, for the next run."""

import argparse
import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import seeds
from rigs.ovs import BUILD


class Outcome(NamedTuple):
    is_clean: bool
    n_inputs: int
    n_edges: int
    log: Path


def fuzz(target: str, folder: Path, *options: str) -> Outcome:
    """An input that finds a fault is left in 'folder', beside the log."""
    seeds.write(target, folder / "corpus")
    log = folder / "log"
    with log.open("w") as file:
        status = subprocess.call(
            [BUILD / f"tests/fuzz-{target}", "-timeout=120", *options,
             "corpus"], cwd=folder, stderr=file)
    progress = re.findall(r"^#(\d+).*? cov: (\d+)",
                          log.read_text(errors="replace"), re.M) or [(0, 0)]
    return Outcome(status == 0, *map(int, progress[-1]), log)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seconds", type=int)
    seconds = parser.parse_args().seconds

    def run(target: str) -> bool:
        outcome = fuzz(target, BUILD / "fuzz/runs" / target,
                       f"-max_total_time={max(seconds, 1)}")
        print(f"{target:14}{outcome.n_inputs:12,}{outcome.n_edges:7,}  "
              + ("ok" if outcome.is_clean else f"FAILED: see {outcome.log}"),
              flush=True)
        return outcome.is_clean

    print(f"{'target':14}{'inputs':>12}{'edges':>7}", flush=True)
    pool = ThreadPoolExecutor(len(os.sched_getaffinity(0)))
    return not all(list(pool.map(run, seeds.TARGETS)))


if __name__ == "__main__":
    sys.exit(main())
