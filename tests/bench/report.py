# SPDX-License-Identifier: Apache-2.0

"""Prints a benchmark's result beside the figure that it is compared with, and
beside its goal."""

import statistics
from typing import Iterable


def verdict(ok: bool) -> str:
    return "" if ok else "  MISSED"


def print_heading(title: str, peer: str = "stock") -> None:
    print(f"\n{title}\n{'':34}{'qosmap':>7}{peer:>9}{'ratio':>7}"
          f"{'spread':>12}{'target':>8}")


def print_ratio(name: str, pairs: Iterable[tuple[float, float]],
                target: "float | None") -> float:
    """Each pair is our rate and the peer's.  Returns the peer's median."""
    pairs = list(pairs)
    ours, peer = map(statistics.median, zip(*pairs))
    ratios = sorted(a / b for a, b in pairs)
    print(f"{name:34}{ours:7.2f}{peer:9.2f}{ours / peer:7.2f}"
          f"{ratios[0]:7.2f}-{ratios[-1]:4.2f}"
          + (f"{target:8.2f}{verdict(ours / peer >= target)}" if target
             else ""), flush=True)
    return peer


def print_other_peer(name: str, rate: float, peer: float) -> None:
    print(f"{name:41}{rate:9.2f}{rate / peer:7.2f}", flush=True)
