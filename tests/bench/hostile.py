# SPDX-License-Identifier: Apache-2.0

"""What one subscriber can do to the forwarding rate of the others, and what
many rules on inner fields cost."""

import argparse
import json
import sys
import tempfile
from ipaddress import ip_address
from pathlib import Path
from random import Random
from typing import Callable

from frames import encap, packets as p, pcap
from frames.packets import Frame, Ip
from report import print_heading, print_ratio, verdict
from rig import BLIND, FORWARD, PATCHED, STOCK, Rig, compare, start_rig
from scenarios.hostile import Rules

N_PACKETS = 50_000
N_RULES = 10_000
HOSTILE_SHARE = 0.1
USER = dict(payload=bytes(18), udp_csum=False)      # For frames of 104 bytes.


def uplink(ip: Ip) -> Frame:
    return p.gpdu(ip, 1, udp_csum=False)


def downlink(ip: Ip) -> Frame:
    return encap.reply(uplink(ip))


def apply(rig: Rig, profile: dict) -> None:
    rig.run("qosmap", "apply", "-", "--bridge", "br0",
            stdin=json.dumps(profile))


def expect_marking(rig: Rig, action: str) -> int:
    """Returns the number of cached flows."""
    flows = rig.cached_flows()
    if action not in "".join(flows):
        sys.exit(f"the switch is not marking\n{rig.log()}")
    return len(flows)


def attack(name: str, folder: Path, args: argparse.Namespace, profile: dict,
           wrap: Callable[[Ip], Frame], hostile: Callable[[Random], Ip],
           action: str) -> None:
    """The others have 1,000 connections.  The peer is the same switch, where
    the hostile UE's packets are of those connections too."""
    rng, anywhere = Random(1), Rules().anywhere
    others = [bytes(wrap(Ip(f"10.45.{1 + i // 250}.{1 + i % 250}", **USER,
                            dst=anywhere(rng), sport=10000 + i)))
              for i in range(1000)]
    calm = rng.choices(others, k=N_PACKETS)
    captures = [
        pcap.write(folder / "attack", (
            wrap(hostile(rng)) if rng.random() < HOSTILE_SHARE else frame
            for frame in calm)),
        pcap.write(folder / "calm", calm)]

    pairs = []
    for _ in range(args.runs):
        with start_rig(PATCHED, captures[0], [FORWARD]) as rig, \
                start_rig(PATCHED, captures[1], [FORWARD]) as peer:
            for each in rig, peer:
                apply(each, profile)
            before = rig.upcalls()
            pairs.append(compare(rig, peer, args.seconds, warm_up=1))
            upcalls = rig.upcalls() - before
            n_flows = expect_marking(rig, action)
    print_ratio(name, pairs, 0.9)
    print(f"  {n_flows} cached flows, {upcalls} upcalls", flush=True)


def attacks(folder: Path, args: argparse.Namespace) -> None:
    rules = Rules()
    reflective = {
        "version": 1, "gateways": [p.UPF], "profiles": {"p": {}},
        "dnns": {"d": {"ue-pools": "10.0.0.0/8", "reflective": "always"}}}

    print_heading(f"One UE sends {HOSTILE_SHARE:.0%} of the packets: Mpps, "
                  f"medians of {args.runs} runs of {args.seconds} s", "calm")
    attack("at random", folder, args, rules.profile(), uplink,
           lambda rng: rules.stray(rng, **USER), "outer=8")
    attack("aimed at the rules", folder, args, rules.profile(), uplink,
           lambda rng: rules.aimed(rng, **USER), "outer=14")
    attack("past its reflective limit", folder, args, reflective, downlink,
           lambda rng: rules.stray(rng, **USER), "reflect=inner")


def many_rules(folder: Path, args: argparse.Namespace) -> None:
    """Each rule has a remote network and a remote port."""
    def run(capture: Path) -> tuple[float, float]:
        with start_rig(PATCHED, capture, [FORWARD]) as rig, \
                start_rig(STOCK, capture, [BLIND]) as peer:
            apply(rig, profile)
            rates = compare(rig, peer, args.seconds, warm_up=2)
            counts.append(expect_marking(rig, "outer="))
            return rates

    def of_a_rule() -> Ip:
        network, port = rng.choice(ends)
        return Ip(dst=str(network + rng.randrange(256)), dport=port,
                  sport=rng.randrange(10000, 65536), **USER)

    rng, rules, counts = Random(1), Rules(), []
    ends = [(ip_address(n << 8), rng.randrange(1, 65536))
            for n in rng.sample(range(1 << 24), N_RULES)]
    profile = {"version": 1, "profiles": {"p": {"default": {"outer": 8}}},
               "rules": [{"match": {"remote-address": f"{network}/24",
                                    "remote-port": port},
                          "outer": 10 + i % 9}
                         for i, (network, port) in enumerate(ends)]}

    print_heading(f"{N_RULES} rules on inner fields: Mpps, medians of "
                  f"{args.runs} alternating runs of {args.seconds} s")
    for name, make in [
            ("random addresses and ports", lambda: rules.stray(rng, **USER)),
            ("each packet of a random rule", of_a_rule)]:
        capture = pcap.write(folder / "rules",
                             (uplink(make()) for _ in range(N_PACKETS)))
        print_ratio(name, [run(capture) for _ in range(args.runs)], 0.7)
        print(f"  {counts[-1]} cached flows"
              f"{verdict(counts[-1] <= N_RULES + 1)}", flush=True)


def main() -> None:
    parts = {"attacks": attacks, "rules": many_rules}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--seconds", type=float, default=2)
    parser.add_argument("--only", choices=parts)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for name in [args.only] if args.only else parts:
            parts[name](Path(folder), args)


if __name__ == "__main__":
    main()
