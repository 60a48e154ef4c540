# SPDX-License-Identifier: Apache-2.0

"""What sessions cost: in forwarding, in memory and when they change.

Beside a PMD thread, everything else shares the first core.  Changes are NGAP
messages on a veth, which takes root.
"""

import argparse
import json
import os
import re
import socket
import statistics
import struct
import subprocess
import sys
import tempfile
import threading
import time
from collections import deque
from contextlib import ExitStack, contextmanager
from pathlib import Path
from random import Random
from typing import Iterator, Sequence

from control import session_table
from frames import packets as p, pcap
from frames.packets import Ip, gpdu
from report import print_heading, print_other_peer, print_ratio, verdict
from rig import (BLIND, FORWARD, PATCHED, STOCK, Rig, compare, resident,
                 start_rig)
from rigs import ovsdb
from rigs.netns import Namespace
from rigs.ovs import BIN, DummySwitch, Ovs
from rigs.programs import disk_worker
from signalling import ngap

N_TUNNELS = 100_000
PROFILE = {"version": 1, "profiles": {"p": {"preset": "ietf"}}}
LEARNING = {**PROFILE, "learn": {"peers": "any", "interface": "mirror0"}}
ENFORCING = {**PROFILE, "enforce": {"excess": "drop"}}
COUNTING = range(0x1000000, 0x2000000)
SCATTERED = Random(2).sample(range(0x1000000, 2**32), N_TUNNELS)
INTERNET = 14       # The DSCP of ngap.INTERNET.


class Daemon:
    """qosmapd, with its private database in 'file'."""

    def __init__(self, switch: Ovs, profile: dict, file: Path,
                 prefix: Sequence[str] = ()) -> None:
        (switch.dir / "p.yaml").write_text(json.dumps(profile))
        self.switch = switch
        self.process = subprocess.Popen(
            [*prefix, BIN / "qosmapd", "p.yaml", "--bridge", "br0",
             "--db-file", file, "-vconsole:off", "-vsyslog:off", "--log-file"],
            env=switch.env, cwd=switch.dir, stderr=subprocess.DEVNULL)

    def __enter__(self) -> "Daemon":
        return self

    def __exit__(self, *_: object) -> None:
        self.process.kill()
        self.process.wait()
        while ovsdb.Client(self.switch.dir / "qosmap-db.sock").is_listening():
            time.sleep(0.01)

    def status(self) -> dict:
        result = self.switch.attempt("qosmap", "status", "--json")
        return json.loads(result.stdout or "{}")

    def await_flows(self, n: int) -> dict:
        """Until the switch has them and the database has committed them."""
        deadline = time.monotonic() + 300
        while time.monotonic() < deadline:
            status = self.status()
            table = status and status["bridges"][0]["session_table"]
            if (table and table["synced"] and table["flows"] == n
                    and not status["sessions"]["database"]["unsaved"]):
                return status
            time.sleep(0.05)
        sys.exit(f"the switch does not get {n} flows: {status}")

    def pids(self) -> list[int]:
        """Of the switch, the daemon, its disk's worker and the database."""
        database = int((self.switch.dir / "qosmap-db.pid").read_text())
        return [self.switch.vswitchd.pid, self.process.pid,
                disk_worker(self.process.pid), database]

    def resident(self) -> list[int]:
        switch, daemon, worker, database = map(resident, self.pids())
        return [switch, daemon + worker, database]


def make_database(folder: Path, name: str, n: int, both_ways: bool,
                  teids: Sequence[int] = COUNTING) -> Path:
    """'n' sessions, each with one of 9 classes and a tunnel or two."""
    def row(i: int) -> dict:
        ends = [(p.UPF, "uplink"), (p.GNB, "downlink")][:1 + both_ways]
        return ovsdb.insert(
            f"s{i}", dnn="internet", uplink_ambr_kbps=10**8,
            downlink_ambr_kbps=10**8,
            ue_addresses=[f"10.{i >> 16}.{i >> 8 & 255}.{i & 255}"],
            flows=[f"address={address},teid={teids[i]},direction={way},"
                   f"qfi=1,5qi={1 + i % 9},arp=8" for address, way in ends])

    with ovsdb.Server(folder, name) as server:
        for start in range(0, n, 2000):
            server.transact(*map(row, range(start, min(n, start + 2000))))
    return server.file


def source(i: int) -> tuple[str, int]:
    return f"192.0.2.{100 + i // 1000}", 10000 + i % 1000


def make_traffic(path: Path, own_source: bool,
                 teids: Sequence[int] = COUNTING) -> Path:
    """A packet of 104 bytes for each tunnel, in random order."""
    def packet(i: int) -> p.Frame:
        src, sport = source(i) if own_source else (p.GNB, p.GTPU_PORT)
        return gpdu(user, 1, teids[i], src=src, sport=sport,
                    udp_csum=False)

    user = bytes(Ip(payload=bytes(18)))
    return pcap.write(path, map(packet, Random(1).sample(range(N_TUNNELS),
                                                         N_TUNNELS)))


def check_marking(rig: Rig) -> None:
    if len(re.findall(r"session_has_5qi=1.*mark_dscp",
                      "\n".join(rig.cached_flows()))) != 9 * len(rig.captures):
        sys.exit(f"the switch is not marking by session\n{rig.log()}")


def forwarding(folder: Path, args: argparse.Namespace) -> None:
    def run(capture: Path, emc: bool, profile: dict,
            database: Path) -> tuple[float, float]:
        with start_rig(PATCHED, capture, [FORWARD], emc) as rig, \
                start_rig(STOCK, capture, [BLIND], emc) as peer, \
                Daemon(rig, profile, database) as daemon:
            daemon.await_flows(N_TUNNELS)
            rates = compare(rig, peer, args.seconds)
            check_marking(rig)
            return rates

    counting = make_database(folder, "counting", N_TUNNELS, False)
    scattered = make_database(folder, "scattered", N_TUNNELS, False, SCATTERED)
    shared = make_traffic(folder / "shared", False)
    own = make_traffic(folder / "own", True)
    cases = [("one outer 5-tuple", shared, True, PROFILE, counting),
             ("  with random TEIDs",
              make_traffic(folder / "random", False, SCATTERED), True, PROFILE,
              scattered),
             ("  enforcing AMBR", shared, True, ENFORCING, counting),
             ("a 5-tuple each, no EMC", own, False, PROFILE, counting)]
    print_heading(f"{N_TUNNELS} tunnels: Mpps, medians of {args.runs} "
                  f"alternating runs of {args.seconds} s")
    for name, capture, emc, profile, database in cases:
        peer = print_ratio(
            name, [run(capture, emc, profile, database)
                   for _ in range(args.runs)],
            0.95 if profile is PROFILE else 0.75)

    # Stock OVS cannot match a TEID, so it goes by the outer source.
    rules = ("in_port=1,udp,nw_src={},tp_src={} actions=mod_nw_tos:184,2"
             .format(*source(i)) for i in range(N_TUNNELS))
    with start_rig(STOCK, own, rules, False) as rig:
        print_other_peer("  stock, a rule each, after 30 s",
                         rig.measure(args.seconds, warm_up=30), peer)


def million(folder: Path, args: argparse.Namespace) -> None:
    """Each of a million tunnels has a packet in the loop, in random order.
    They go straight to the switch, since a database would take minutes."""
    def frames(teids: Sequence[int]) -> Iterator[bytes]:
        frame = bytearray(bytes(gpdu(Ip(payload=bytes(18)), 1,
                                     udp_csum=False)))
        for teid in teids:
            struct.pack_into("!I", frame, 46, teid)
            yield bytes(frame)

    def run() -> tuple[float, float]:
        with start_rig(PATCHED, first, [FORWARD], True, more) as rig, \
                start_rig(STOCK, first, [BLIND], True, more) as peer:
            with peer.paused(), session_table.connect(rig, "br0") as send:
                rig.run("qosmap", "apply", "-", "--bridge", "br0",
                        stdin=json.dumps(PROFILE))
                send(*messages)
            rates = compare(rig, peer, args.seconds, warm_up=1)
            check_marking(rig)
            return rates

    teids = Random(2).sample(range(0x1000000, 2**32), 10**6)
    first, *more = (pcap.write(folder / f"quarter{i}", frames(teids[i::4]))
                    for i in range(4))
    tunnels = [session_table.tunnel(0, session_table.entry(qi, 1, 8))
               for qi in range(1, 10)]
    messages = [session_table.message(session_table.SET, b"".join(
        tunnels[teid % 9][:16] + struct.pack("!I", teid)
        + tunnels[teid % 9][20:] for teid in teids[start:start + 500]))
        for start in range(0, len(teids), 500)]
    print_heading(f"{len(teids)} tunnels: Mpps, medians of {args.runs} "
                  f"alternating runs of {args.seconds} s")
    print_ratio("all active, random TEIDs", [run() for _ in range(args.runs)],
                0.8)


def hold(folder: Path, n: int, profile: dict) -> tuple[float, int, float]:
    """Returns the switch's bytes per flow, all bytes, and the seconds from
    starting with an empty switch to having it full."""
    file = folder / f"hold{n}.db"
    if not file.exists():
        make_database(folder, file.stem, n // 2, True)
    forget(file)
    switch = DummySwitch()
    try:
        with Daemon(switch, profile, folder / "empty.db") as daemon:
            daemon.await_flows(0)
            empty = daemon.resident()[0]
        start = time.monotonic()
        with Daemon(switch, profile, file) as daemon:
            daemon.await_flows(n)
            seconds = time.monotonic() - start
            sizes = daemon.resident()
    finally:
        switch.stop()
    per_flow = (sizes[0] - empty) / n
    print(f"{n:9}{'yes' if 'enforce' in profile else 'no':>6}{per_flow:12.0f}"
          + "".join(f"{size / 2**20:10.0f}" for size in sizes)
          + f"{seconds:11.1f}{verdict(per_flow <= 160)}", flush=True)
    return per_flow, sum(sizes), seconds


def holding(folder: Path, _: argparse.Namespace) -> None:
    print("    flows  AMBR  bytes/flow  MiB: switch  qosmapd  database  "
          "restart, s")
    small = hold(folder, 100_000, PROFILE)
    large = hold(folder, 1_000_000, PROFILE)
    hold(folder, 1_000_000, ENFORCING)
    for name, i in ("Memory", 1), ("Restart time", 2):
        ratio = large[i] / small[i]
        print(f"{name} for 1,000,000 against 100,000: {ratio:.1f} "
              f"(target: at most 12){verdict(ratio <= 12)}")


def make_changes(n: int, ends: bool = False) -> list[list[bytes]]:
    """Each is a request and its response, for a session of its own.  With
    'ends', every other one ends the session from 100 changes before."""
    link = ngap.Link()
    return [list(map(bytes, ngap.end(link, i - 101)
                     if ends and i % 2 and i > 101
                     else ngap.establish(link, i))) for i in range(1, n + 1)]


def send_paced(tap: socket.socket, changes: list[list[bytes]],
               rate: int) -> Iterator[int]:
    """Sends those that are due, and yields how many have gone."""
    start = time.monotonic()
    done = 0
    while done < len(changes):
        due = min(len(changes), int((time.monotonic() - start) * rate) + 1)
        for change in changes[done:due]:
            for frame in change:
                tap.send(frame)
        done = due
        yield done


def send_all(tap: socket.socket, changes: list[list[bytes]],
             rate: int) -> None:
    for _ in send_paced(tap, changes, rate):
        time.sleep(0.001)


@contextmanager
def start_learner(switch: Ovs, file: Path,
                  n: int) -> Iterator[tuple[Daemon, socket.socket]]:
    with ExitStack() as stack:
        space = Namespace("bench")
        stack.callback(space.delete)
        tap = stack.enter_context(space.add_mirror("mirror0"))
        daemon = stack.enter_context(
            Daemon(switch, LEARNING, file, space.prefix))
        daemon.await_flows(n)
        yield daemon, tap


def forget(file: Path) -> None:
    """Removes what an earlier daemon kept beside the database 'file'."""
    Path(f"{file}.lmdb").unlink(missing_ok=True)


def copy_of(file: Path) -> Path:
    copy = file.with_name("copy.db")
    copy.write_bytes(file.read_bytes())
    forget(copy)
    return copy


def throughput(database: Path, changes: list[list[bytes]]) -> None:
    offered = 15000
    switch = DummySwitch()
    try:
        with start_learner(switch, copy_of(database), N_TUNNELS) as (d, tap):
            start = time.monotonic()
            send_all(tap, changes, offered)
            d.await_flows(N_TUNNELS + 2 * len(changes))
            rate = len(changes) / (time.monotonic() - start)
    finally:
        switch.stop()
    print(f"{len(changes)} new sessions, offered at {offered} a second, into "
          f"switch and database: {rate:.0f} a second (target: 10000)"
          f"{verdict(rate >= 10000)}", flush=True)


def latency(database: Path, changes: list[list[bytes]]) -> None:
    """The oldest change that has not shown yet is tried with a packet."""
    probes = [bytes(gpdu(qfi=1, teid=i + 1)) for i in range(len(changes))]
    waiting: deque[tuple[int, float]] = deque()
    delays: list[float] = []

    def probe() -> None:
        i, sent = waiting[0] if waiting else (None, 0)
        if waiting and switch.forward([probes[i]])[0][15] >> 2 == INTERNET:
            delays.append((time.monotonic() - sent) * 1000)
            waiting.popleft()
        else:
            time.sleep(0.0002)

    switch = DummySwitch()
    try:
        switch.set_flows("actions=2")
        with start_learner(switch, copy_of(database), N_TUNNELS) as (_, tap):
            start = time.monotonic()
            for done in send_paced(tap, changes, 1000):
                waiting.extend((i, start + i / 1000) for i in
                               range(len(delays) + len(waiting), done))
                probe()
            while waiting and time.monotonic() < start + 120:
                probe()
    finally:
        switch.stop()
    cuts = statistics.quantiles(delays + [1e9] * len(waiting), n=100)
    print(f"At 1000 a second, from the response to the marking: median "
          f"{cuts[49]:.1f} ms, p99 {cuts[98]:.1f} ms (target: under 20)"
          f"{verdict(cuts[98] < 20)}", flush=True)


def disturbance(folder: Path, database: Path,
                args: argparse.Namespace) -> None:
    n = int((args.seconds + 1) * 1000)
    changes = make_changes(n * args.runs, ends=True)
    capture = make_traffic(folder / "shared", False)
    pairs = []
    with start_rig(PATCHED, capture, [FORWARD]) as rig, \
            start_learner(rig, copy_of(database), N_TUNNELS) as (daemon, tap):
        for run in range(args.runs):
            quiet = rig.measure(args.seconds)
            sender = threading.Thread(target=send_all, args=(
                tap, changes[run * n:(run + 1) * n], 1000))
            sender.start()
            pairs.append((rig.measure(args.seconds), quiet))
            sender.join()
        check_marking(rig)
        events = daemon.status()["sessions"]["learning"]["ngap"]
    if events["accepted"] != len(changes):
        sys.exit(f"not every change was learned: {events}")
    a, b = map(statistics.median, zip(*pairs))
    print(f"Forwarding at 1000 changes a second: {a:.2f} Mpps, against "
          f"{b:.2f} without: {a / b:.2f} (target: 0.95)"
          f"{verdict(a / b >= 0.95)}")


def changing(folder: Path, args: argparse.Namespace) -> None:
    if os.geteuid():
        print("Changes are not measured: a network namespace needs root")
        return
    database = make_database(folder, "changing", N_TUNNELS, False)
    changes = make_changes(100_000)
    throughput(database, changes)
    latency(database, changes[:20_000])
    disturbance(folder, database, args)


def crowding(folder: Path, _: argparse.Namespace) -> None:
    """The processor's seconds for many claims to one tunnel."""
    def learned(n: int) -> float:
        link = ngap.Link()
        capture = pcap.write(folder / "crowd.pcap", [
            frame for i in range(n)
            for frame in ngap.establish(link, i, downlink=(p.GNB, 1))])
        (folder / "p.yaml").write_text(json.dumps(LEARNING))
        return min(seconds_of([BIN / "qosmap", "sessions", folder / "p.yaml",
                               "--capture", capture]) for _ in range(5))

    def static(n: int) -> float:
        with ExitStack() as stack:
            switch = DummySwitch()
            stack.callback(switch.stop)
            daemon = stack.enter_context(
                Daemon(switch, PROFILE, folder / f"crowd{n}.db"))
            daemon.await_flows(0)
            db = ovsdb.Client(switch.dir / "qosmap-db.sock")
            for start in range(0, n, 10):
                db.transact(*(ovsdb.insert(f"s{i}", changed=i, flows=[
                    f"address={p.UPF},teid=1,qfi={1 + (i == n - 1)},5qi=9"])
                    for i in range(start, start + 10)))
            daemon.await_flows(2)
            stats = Path(f"/proc/{daemon.process.pid}/schedstat").read_text()
            return int(stats.split()[0]) / 1e9

    for measure in learned, static:
        few, many = measure(2000), measure(8000)
        print(f"Claims to one tunnel, {measure.__name__}: {few:.3f} s for "
              f"2,000, {many:.3f} s for 8,000: {many / few:.1f} (target: 5)"
              f"{verdict(many / few <= 5)}")


def seconds_of(command: list) -> float:
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = status
    assert not status
    return usage.ru_utime + usage.ru_stime


def main() -> None:
    parts = {f.__name__: f for f in (forwarding, million, holding, changing,
                                     crowding)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--seconds", type=float, default=2)
    parser.add_argument("--only", choices=list(parts))
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        for part in [args.only] if args.only else parts:
            print()
            parts[part](Path(name), args)


if __name__ == "__main__":
    main()
