# SPDX-License-Identifier: Apache-2.0

"""The cost of marking, as ratios to unpatched Open vSwitch in the same run.

The two switches take turns, and each turn has a new process, since where a
process lands in memory moves its speed.
"""

import argparse
import statistics
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from random import Random

import packets as p
import pcap
from ovs import TOP
from packets import Frame, Ip, gpdu
from rig import BLIND, FORWARD, PATCHED, STOCK, Rig


@dataclass(frozen=True)
class Case:
    name: str
    traffic: str
    profile: str
    action: str         # What the cached flows must show.
    peer: str           # Unpatched Open vSwitch's flow.
    target: "float | None"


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


def make_traffic(folder: Path) -> None:
    """1,000 packets of 104 bytes, each of its own tunnel.  The 9 QFIs come in
    random order, which is the worst for batching."""
    rng = Random(1)
    users = [Ip(f"10.45.{i // 250}.{1 + i % 250}", dscp=rng.randrange(64),
                sport=10000 + i, payload=bytes(18)) for i in range(1000)]
    pcap.write(folder / "gtpu", (gpdu(user, rng.randint(1, 9), 0x1000 + i)
                                 for i, user in enumerate(users)))
    pcap.write(folder / "plain", [Frame(Ip(p.GNB, p.UPF, payload=bytes(62)))]
               * len(users))


def take_turn(case: Case, patched: bool, folder: Path,
              seconds: float) -> float:
    rig = Rig(PATCHED if patched else STOCK, folder / case.traffic)
    try:
        rig.add_ports()
        rig.set_flows(FORWARD if patched else case.peer)
        if patched:
            rig.run("qosmap", "apply", "-", "--bridge", "br0",
                    stdin=case.profile)
        rate = rig.measure(seconds)
        if not rate or (patched and case.action
                        not in "".join(rig.cached_flows())):
            sys.exit(f"{case.name}: the switch is not marking\n{rig.log()}")
        return rate
    finally:
        rig.stop()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=7)
    parser.add_argument("--seconds", type=float, default=2)
    parser.add_argument("--only", default="", help="part of a case's name")
    args = parser.parse_args()

    print(f"Mpps, medians of {args.runs} alternating runs of {args.seconds} s")
    print(f"{'':18}{'qosmap':>7}{'stock':>7}{'ratio':>7}{'spread':>12}"
          f"{'target':>8}")
    with tempfile.TemporaryDirectory() as name:
        make_traffic(Path(name))
        for case in (c for c in CASES if args.only in c.name):
            pairs = [[take_turn(case, patched, Path(name), args.seconds)
                      for patched in (True, False)] for _ in range(args.runs)]
            ours, stock = map(statistics.median, zip(*pairs))
            ratios = sorted(a / b for a, b in pairs)
            print(f"{case.name:18}{ours:7.2f}{stock:7.2f}{ours / stock:7.2f}"
                  f"{ratios[0]:7.2f}-{ratios[-1]:4.2f}{case.target:8.2f}"
                  f"{'  MISSED' if ours / stock < case.target else ''}",
                  flush=True)


if __name__ == "__main__":
    main()
