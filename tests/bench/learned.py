# SPDX-License-Identifier: Apache-2.0

"""What subscribers cost that qosmapd learns from NGAP and PFCP.

The signalling goes over a veth, which takes root.  With --old, another build
of qosmap runs beside this one, at the first size.
"""

import argparse
import ipaddress
import json
import os
import socket
import struct
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from random import Random
from typing import Callable, Iterable

from frames.packets import GNB, UPF, Frame
from report import verdict
from rig import resident
from rigs import ovsdb
from rigs.netns import Namespace
from rigs.ovs import BIN, DummySwitch
from signalling import learning, ngap, pfcp

FIRST = 0x0a400000      # A subscriber's number is its IDs, TEIDs and address.
MARK = 0x0a5ac3e7       # The number in the templates.
SEQUENCE = 0x7b1d00     # And their PFCP sequence numbers, plus 1 or 2.
TSN_OFFSET = 14 + 20 + 12 + 4
STORM, PACED, N_PACED = 20_000, 1_000, 5_000
RESTART = "Restart, s (goal for each 100,000)"
GOALS = {"Attaches lost at 20,000 a second, %": 0,
         "Memory for a subscriber, KiB": 2,
         "Processor time for an attach, µs": 35,
         "For going idle and waking, µs": 50,
         RESTART: 1, "Memory after a restart, KiB": 2,
         "sessions --teid, ms": 50}


def session() -> pfcp.Session:
    return pfcp.Session(pfcp.Link(sequence=SEQUENCE), MARK,
                        ue=str(ipaddress.ip_address(MARK)))


def attach() -> list[Frame]:
    n4 = session().set_up()
    return n4[:2] + ngap.establish(ngap.Link(), MARK) + n4[2:]


def idle_and_wake() -> list[Frame]:
    n4, link, ue = session(), ngap.Link(), ngap.Ue(MARK, MARK)
    asked = ngap.setup_request([(UPF, MARK)], [ngap.INTERNET])
    answer = ngap.setup_response([((GNB, MARK), [ngap.INTERNET.qfi])])
    return (n4.modify(pfcp.update_far(2, more=pfcp.action(pfcp.BUFFER)))
            + link.send(*ngap.context_release(ue),
                        ngap.request(ngap.CONTEXT_SETUP, ue, {1: asked}),
                        ngap.response(ngap.CONTEXT_SETUP, ue, {1: answer}))
            + n4.modify(pfcp.update_far(2, pfcp.outer_header(MARK, GNB),
                                        more=pfcp.action(pfcp.FORWARD))))


class Core:
    """Fills in templates, since the builders are too slow for a million."""

    def __init__(self, tap: socket.socket) -> None:
        self.tap = tap
        self.sequence = 0
        self.tsns = [0, 0]

    def fill(self, frame: Frame, template: bytes, number: bytes) -> bytes:
        data = template.replace(MARK.to_bytes(4, "big"), number)
        if frame.ip.proto == socket.IPPROTO_SCTP:
            sender = frame.ip.src == GNB
            self.tsns[sender] += 1
            return (data[:TSN_OFFSET] + struct.pack("!I", self.tsns[sender])
                    + data[TSN_OFFSET + 4:])
        at = template.index(SEQUENCE.to_bytes(3, "big")[:2])
        sequence = (self.sequence + template[at + 2]) % 2**24
        return data[:at] + sequence.to_bytes(3, "big") + data[at + 3:]

    def run(self, procedure: Callable[[], list[Frame]], numbers: Iterable[int],
            rate: int) -> float:
        """Returns the rate that it reached."""
        templates = [(frame, bytes(frame)) for frame in procedure()]
        start, done = time.monotonic(), 0
        for done, n in enumerate(numbers, 1):
            for frame, template in templates:
                self.tap.send(self.fill(frame, template,
                                        (FIRST + n).to_bytes(4, "big")))
            self.sequence += 2
            if (ahead := start + done / rate - time.monotonic()) > 0.0005:
                time.sleep(ahead)
        return done / (time.monotonic() - start)


class Site:
    """A switch, and the qosmapd of 'bin'.  'stack' takes them down."""

    def __init__(self, stack: ExitStack, bin: Path) -> None:
        self.bin = bin
        self.space = Namespace("bench")
        stack.callback(self.space.delete)
        self.core = Core(stack.enter_context(self.space.add_mirror("mirror0")))
        self.switch = DummySwitch()
        stack.callback(self.switch.stop)
        self.folder = stack.enter_context(
            tempfile.TemporaryDirectory(dir="/var/tmp"))
        (self.switch.dir / "p.yaml").write_text(json.dumps(
            learning.profile(interface="mirror0", max_sessions=4_000_000)))
        self.start()
        stack.callback(self.stop)

    def start(self) -> None:
        self.process = subprocess.Popen(
            [*self.space.prefix, self.bin / "qosmapd", "p.yaml", "--bridge",
             "br0", "--db-file", f"{self.folder}/qosmap.db", "-voff"],
            env=self.switch.env, cwd=self.switch.dir)
        self.control = ovsdb.Client(
            self.switch.dir / f"qosmapd.{self.process.pid}.ctl")

    def stop(self) -> None:
        self.process.terminate()
        self.process.wait()

    def settle(self, is_saved: bool = True) -> dict:
        """Until the switch has all sessions, and no more frames come."""
        deadline, last = time.monotonic() + 900, None
        while time.monotonic() < deadline:
            if self.control.is_listening():
                status = json.loads(self.control.call("status", "--json"))
                table = status["bridges"][0]["session_table"] or {}
                sessions = status["sessions"]
                if (table.get("synced") and not table["pending"]
                        and not (is_saved and sessions["database"]["unsaved"])
                        and sessions["capture"]["packets"] == last):
                    return {**sessions, "tunnels": table["tunnels"]}
                last = sessions["capture"]["packets"]
            time.sleep(0.02)
        sys.exit("qosmapd does not settle")

    def pids(self) -> list[int]:
        pid = self.process.pid
        return [pid, *map(int, Path(
            f"/proc/{pid}/task/{pid}/children").read_text().split())]

    def memory(self) -> int:
        return sum(map(resident, self.pids()))

    def seconds(self) -> float:
        return sum(int(stats.read_text().split()[0]) for pid in self.pids()
                   for stats in Path(f"/proc/{pid}/task").glob("*/schedstat")
                   ) / 1e9

    def cost(self, procedure: Callable[[], list[Frame]],
             numbers: list[int]) -> float:
        before = self.seconds()
        self.core.run(procedure, numbers, PACED)
        self.settle()
        return (self.seconds() - before) / len(numbers) * 1e6

    def look_up(self, n: int) -> float:
        start = time.monotonic()
        text = subprocess.check_output(
            [self.bin / "qosmap", "sessions", "--teid", str(FIRST + n)],
            env=self.switch.env, text=True)
        if "ngap:" not in text:
            sys.exit(f"the session is not listed: {text}")
        return (time.monotonic() - start) * 1000


def n_whole(status: dict) -> int:
    return min(status["counts"]["ngap"], status["counts"]["pfcp"])


def storm(bin: Path) -> float:
    with ExitStack() as stack:
        site = Site(stack, bin)
        site.settle()
        rate = site.core.run(attach, range(100_000), STORM)
        print(f"The storm reached {rate:.0f} attaches a second.", flush=True)
        return 100 - n_whole(site.settle()) / 1000


def measure(bin: Path, n: int) -> list[float]:
    """Returns a figure for each of GOALS but the first."""
    with ExitStack() as stack:
        site = Site(stack, bin)
        site.settle()
        empty = site.memory()
        for start in range(0, n - N_PACED, 2500):
            site.core.run(attach, range(start, start + 2500), STORM)
            site.settle(is_saved=False)
        attaching = site.cost(attach, list(range(n - N_PACED, n)))
        full = site.memory()
        waking = site.cost(idle_and_wake, Random(1).sample(range(n), N_PACED))
        before = site.settle()

        site.stop()
        site.switch.restart()
        start = time.monotonic()
        site.start()
        after = site.settle(is_saved=False)
        restart = time.monotonic() - start
        if {n_whole(before), n_whole(after), after["tunnels"] / 2} != {n}:
            sys.exit(f"subscribers are missing: {before}, and then {after}")
        return [(full - empty) / n / 1024, attaching, waking, restart,
                (site.memory() - empty) / n / 1024,
                min(site.look_up(i) for i in range(3))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--old", type=Path, metavar="BIN-DIR",
                        default=os.environ.get("QOSMAP_OLD_BIN"))
    parser.add_argument("--sizes", type=int, nargs="+",
                        default=[100_000, 1_000_000])
    args = parser.parse_args()
    if os.geteuid():
        print("Learning is not measured: a network namespace needs root")
        return

    runs = [(f"{n:,}", BIN, n) for n in args.sizes]
    runs += [("old", args.old.resolve(), args.sizes[0])] if args.old else []
    columns = [[storm(bin) if n == args.sizes[0] else None, *measure(bin, n)]
               for _, bin, n in runs]
    print(f"\n{'Learned subscribers':38}"
          + "".join(f"{name:>11}" for name, *_ in runs) + f"{'goal':>7}")
    for (name, goal), *row in zip(GOALS.items(), *columns):
        print(f"{name:38}"
              + "".join(" " * 11 if x is None else f"{x:11.2f}" for x in row)
              + f"{goal:7}" + verdict(all(
                  x is None or x <= goal * (n / 100_000 if name == RESTART
                                            else 1)
                  for x, n in zip(row, args.sizes))))


if __name__ == "__main__":
    main()
