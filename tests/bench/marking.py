# SPDX-License-Identifier: Apache-2.0

"""The cost of marking, as ratios to unpatched Open vSwitch in the same run.

Each run has new processes, since where a process lands in memory moves its
speed.
"""

import argparse
import re
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from random import Random
from typing import (Callable, ContextManager, Iterable, Iterator, Sequence,
                    SupportsBytes)

from frames import encap, packets as p, pcap
from frames.packets import Frame, Ip, gpdu
from report import print_heading, print_ratio
from rig import BLIND, FORWARD, PATCHED, STOCK, Rig, compare, start_rig
from rigs.ovs import CAPTURES, TOP

QFIS = "version: 1\nqfi: same-as-5qi\n"
IETF = QFIS + "profiles: {p: {preset: ietf}}"
COPY_INNER = (TOP / "flows/examples/copy-inner.yaml").read_text()
BOTH = QFIS + "profiles: {p: {preset: ietf, default: {inner: AF21}}}"
BLIND_IPV6 = BLIND.replace("ip ", "ipv6 ")

BY_QFI = 1.05
UNTUNED = 0.9 * BY_QFI


def tunnels(size: int = 104, n: int = 1000, **outer: object) -> list[Frame]:
    """Each packet is of its own tunnel, and has 'size' bytes if the outer
    header is plain IPv4.  The 9 QFIs come in random order, which is the worst
    for batching."""
    rng = Random(1)
    users = [Ip(f"10.45.{i // 250}.{1 + i % 250}", dscp=rng.randrange(64),
                sport=10000 + i, payload=bytes(size - 86)) for i in range(n)]
    return [gpdu(user, rng.randint(1, 9), 0x1000 + i, **outer)
            for i, user in enumerate(users)]


def plain(size: int = 104, n_gtpu: int = 0) -> list[Frame]:
    """1,000 packets, of which 'n_gtpu' are GTP-U, in random places."""
    frame = Frame(Ip(p.GNB, p.UPF, payload=bytes(size - 42)))
    frames = [frame] * (1000 - n_gtpu) + tunnels(size, n_gtpu)
    return Random(1).sample(frames, len(frames))


def many_gnbs() -> Iterator[Frame]:
    rng = Random(1)
    for i in range(10_000):
        gnb = rng.randrange(500)
        yield gpdu(Ip(payload=bytes(18)), rng.randint(1, 9), 0x1000 + i,
                   src=f"172.16.{gnb // 250}.{1 + gnb % 250}")


def both_ways() -> Iterator[Frame]:
    """Frames of 104, 600 and 1,400 bytes, as 7 to 4 to 1."""
    rng = Random(1)
    for i, size in enumerate(rng.choices([104, 600, 1400], [7, 4, 1],
                                         k=10_000)):
        user = Ip(payload=bytes(size - 86))
        qfi = rng.randint(1, 9)
        yield (gpdu(user, qfi, i) if rng.randrange(2) else
               gpdu(encap.reverse(user), qfi, i, p.DOWNLINK, src=p.UPF,
                    dst=p.GNB))


def captured() -> Iterator[bytes]:
    """The Ethernet frames that fit the MTU, signalling included."""
    with tempfile.NamedTemporaryFile() as file:
        for path in sorted(CAPTURES.glob("*.pcap*")):
            if subprocess.check_output(["capinfos", "-TrE", path]).endswith(
                    b"\tether\n"):
                subprocess.run(["editcap", "-F", "pcap", path, file.name],
                               check=True)
                yield from (frame for frame in pcap.read(Path(file.name))
                            if len(frame) <= 1514)


@dataclass(frozen=True)
class Case:
    name: str
    target: "float | None"
    traffic: Callable[[], Iterable[SupportsBytes]] = tunnels
    profile: str = IETF
    action: str = "outer=44"            # What the cached flows must show.
    peer: Sequence[str] = (BLIND,)      # Unpatched Open vSwitch's flows.
    output: str = "2"
    n_pmds: int = 1                     # Each has an input port of its own.


def tuned(size: int, suffix: str, targets: Sequence) -> list[Case]:
    gtpu = partial(tunnels, size)
    return [Case(name + suffix, target, *rest)
            for target, (name, *rest) in zip(targets, [
                ("by QFI", gtpu),
                ("copy-inner", gtpu, COPY_INNER, "outer=copy_inner"),
                ("inner and outer", gtpu, BOTH, "inner=18"),
                ("not GTP-U", partial(plain, size), IETF, "actions:",
                 [FORWARD])])]


CASES = [
    *tuned(104, "", [BY_QFI, 1.0, 0.95, 0.99]),
    Case("not GTP-U, but for 2%", 0.99, partial(plain, n_gtpu=20),
         peer=[FORWARD]),
    Case("half GTP-U", None, partial(plain, n_gtpu=500), peer=[FORWARD]),
    *tuned(1400, ", 1,400 bytes", [None] * 4),
    Case("actions=normal", UNTUNED, output="normal"),
    Case("a VLAN", UNTUNED, partial(tunnels, vlans=(100,))),
    Case("outer IPv6", UNTUNED, partial(tunnels, src=p.GNB6, dst=p.UPF6),
         peer=[BLIND_IPV6]),
    Case("500 gNBs", UNTUNED, many_gnbs),
    Case("mixed sizes, both directions", UNTUNED, both_ways),
    Case("public captures", UNTUNED, captured, action="mark_dscp",
         peer=[BLIND, BLIND_IPV6, FORWARD]),
    Case("two PMD threads", UNTUNED, n_pmds=2),
]


def run(case: Case, capture: Path, seconds: float) -> tuple[float, float]:
    def start(vswitchd: Path, flows: Sequence[str]) -> ContextManager[Rig]:
        return start_rig(vswitchd, capture,
                         [flow.removesuffix("2") + case.output
                          for flow in flows],
                         more_captures=[capture] * (case.n_pmds - 1),
                         n_pmds=case.n_pmds)

    with start(PATCHED, [FORWARD]) as rig, start(STOCK, case.peer) as peer:
        if case.output == "normal":
            for switch in rig, peer:
                switch.appctl("fdb/add", "br0", "p2", 0, "02:00:00:00:00:02")
        rig.run("qosmap", "apply", "-", "--bridge", "br0", stdin=case.profile)
        rates = compare(rig, peer, seconds)
        if not all(rates) or case.action not in "".join(rig.cached_flows()):
            sys.exit(f"{case.name}: the switch is not marking\n{rig.log()}")
        return rates


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--seconds", type=float, default=2)
    parser.add_argument("--only", default="",
                        help="a regular expression for a case's name")
    args = parser.parse_args()

    print_heading(f"Mpps, medians of {args.runs} alternating runs of "
                  f"{args.seconds} s")
    with tempfile.TemporaryDirectory() as folder:
        for case in (c for c in CASES if re.search(args.only, c.name)):
            if case.traffic is captured and not CAPTURES.is_dir():
                print(f"{case.name}: set QOSMAP_CAPTURES to measure them")
                continue
            capture = pcap.write(Path(folder, "traffic"), case.traffic())
            print_ratio(case.name,
                        [run(case, capture, args.seconds)
                         for _ in range(args.runs)], case.target)


if __name__ == "__main__":
    main()
