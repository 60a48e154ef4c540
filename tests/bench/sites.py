# SPDX-License-Identifier: Apache-2.0

"""How fast, and how surely, radio sites follow a learning daemon.

Every site has a network namespace, which takes root, a qosmapd and a switch.
All of them share this machine's processors.  Their files are in memory, or
each would wait for the others' writes to one disk.
"""

import argparse
import json
import os
import socket
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Callable

from report import verdict
from rig import processor_seconds, resident
from rigs import ovsdb
from rigs.sites import WAYS, Sites
from scenarios.roaming import PROFILE, Roaming, radio

PAUSE = 0.01        # Between procedures.
IDLE = 4            # Seconds, to find what the processes use at rest.
PARTITIONS = 7, 12  # Seconds: TCP's worst case, and past the probes' limit.
GOALS = {"Signalling to marking, median, ms": None,
         "The same, 99th percentile, ms": 20,
         "In step after a partition, s": 5,
         "In step after the leader's loss, s": 5,
         "A rebooted site marks in a partition, s": None,
         "Wrong marks": 0,
         "Packets judged, thousands": None,
         "Learner's time for a procedure, µs": None,
         "Servers' time for a procedure, µs": None,
         "Servers' time for a site at rest, µs/s": None,
         "A server's memory for a subscriber, KiB": None}


def usage(groups: list[list[int]], function: Callable, *args: object) -> tuple:
    """Returns the processor time that each group of processes uses during a
    call, the call's duration, and its result."""
    start, before = time.monotonic(), [*map(processor_seconds, groups)]
    result = function(*args)
    return ([processor_seconds(pids) - used
             for pids, used in zip(groups, before)],
            time.monotonic() - start, result)


def catch_up(roaming: Roaming) -> float:
    """Returns the seconds until every site is in step.  The full check takes
    seconds itself, so it counts only if it finds a site behind."""
    start = end = time.monotonic()
    for check in roaming.has_changes, roaming.is_in_step:
        behind = range(len(roaming.nodes))
        counts = check == roaming.has_changes
        while behind := [i for i in behind if not check(i)]:
            if time.monotonic() > start + 60:
                sys.exit(f"these sites do not catch up: {behind}")
            counts = True
            time.sleep(0.05)
        end = time.monotonic() if counts else end
    return end - start


def time_procedures(net: Sites, roaming: Roaming, n: int) -> list[float]:
    """Returns the milliseconds, in order, from the first frame of each of 'n'
    procedures until the site marks both of the subscriber's tunnels."""
    times = []
    for i in range(n):
        s = roaming.random.choice(roaming.subscribers)
        procedure = (roaming.change_class, roaming.hand_over, None)[i % 3]
        frames = [*map(bytes, procedure(s) if procedure
                       else roaming.attach(s.site))]
        s = s if procedure else roaming.subscribers[-1]
        time.sleep(PAUSE)
        start = time.monotonic()
        net.signal(frames)
        while not roaming.probe(s.site, [s.n]):
            if time.monotonic() > start + 10:
                sys.exit(f"the site does not mark {s}")
            time.sleep(0.0003)
        times.append((time.monotonic() - start) * 1000)
    return sorted(times)


def partition(net: Sites, roaming: Roaming, duration: float) -> list[float]:
    """Returns the seconds that a site's reboot takes during the partition, and
    that all sites take to catch up after it."""
    net.cut(net.sites)
    end = time.monotonic() + duration
    start = time.monotonic()
    net.sites[0].reboot()
    kept = [w.frames[0] for w in roaming.watches[0].values() if w.wanted]
    while not all(net.sites[0].dscps(kept)):
        if time.monotonic() > start + 60:
            sys.exit("the rebooted site does not mark")
        time.sleep(0.01)
    reboot = time.monotonic() - start

    net.signal(roaming.churn())
    while time.monotonic() < end:
        roaming.probe(roaming.random.randrange(len(net.sites)))
        time.sleep(0.02)
    net.heal(net.sites)
    return [reboot, catch_up(roaming)]


def lose_leader(net: Sites, roaming: Roaming) -> float:
    leader = net.cluster.leader()
    start = time.monotonic()
    leader.kill()
    net.signal(roaming.churn())
    return time.monotonic() - start + catch_up(roaming)


def measure(way: str, args: argparse.Namespace) -> list:
    """Returns a figure, or None, for each of GOALS."""
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        net = Sites(stack, Path(folder), way, PROFILE,
                    map(radio, range(args.sites)), is_plain=True)
        roaming = Roaming(net)
        servers = [server.process.pid for server in net.servers] or [int(
            (net.core.switch.dir / f"{ovsdb.PRIVATE}.pid").read_text())]
        empty = resident(servers[0])
        for i in range(args.subscribers):
            net.signal(roaming.attach(i % args.sites))
        catch_up(roaming)
        memory = (resident(servers[0]) - empty) / args.subscribers / 1024

        groups = [[net.core.daemon.process.pid], servers]
        idle = [used / IDLE for used in usage(groups, time.sleep, IDLE)[0]]
        busy, duration, times = usage(groups, time_procedures, net, roaming,
                                      args.procedures)
        costs = [(used - rate * duration) / len(times) * 1e6
                 for used, rate in zip(busy, idle)]
        catch_up(roaming)

        reboots, healings = zip(*(partition(net, roaming, duration)
                                  for duration in PARTITIONS))
        election = lose_leader(net, roaming) if net.cluster else None
        print(*roaming.wrong[:10], sep="\n", end="\n" * bool(roaming.wrong))
        return [times[len(times) // 2], times[len(times) * 99 // 100],
                max(healings), election, max(reboots), len(roaming.wrong),
                roaming.n_probes / 1000, *costs, idle[1] / args.sites * 1e6,
                memory]


def measure_server(n_rows: int = 10_000, n_sites: int = 200) -> dict:
    """Returns the microseconds that a lone server spends on each kind of work.
    The sites are bare monitors, which none of the rows is for."""
    def cost(function: Callable, *args: object) -> float:
        return usage([[server.process.pid]], function, *args)[0][0] * 1e6

    def connect() -> socket.socket:
        s = stack.enter_context(socket.socket(socket.AF_UNIX))
        s.connect(str(server.path))
        return s

    def call(s: socket.socket, method: str, *params: object) -> None:
        s.sendall(json.dumps({"method": method, "params": params,
                              "id": 0}).encode())
        s.recv(1 << 20)

    def add_sites() -> None:
        for i in range(n_sites):
            where = [["ends", "==", ["set", []]], ["ends", "includes", str(i)]]
            call(s := connect(), "monitor_cond", "qosmap", 0, {"Session": [
                {"where": [False], "select": {"initial": False}}]})
            call(s, "monitor_cond_change", 0, 0,
                 {"Session": [{"where": where}]})

    def change(n: int, repeats: int) -> None:
        for _ in range(repeats):
            row = {"seen": time.time_ns()}
            call(writer, "transact", "qosmap", *(
                {**ovsdb.update(None, **row), "where": [["_uuid", "==", uuid]]}
                for uuid in uuids[:n]))

    def split() -> tuple[float, float]:
        """For a transaction, and for each row in it."""
        one, many = cost(change, 1, 300) / 300, cost(change, 101, 30) / 30
        return one - (many - one) / 100, (many - one) / 100

    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        server = stack.enter_context(ovsdb.Server(Path(folder)))
        uuids = [result["uuid"] for result in server.transact(*(
            ovsdb.insert(f"ngap:{n}", origin="ngap", state="x" * 80,
                         flows=[f"{n}{c * 70}" for c in "ab"],
                         keys=[f"{n}{c * 30}" for c in "abcd"],
                         ends=["192.0.2.10", radio(0)])
            for n in range(n_rows)))]
        writer = connect()
        alone = split()
        loading = cost(add_sites) / n_sites / n_rows
        watched = split()
    return {"A changed row": alone[1],
            "A changed row, for each site": (watched[1] - alone[1]) / n_sites,
            "A transaction, for each site": (watched[0] - alone[0]) / n_sites,
            "A site's load, for each row": loading}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, default=50)
    parser.add_argument("--subscribers", type=int, default=2500)
    parser.add_argument("--procedures", type=int, default=600)
    parser.add_argument("--ways", nargs="+", choices=WAYS, default=WAYS)
    args = parser.parse_args()
    if os.geteuid():
        print("Sites are not measured: a network namespace needs root")
        return

    tempfile.tempdir = "/dev/shm"
    columns = [measure(way, args) for way in args.ways]
    print(f"\n{f'{args.sites} sites':42}"
          + "".join(f"{way:>10}" for way in args.ways) + f"{'goal':>7}")
    for (name, goal), *row in zip(GOALS.items(), *columns):
        print(f"{name:42}"
              + "".join(" " * 10 if x is None else f"{x:10.1f}" for x in row)
              + ("" if goal is None else f"{goal:7}" + verdict(
                  all(x is None or x <= goal for x in row))))

    print("\nA server's processor time, µs")
    for name, value in measure_server().items():
        print(f"{name:42}{value:10.2f}")


if __name__ == "__main__":
    main()
