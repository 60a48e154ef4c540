# SPDX-License-Identifier: Apache-2.0

"""Checks that a process's memory and open files do not grow."""

import os
import re
from pathlib import Path
from statistics import median


def memory_kb(pid: int) -> int:
    """What it has written to, be that resident or swapped out."""
    return sum(map(int, re.findall(
        r"^(?:Anonymous|Swap):\s*(\d+)",
        Path(f"/proc/{pid}/smaps_rollup").read_text(), re.M)))


def n_files(pid: int) -> int:
    return len(os.listdir(f"/proc/{pid}/fd"))


class Gauge:
    """Readings at even intervals, of one life of a process.  The first
    quarter are its warm-up."""

    def __init__(self, allowance: int) -> None:
        self.allowance = allowance
        self.life: object = None
        self.readings: list[int] = []

    def add(self, life: object, reading: int) -> None:
        if life != self.life:
            self.life, self.readings = life, []
        self.readings.append(reading)

    def ends(self) -> tuple[int, int]:
        """The medians of the first and the last three after the warm-up."""
        warm = self.readings[len(self.readings) // 4:]
        return int(median(warm[:3])), int(median(warm[-3:]))

    def is_flat(self) -> bool:
        """Too short a life to tell does not count as flat."""
        early, late = self.ends()
        return len(self.readings) >= 8 and late - early <= self.allowance
