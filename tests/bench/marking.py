# SPDX-License-Identifier: Apache-2.0

"""The cost of marking, as ratios to unpatched Open vSwitch in the same run.

Each run has new processes, since where a process lands in memory moves its
speed.
"""

import argparse
import sys
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from random import Random

from frames import packets as p, pcap
from frames.packets import Frame, Ip, gpdu
from report import print_heading, print_ratio
from rig import BLIND, FORWARD, PATCHED, STOCK, compare, start_rig
from rigs.ovs import TOP


@dataclass(frozen=True)
class Case:
    name: str
    traffic: str
    profile: str
    action: str         # What the cached flows must show.
    peer: str           # Unpatched Open vSwitch's flow.
    target: "float | None"
    size: int = 104     # Of each frame.


QFIS = "version: 1\nqfi: same-as-5qi\n"
IETF = QFIS + "profiles: {p: {preset: ietf}}"
CASES = [
    Case("by QFI", "gtpu", IETF, "outer=44", BLIND, 0.85),
    Case("copy-inner", "gtpu",
         (TOP / "flows/examples/copy-inner.yaml").read_text(),
         "outer=copy_inner", BLIND, 0.85),
    Case("inner and outer", "gtpu", QFIS + "profiles: {p: {preset: ietf, "
         "default: {inner: AF21}}}", "inner=18", BLIND, 0.75),
    Case("not GTP-U", "plain", IETF, "actions:", FORWARD, 0.97),
]
CASES += [replace(case, name=f"{case.name}, 1,400 bytes", target=None,
                  size=1400) for case in CASES]


def make_traffic(path: Path, case: Case) -> Path:
    """1,000 packets, each of its own tunnel.  The 9 QFIs come in random order,
    which is the worst for batching."""
    if case.traffic == "plain":
        frame = Frame(Ip(p.GNB, p.UPF, payload=bytes(case.size - 42)))
        return pcap.write(path, [frame] * 1000)

    rng = Random(1)
    users = [Ip(f"10.45.{i // 250}.{1 + i % 250}", dscp=rng.randrange(64),
                sport=10000 + i, payload=bytes(case.size - 86))
             for i in range(1000)]
    return pcap.write(path, (gpdu(user, rng.randint(1, 9), 0x1000 + i)
                             for i, user in enumerate(users)))


def run(case: Case, capture: Path, seconds: float) -> tuple[float, float]:
    with start_rig(PATCHED, capture, [FORWARD]) as rig, \
            start_rig(STOCK, capture, [case.peer]) as peer:
        rig.run("qosmap", "apply", "-", "--bridge", "br0", stdin=case.profile)
        rates = compare(rig, peer, seconds)
        if not all(rates) or case.action not in "".join(rig.cached_flows()):
            sys.exit(f"{case.name}: the switch is not marking\n{rig.log()}")
        return rates


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--seconds", type=float, default=2)
    parser.add_argument("--only", default="", help="part of a case's name")
    args = parser.parse_args()

    print_heading(f"Mpps, medians of {args.runs} alternating runs of "
                  f"{args.seconds} s")
    with tempfile.TemporaryDirectory() as folder:
        for case in (c for c in CASES if args.only in c.name):
            capture = make_traffic(Path(folder, "traffic"), case)
            print_ratio(case.name,
                        [run(case, capture, args.seconds)
                         for _ in range(args.runs)], case.target)


if __name__ == "__main__":
    main()
