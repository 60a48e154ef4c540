# SPDX-License-Identifier: Apache-2.0

"""The cost of ovs-bpf's program, and its speed against nftables.

One thread sends frames into a veth, and the kernel marks them, routes them and
sends them out of another veth, all within that thread's system calls."""

import argparse
import json
import os
import socket
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from random import Random
from typing import Callable

import model
from frames.packets import UPF, Ip, gpdu
from report import print_heading, print_ratio
from rigs.netns import Namespace
from rigs.ovs import BUILD

DRIVER = BUILD / "tests/marker-driver"
USER = Ip(payload=bytes(18))
CLASSES = range(1, 10)
PROFILE = {"version": 1, "profiles": {"p": {"preset": "ietf"}}}


def dscp_of_teid(teid: int) -> int:
    """The driver gives a tunnel this 5QI."""
    return model.IETF[1 + teid % 9]


class Route:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.ns = Namespace("bench")
        for command in (
                "ip link add from up type veth peer in",
                "ip link add out up type veth peer to",
                "ip link set in up address 02:00:00:00:00:02",
                "ip link set to up",
                "ip address add 192.0.2.2/29 dev in",
                "ip address add 192.0.2.9/29 dev out",
                f"ip neighbour add {UPF} dev out lladdr 02:00:00:00:00:03"):
            self.ns.run(command)
        self.run("tee", "/proc/sys/net/ipv4/ip_forward", stdin=b"1")

    def run(self, *command: object, stdin: bytes = b"") -> bytes:
        return subprocess.run([*self.ns.prefix, *map(str, command)],
                              input=stdin, stdout=subprocess.PIPE,
                              check=True).stdout

    def clear(self) -> None:
        self.run("nft", "flush ruleset")
        self.run("tc", "qdisc", "replace", "dev", "in", "clsact")
        self.run("tc", "qdisc", "delete", "dev", "in", "clsact")

    def use_nothing(self) -> None:
        self.run(DRIVER, "attach", "in")

    def use_marker(self, profile: dict, n_tunnels: int = 0) -> None:
        (self.folder / "p.yaml").write_text(json.dumps(profile))
        self.run(DRIVER, "attach", "in", self.folder / "p.yaml", n_tunnels)

    def use_nftables(self, field: str, dscps: dict[int, int]) -> None:
        """With a map, which is as fast as nftables gets."""
        chains = "".join(f"chain d{n} {{ ip dscp set {n}; }}\n"
                         for n in set(dscps.values()))
        verdicts = ",".join(f"{key}: goto d{n}" for key, n in dscps.items())
        self.run("nft", "-f", "-", stdin=f"""table netdev qos {{
            {chains}
            chain marking {{
                type filter hook ingress device "in" priority 0;
                meta protocol ip udp dport 2152 {field} vmap {{ {verdicts} }}
            }}
        }}""".encode())

    def send(self, frames: list[bytes], n: int, *timed: str) -> float:
        """Returns nanoseconds a frame."""
        return float(self.run(DRIVER, "send", "from", len(frames[0]), n,
                              *timed, stdin=b"".join(frames)))

    def check(self, frames: list[bytes], dscps: list[int]) -> None:
        with self.ns.socket(socket.AF_PACKET, socket.SOCK_RAW, 0) as s:
            s.settimeout(10)
            with self.ns.entered():
                s.bind(("to", 0x0800))
            self.send(frames, 50)
            if [s.recv(200)[15] >> 2 for _ in range(50)] != dscps[:50]:
                sys.exit("the frames do not leave with the right DSCPs")


class Traffic:
    """A frame for each tunnel, in random order.  Its QFI is its 5QI."""

    def __init__(self, n_tunnels: int) -> None:
        teids = Random(1).sample(range(1, n_tunnels + 1), n_tunnels)
        self.frames = [bytes(gpdu(USER, 1 + teid % 9, teid)) for teid in teids]
        self.dscps = [dscp_of_teid(teid) for teid in teids]
        self.by_teid = dict(zip(teids, self.dscps))


def alternate(path: Route, traffic: Traffic, args: argparse.Namespace,
              setups: list[Callable[[], None]], *timed: str) -> list[tuple]:
    """Returns, for each setup, the nanoseconds a frame of each run."""
    def take_turn(setup: Callable[[], None]) -> float:
        path.clear()
        setup()
        path.check(traffic.frames, [0] * 50 if setup == path.use_nothing
                   else traffic.dscps)
        return path.send(traffic.frames, args.frames, *timed)

    return list(zip(*([take_turn(setup) for setup in setups]
                      for _ in range(args.runs))))


def measure(path: Route, args: argparse.Namespace) -> None:
    few, many = Traffic(1000), Traffic(100000)
    cases = [
        ("By QFI", few,
         lambda: path.use_marker({**PROFILE, "qfi": "same-as-5qi"}),
         lambda: path.use_nftables("@th,176,8",
                                   {n: model.IETF[n] for n in CLASSES})),
        *((f"{len(t.frames):,} tunnels", t,
           lambda t=t: path.use_marker(PROFILE, len(t.frames)),
           lambda t=t: path.use_nftables("@th,96,32", t.by_teid))
          for t in (few, many))]

    print_heading(f"ovs-bpf: Mpps, medians of {args.runs} alternating runs of "
                  f"{args.frames:,} frames", "nftables")
    for name, traffic, marker, nftables in cases:
        times = alternate(path, traffic, args, [marker, nftables])
        print_ratio(name, [(1e3 / a, 1e3 / b) for a, b in zip(*times)], 1)

        cost, floor = map(statistics.median, alternate(
            path, traffic, args, [marker, path.use_nothing], "in"))
        print(f"  {cost:.0f} ns in the program; {floor:.0f} ns in one that "
              "does nothing", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=9)
    parser.add_argument("--frames", type=int, default=500000)
    args = parser.parse_args()
    if os.geteuid():
        print("Not measured: ovs-bpf, which needs root")
        return

    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    with tempfile.TemporaryDirectory() as folder:
        path = Route(Path(folder))
        try:
            measure(path, args)
        finally:
            path.ns.delete()


if __name__ == "__main__":
    main()
