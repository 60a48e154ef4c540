# SPDX-License-Identifier: Apache-2.0

"""What reflective QoS costs, in forwarding and in memory."""

import argparse
import json
import struct
import sys
import tempfile
from pathlib import Path
from random import Random
from typing import Callable, Iterator

from frames import encap, packets as p, pcap
from frames.packets import Frame, Ip
from report import print_heading, print_other_peer, print_ratio, verdict
from rig import (BLIND, FORWARD, PATCHED, STOCK, Rig, compare, resident,
                 start_rig)
from rigs.ovs import wait_for

N_FLOWS = 100_000
DSCPS = [0, 10, 12, 18, 26, 28, 34, 44, 46]

# What stock Open vSwitch can do for plain UDP: a flow for each rule.
LEARN = [
    "in_port=1,udp,nw_dst=10.0.0.0/8 actions=learn(table=1,idle_timeout=60,"
    "eth_type=0x800,nw_proto=17,ip_src=ip_dst,ip_dst=ip_src,udp_src=udp_dst,"
    "udp_dst=udp_src,load:ip_dscp[]->ip_dscp[]),2",
    "in_port=1,udp,nw_src=10.0.0.0/8 actions=resubmit(,1),2"]


def apply(rig: Rig, max_rules: int) -> None:
    rig.run("qosmap", "apply", "-", "--bridge", "br0", stdin=json.dumps({
        "version": 1, "gateways": [p.UPF], "profiles": {"p": {}},
        "dnns": {"d": {"ue-pools": "10.0.0.0/8", "reflective": "always"}},
        "reflection": {"max-rules": max_rules, "idle-timeout": "1h"}}))


def expect_rules(rig: Rig, n: int) -> None:
    listing = json.loads(rig.run("qosmap", "reflections", "--bridge", "br0",
                                 "--json"))
    if len(listing["rules"]) != n:
        sys.exit(f"{len(listing['rules'])} rules, not {n}\n{rig.log()}")


def make_traffic(path: Path, wrap: Callable[[Ip], Frame], size: int) -> Path:
    """Of each flow an uplink and a downlink frame, in random order.  Each has
    104 bytes, of which 'size' are the user's data."""
    frames = []
    for i in range(N_FLOWS):
        up = wrap(Ip(f"10.0.{i // 2560}.{i // 10 % 256}", sport=1024 + i % 10,
                     payload=bytes(size), udp_csum=False))
        frames += [up, encap.reply(up, dscp=DSCPS[i % len(DSCPS)])]
    Random(1).shuffle(frames)
    return pcap.write(path, frames)


def forwarding(folder: Path, args: argparse.Namespace) -> None:
    def run(capture: Path) -> tuple[float, float]:
        with start_rig(PATCHED, capture, [FORWARD], emc=False) as rig, \
                start_rig(STOCK, capture, [BLIND], emc=False) as peer:
            apply(rig, 2 * N_FLOWS)
            rates = compare(rig, peer, args.seconds, warm_up=1)
            expect_rules(rig, N_FLOWS)
            if "outer=46" not in "".join(rig.cached_flows()):
                sys.exit(f"the switch is not marking\n{rig.log()}")
            return rates

    plain = make_traffic(folder / "plain", encap.plain, 62)
    tunnelled = make_traffic(
        folder / "gtpu", lambda ip: p.gpdu(ip, 1, udp_csum=False), 18)
    print_heading(f"{N_FLOWS} reflected flows: Mpps, medians of {args.runs} "
                  f"alternating runs of {args.seconds} s")
    for name, capture, target in [("in GTP-U", tunnelled, 0.8),
                                  ("plain IP", plain, 0.85)]:
        peer = print_ratio(name, [run(capture) for _ in range(args.runs)],
                           target)

    with start_rig(STOCK, plain, LEARN, emc=False) as rig:
        print_other_peer("  stock with learn, after 30 s",
                         rig.measure(args.seconds, warm_up=30), peer)


def first_packets(n: int, each: int) -> Iterator[bytes]:
    """Each comes twice, as the switch loses some while it adds its ports.  It
    does not look at the IP checksum, which stays as it is."""
    frame = bytearray(bytes(Frame(Ip(p.SERVER, p.UE, udp_csum=False))))
    for i in [*range(n)] * 2:
        struct.pack_into("!IHH", frame, 30, 10 << 24 | i // each, 443,
                         10000 + i % each)
        yield bytes(frame)


def resident_with(capture: Path, n_packets: int, n_rules: int) -> int:
    rig = Rig(PATCHED, capture)
    try:
        rig.add_bridge()
        rig.set_flows(FORWARD)
        if n_rules:
            apply(rig, n_rules)
        rig.add_ports(repeat=False)
        wait_for("the packets", lambda: rig.received() == n_packets)
        size = resident(rig.vswitchd.pid)
        expect_rules(rig, n_rules)
        return size
    finally:
        rig.stop()


def holding(folder: Path, _: argparse.Namespace) -> None:
    n = 1_000_000
    for each in 10, 1:
        capture = pcap.write(folder / "first", first_packets(n, each))
        size = (resident_with(capture, 2 * n, n)
                - resident_with(capture, 2 * n, 0))
        print(f"{n} rules, {each} a subscriber: {size / n:.0f} bytes each"
              f"{verdict(size / n <= 128)}", flush=True)


def main() -> None:
    parts = {"forwarding": forwarding, "holding": holding}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--seconds", type=float, default=2)
    parser.add_argument("--only", choices=parts)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for name in [args.only] if args.only else parts:
            parts[name](Path(folder), args)


if __name__ == "__main__":
    main()
