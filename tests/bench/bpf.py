# SPDX-License-Identifier: Apache-2.0

"""The time that ovs-bpf's program adds to a packet, beside what nftables adds.

One thread sends frames into a veth, and the kernel marks them, routes them and
sends them out of another veth, all within that thread's system calls.  That
path takes many times as long as marking, and its speed drifts.  So there are
several such paths, of which one marks nothing, and they take turns of a
fraction of a millisecond.  A result is the median of the differences between
two paths in the same round."""

import argparse
import json
import os
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from dataclasses import dataclass
from random import Random
from statistics import median
from typing import Callable

import model
from frames import encap
from frames.packets import GNB, UPF, Ip, gpdu
from report import verdict
from rigs.netns import Namespace
from rigs.ovs import BUILD

DRIVER = BUILD / "tests/marker-driver"
BURST = 64
N_PARTS = 5
PROFILE = {"version": 1, "profiles": {"p": {"preset": "ietf"}}}
BY_QFI = {**PROFILE, "qfi": "same-as-5qi"}
COPY_INNER = {"version": 1,
              "profiles": {"p": {"default": {"outer": "copy-inner"}}}}
WITH_RULES = {**BY_QFI, "gateways": [UPF],
              "dnns": {"d": {"ue-pools": "10.0.0.0/8"}},
              "rules": [{"match": {"remote-port": 5060}, "outer": 40}]}
ENFORCING = {**PROFILE, "enforce": {"excess": "drop"}}
REFLECTING = {"version": 1, "gateways": [UPF], "profiles": {"p": {}},
              "dnns": {"d": {"ue-pools": "10.0.0.0/8",
                             "reflective": "always"}}}


class Route:
    """A network namespace that routes from the device "in" to "out"."""

    def __init__(self, name: str, stack: ExitStack) -> None:
        self.ns = Namespace(name)
        stack.callback(self.ns.delete)
        self.run("ip", "-batch", "-", stdin=f"""
            link add from up type veth peer in
            link add out up type veth peer to
            link set in up address 02:00:00:00:00:02
            link set to up
            route add default dev out
            neighbour add {UPF} dev out lladdr 02:00:00:00:00:03
            neighbour add {GNB} dev out lladdr 02:00:00:00:00:03""")
        self.run("sh", "-ec", "cd /proc/sys/net/ipv4; echo 1 > ip_forward; "
                 "echo 0 | tee conf/*/rp_filter")
        self.sender = stack.enter_context(self.bind("from", 0))

    def run(self, *command: object, stdin: str = "") -> str:
        return subprocess.run([*self.ns.prefix, *map(str, command)],
                              input=stdin, text=True, stdout=subprocess.PIPE,
                              check=True).stdout

    def bind(self, device: str, ethertype: int) -> socket.socket:
        with self.ns.entered():
            s = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
            s.bind((device, ethertype))
        return s

    def check(self, frames: list[bytes], dscps: list[int]) -> None:
        with self.bind("to", 0x0800) as s:
            s.settimeout(10)
            for frame, dscp in zip(frames[-50:], dscps[-50:]):
                self.sender.send(frame)
                if s.recv(200)[15] >> 2 != dscp:
                    sys.exit("the frames do not leave with the right DSCPs")


Setup = Callable[[Route], object]


def marker(profile: dict, n_tunnels: int = 0, device: str = "in") -> Setup:
    def attach(route: Route) -> None:
        with tempfile.NamedTemporaryFile("w") as file:
            json.dump(profile, file)
            file.flush()
            route.run(DRIVER, "attach", device, file.name, n_tunnels)
    return attach


def nftables(field: str, dscps: dict[int, int]) -> Setup:
    """With a map, which is as fast as nftables gets."""
    chains = "".join(f"chain d{n} {{ ip dscp set {n}; }}\n"
                     for n in set(dscps.values()))
    verdicts = ",".join(f"{key}: goto d{n}" for key, n in dscps.items())
    return lambda route: route.run("nft", "-f", "-", stdin=f"""
        table netdev qos {{
            {chains}
            chain marking {{
                type filter hook ingress device "in" priority 0;
                meta protocol ip udp dport 2152 {field} vmap {{ {verdicts} }}
            }}
        }}""")


@dataclass
class Traffic:
    frames: list[bytes]
    dscps: list[int]    # That they are to leave with.


def dscp_of(n: int) -> int:
    """The driver gives the tunnel with the TEID 'n' this 5QI."""
    return model.IETF[1 + n % 9]


def tunnels(n: int) -> Traffic:
    """A frame for each, in random order.  Its QFI and its inner DSCP give the
    same marking as its tunnel."""
    teids = Random(1).sample(range(1, n + 1), n)
    kinds = [bytes(gpdu(Ip(payload=bytes(18), dscp=dscp_of(i)), 1 + i,
                        udp_csum=False)) for i in range(9)]
    return Traffic([kinds[teid % 9][:46] + teid.to_bytes(4, "big")
                    + kinds[teid % 9][50:] for teid in teids],
                   [*map(dscp_of, teids)])


def by_teid(n: int) -> Setup:
    return nftables("@th,96,32", {i: dscp_of(i) for i in range(1, n + 1)})


def connections(n: int) -> Traffic:
    """A downlink frame of each, and then an uplink frame in another order.
    Nothing looks at the inner checksum, which stays as it is."""
    def vary(frame: object, i: int, address_at: int, port_at: int) -> bytes:
        data = bytearray(frame)
        data[address_at + 2:address_at + 4] = (i // 10).to_bytes(2, "big")
        data[port_at + 1] = i % 10
        return bytes(data)

    up = gpdu(Ip(payload=bytes(18), udp_csum=False), 1, udp_csum=False)
    downs = [bytes(encap.reply(up, dscp=dscp_of(i))) for i in range(9)]
    up = bytes(up)
    first, second = (Random(seed).sample(range(n), n) for seed in (1, 2))
    return Traffic([vary(downs[i % 9], i, 74, 80) for i in first]
                   + [vary(up, i, 70, 78) for i in second],
                   [*map(dscp_of, first + second)])


def added_times(traffic: Traffic, setups: list[Setup],
                n_rounds: int) -> list[list[float]]:
    """Returns, for each setup, the nanoseconds that it has added to a frame
    in each round.  The first pass through the frames does not count."""
    n_first = len(traffic.frames) // BURST + 1
    with ExitStack() as stack:
        routes = [Route(f"bench{i}", stack) for i in range(1 + len(setups))]
        for setup, route in zip(setups, routes[1:]):
            setup(route)
        fds = [route.sender.fileno() for route in routes]
        lines = subprocess.run(
            [DRIVER, "send", *map(str, [len(traffic.frames[0]), BURST,
                                        n_first + n_rounds, *fds])],
            input=b"".join(traffic.frames), stdout=subprocess.PIPE,
            pass_fds=fds, check=True).stdout.splitlines()
        for route in routes[1:]:
            route.check(traffic.frames, traffic.dscps)
    bare, *others = zip(*(map(float, line.split())
                          for line in lines[n_first:]))
    return [[a - b for a, b in zip(times, bare)] for times in others]


def summarize(times: list[float]) -> str:
    """The median, and the range of the medians of parts of the run."""
    n = len(times) // N_PARTS
    parts = sorted(median(times[i * n:(i + 1) * n]) for i in range(N_PARTS))
    return f"{median(times):8.0f}{parts[0]:6.0f} to{parts[-1]:5.0f}"


def cases() -> dict:
    """Each has its traffic, its setups, and its goal for their ratio."""
    few, many = tunnels(1000), tunnels(100_000)
    unmarked = Traffic(few.frames, [0] * len(few.frames))
    by_qfi = nftables("@th,176,8", {1 + i: dscp_of(i) for i in range(9)})
    return {
        "Nothing": (unmarked, [lambda _: None], None),
        "The wiper": (unmarked, [marker(BY_QFI, device="out")], None),
        "By QFI": (few, [marker(BY_QFI), by_qfi], 1 / 5),
        "Copy-Inner": (few, [marker(COPY_INNER)], None),
        "Gateway, DNN and rule": (few, [marker(WITH_RULES)], None),
        "1,000 tunnels": (few, [marker(PROFILE, 1000), by_teid(1000)], None),
        "100,000 tunnels":
            (many, [marker(PROFILE, 100_000), by_teid(100_000)], 1 / 3),
        "100,000, enforcing": (many, [marker(ENFORCING, 100_000)], None),
        "100,000 reflected": (connections(100_000), [marker(REFLECTING)],
                              None)}


def print_memory() -> None:
    with ExitStack() as stack:
        route = Route("bench", stack)
        marker({**ENFORCING, "learn": {"peers": "any"}})(route)
        size = int(route.run(DRIVER, "size", "in")) / 1e6
    print(f"{size:.1f} MB of maps before any session{verdict(size < 8)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=10000)
    parser.add_argument("--only", default="", help="a part of a case's name")
    args = parser.parse_args()
    if os.geteuid():
        print("Not measured: ovs-bpf, which needs root")
        return

    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    print(f"\novs-bpf: ns added to a frame, medians of {args.rounds:,} rounds "
          f"of {BURST} frames\n{'':22}{'qosmap':>8}{'spread':>14}"
          f"{'nftables':>9}{'spread':>13}{'ratio':>7}{'target':>7}")
    for name, (traffic, setups, goal) in cases().items():
        if args.only in name:
            times = added_times(traffic, setups, args.rounds)
            line = f"{name:22}" + "".join(map(summarize, times))
            if len(times) > 1:
                ratio = median(times[0]) / median(times[1])
                line += f"{ratio:7.2f}"
                line += f"{goal:7.2f}{verdict(ratio <= goal)}" if goal else ""
            print(line, flush=True)
    print_memory()


if __name__ == "__main__":
    main()
