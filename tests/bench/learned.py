# SPDX-License-Identifier: Apache-2.0

"""What subscribers cost that qosmapd learns from NGAP and PFCP, and how many
it misses in a storm or a restart.

The signalling goes over a veth, which takes root.  qosmapd has a descriptor
store, as under systemd.
"""

import argparse
import ipaddress
import itertools
import json
import math
import os
import socket
import struct
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from random import Random
from threading import Event
from typing import Callable, Iterable, NamedTuple, Sequence

from frames.packets import GNB, UPF, Frame
from report import verdict
from rig import processor_seconds, resident
from rigs import ovsdb, systemd
from rigs.netns import Namespace
from rigs.ovs import BIN, DummySwitch
from rigs.programs import Daemon, Qosmap
from signalling import learning, ngap, pfcp

FIRST = 0x0a400000      # A subscriber's number is its IDs, TEIDs and address.
MARK = 0x0a5ac3e7       # The number in the templates.
SEQUENCE = 0x7b1d00     # And their PFCP sequence numbers, plus 1 or 2.
TSN_OFFSET = 14 + 20 + 12 + 4
STORM, N_STORM = 20_000, 100_000
PACED, BUSY, SECONDS = 1_000, 10_000, 3
BURST = 1_000           # The old build can hold two such bursts unread.
MAX_CHURN = 200_000

Procedure = Callable[[], list[Frame]]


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

    def prepare(self, frame: Frame) -> Callable[[], bytes]:
        """Returns a function that gives 'frame' its next sequence number."""
        def with_tsn() -> bytes:
            self.tsns[sender] += 1
            return head + struct.pack("!I", self.tsns[sender]) + tail

        def with_sequence() -> bytes:
            sequence = (self.sequence + data[at + 2]) % 2**24
            return head + sequence.to_bytes(3, "big") + tail

        data, sender = bytes(frame), frame.ip.src == GNB
        if frame.ip.proto == socket.IPPROTO_SCTP:
            head, tail = data[:TSN_OFFSET], data[TSN_OFFSET + 4:]
            return with_tsn
        at = data.index(SEQUENCE.to_bytes(3, "big")[:2])
        head, tail = data[:at], data[at + 3:]
        return with_sequence

    def run(self, procedure: Procedure, numbers: Iterable[int],
            rate: int) -> int:
        """Returns how many 'numbers' there were."""
        templates = [self.prepare(frame) for frame in procedure()]
        mark, start, done = MARK.to_bytes(4, "big"), time.monotonic(), 0
        for done, n in enumerate(numbers, 1):
            number = (FIRST + n).to_bytes(4, "big")
            for template in templates:
                self.tap.send(template().replace(mark, number))
            self.sequence += 2
            if (ahead := start + done / rate - time.monotonic()) > 0.0005:
                time.sleep(ahead)
        return done


class Site:
    """The switch and the qosmapd of 'bin', with 'size' subscribers.  'stack'
    takes them down."""

    def __init__(self, stack: ExitStack, bin: Path, size: int) -> None:
        space = Namespace("bench")
        stack.callback(space.delete)
        self.core = Core(stack.enter_context(space.add_mirror("mirror0")))
        self.switch = DummySwitch(vswitchd=bin / "ovs-vswitchd")
        stack.callback(self.switch.stop)

        folder = stack.enter_context(
            tempfile.TemporaryDirectory(dir="/var/tmp"))
        self.qosmap = Qosmap(Path(folder))
        self.qosmap.bin, self.qosmap.program = bin, bin / "qosmap"
        self.qosmap.env["OVS_DBDIR"] = folder
        self.qosmap.profile(
            learning.profile(interface="mirror0", max_sessions=4_000_000))
        self.daemon = Daemon(self.qosmap)
        self.daemon.prefix, self.daemon.expected_logs = space.prefix, [""]
        self.service = stack.enter_context(
            closing(systemd.Service(self.daemon, self.switch)))
        stack.callback(lambda: self.daemon.process and self.daemon.kill())

        self.service.spawn()
        self.settle()
        self.empty = self.memory()
        self.size = self.n_sent = size
        self.pour(attach, range(size))
        self.expect(size)

    def wait(self, condition: Callable[[dict], object]) -> dict:
        """Until the switch is in step, and 'condition' holds for the status of
        the sessions, with the switch's "table" added."""
        control = ovsdb.Client(self.daemon.socket)
        deadline = time.monotonic() + 900
        while (time.monotonic() < deadline
               and self.daemon.process.poll() is None):
            self.service.names()
            try:
                status = json.loads(control.call("status", "--json"))
                table = status["bridges"][0]["session_table"] or {}
                sessions = {**status["sessions"], "table": table}
                if table.get("synced") and condition(sessions):
                    return sessions
            except OSError:     # It is starting.
                pass
            time.sleep(0.02)
        sys.exit(f"qosmapd does not settle:\n{self.daemon.read_log()[-2000:]}")

    def settle(self, is_saved: bool = True) -> dict:
        """Until the switch has all sessions, and no more frames come."""
        def is_still(status: dict) -> bool:
            counts.append(status["capture"]["packets"])
            return (counts[-1] == counts[-2] and not status["table"]["pending"]
                    and not (is_saved and status["database"]["unsaved"]))

        counts = [None]
        return self.wait(is_still)

    def count(self) -> int:
        """The subscribers that are whole, in qosmapd and in the switch."""
        status = self.settle()
        return min(status["counts"]["ngap"], status["counts"]["pfcp"],
                   status["table"]["tunnels"] // 2)

    def expect(self, n: int) -> None:
        if self.count() != n:
            sys.exit(f"there should be {n} subscribers: {self.settle()}")

    def pour(self, procedure: Procedure, numbers: Sequence[int]) -> None:
        """As fast as qosmapd takes them without a loss."""
        n_frames = len(procedure())
        read = self.settle()["capture"]["packets"]
        for start in range(0, len(numbers), BURST):
            read += n_frames * self.core.run(
                procedure, numbers[start:start + BURST], 2 * STORM)
            self.wait(lambda status: sum(
                status["capture"][key] for key in (
                    "packets", "dropped_packets")) >= read - n_frames * BURST)

    def attach_more(self, counter: Iterable, rate: int) -> int:
        """Attaches a new subscriber for each item.  Returns how many."""
        n = self.core.run(attach, (
            n for n, _ in enumerate(counter, self.n_sent)), rate)
        self.n_sent += n
        return n

    def pids(self) -> list[int]:
        pid = self.daemon.process.pid
        return [pid, *map(int, Path(
            f"/proc/{pid}/task/{pid}/children").read_text().split())]

    def memory(self) -> int:
        return sum(map(resident, self.pids()))

    def seconds(self) -> float:
        return processor_seconds(self.pids())


def memory(site: Site) -> float:
    return (site.memory() - site.empty) / site.n_sent / 1024


def cost(site: Site, run: Callable[[], int]) -> float:
    before = site.seconds()
    n = run()
    site.expect(site.n_sent)
    return (site.seconds() - before) / n * 1e6


def attaching(rate: int, site: Site) -> float:
    return cost(site, lambda: site.attach_more(range(SECONDS * rate), rate))


def waking(rate: int, site: Site) -> float:
    numbers = Random(rate).sample(range(site.size),
                                  min(SECONDS * rate, site.size))
    return cost(site, lambda: site.core.run(idle_and_wake, numbers, rate))


def time_command(site: Site, *args: object) -> float:
    def once() -> float:
        start = time.monotonic()
        text = site.qosmap(*args).stdout
        if "ngap" not in text.lower():
            sys.exit(f"the session is not listed: {text}")
        return (time.monotonic() - start) * 1000
    return min(once(), once())


def by_teid(site: Site) -> float:
    return time_command(site, "sessions", "--teid", FIRST)


def by_address(site: Site) -> float:
    if site.qosmap.bin != BIN:      # Release 1 has no such command.
        return math.nan
    return time_command(site, "subscriber", ipaddress.ip_address(FIRST))


def restart(site: Site) -> float:
    """As after a reboot, but for the kernel's cache of the files."""
    site.service.stop()
    site.service.clear()
    site.switch.restart()
    start = time.monotonic()
    site.service.spawn()
    site.wait(lambda status: not status["table"]["pending"]
              and status["table"]["tunnels"] >= 2 * site.n_sent)
    seconds = time.monotonic() - start
    site.expect(site.n_sent)
    return seconds


def restart_after_churn(site: Site) -> float:
    site.pour(idle_and_wake, Random(2).sample(range(site.size),
                                              min(site.size, MAX_CHURN)))
    site.expect(site.n_sent)
    return restart(site)


def lost(site: Site, run: Callable[[], int]) -> float:
    before = site.count()
    n = run()
    return 100 - 100 * (site.count() - before) / n


def attach_during(site: Site, *steps: Callable[[], None]) -> int:
    """From before 'steps' until the switch is in step with the new process."""
    done = Event()
    with ThreadPoolExecutor() as pool:
        sender = pool.submit(site.attach_more, itertools.takewhile(
            lambda _: not done.is_set(), itertools.count()), PACED)
        try:
            for step in steps:
                step()
            site.wait(lambda status: status["capture"]["packets"])
        finally:
            done.set()
    return sender.result()


def planned(site: Site) -> float:
    return lost(site, lambda: attach_during(site, site.service.stop,
                                            site.service.spawn))


def killed(site: Site) -> float:
    def run() -> int:
        site.daemon.kill()
        time.sleep(float(*systemd.settings("RestartSec")))
        site.service.spawn()
        return attach_during(site)
    return lost(site, run)


def storm(site: Site) -> float:
    """A storm that falls short of its rate cannot show that none are lost."""
    def run() -> int:
        nonlocal rate
        start = time.monotonic()
        site.attach_more(range(N_STORM), STORM)
        rate = N_STORM / (time.monotonic() - start)
        return N_STORM

    rate = 0.0
    share = lost(site, run)
    print(f"The storm reached {rate:,.0f} attaches a second.")
    return share if share or rate > 0.95 * STORM else math.nan


class Row(NamedTuple):
    key: str
    title: str
    goal: float
    measure: Callable[[Site], float]

    def is_met(self, figure: float, size: int) -> bool:
        scales = self.measure in (restart, restart_after_churn)
        return figure <= self.goal * (size / 100_000 if scales else 1)


# Those that may lose subscribers come last.
ROWS = [
    Row("memory", "Memory for a subscriber, KiB", 2, memory),
    Row("attach", "An attach at 1,000 a second, µs", 35,
        partial(attaching, PACED)),
    Row("idle", "Going idle and waking, µs", 50, partial(waking, PACED)),
    Row("teid", "sessions --teid, ms", 50, by_teid),
    Row("address", "subscriber ADDRESS, ms", math.inf, by_address),
    Row("restart", "Restart, s (goal for each 100,000)", 1, restart),
    Row("restart", "Memory after it, KiB", 2, memory),
    Row("churn", "Restart after churn, s (the same)", 1, restart_after_churn),
    Row("attach", "An attach at 10,000 a second, µs", 35,
        partial(attaching, BUSY)),
    Row("idle", "Going idle and waking, µs", 50, partial(waking, BUSY)),
    Row("planned", "Attaches lost in a planned restart, %", 0, planned),
    Row("kill", "In the start after a kill -9, %", 0, killed),
    Row("storm", "In a storm of 20,000 a second, %", 0, storm),
]


def measure(name: str, bin: Path, size: int, rows: list[Row]) -> list[float]:
    figures, start = [], time.monotonic()
    with ExitStack() as stack:
        site = Site(stack, bin, size)
        for row in rows:
            figures.append(row.measure(site))
            print(f"{time.monotonic() - start:4.0f} s, {name}: {row.title}: "
                  f"{figures[-1]:.2f}", flush=True)
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--old", type=Path, metavar="BIN-DIR",
                        help="another build, to run at the first size")
    parser.add_argument("--sizes", type=int, nargs="+",
                        default=[100_000, 1_000_000])
    parser.add_argument("--only", nargs="+", choices=list(dict.fromkeys(
        row.key for row in ROWS)))
    args = parser.parse_args()
    if os.geteuid():
        print("Learning is not measured: a network namespace needs root")
        return

    rows = [row for row in ROWS if not args.only or row.key in args.only]
    runs = [(f"{size:,}", BIN, size) for size in args.sizes]
    runs += [("old", args.old.resolve(), args.sizes[0])] if args.old else []
    columns = [measure(*run, rows) for run in runs]
    print(f"\n{'Learned subscribers':38}"
          + "".join(f"{name:>11}" for name, *_ in runs) + f"{'goal':>7}")
    for row, *figures in zip(rows, *columns):
        print(f"{row.title:38}" + "".join(f"{x:11.2f}" for x in figures)
              + f"{row.goal:7}".replace("inf", "")
              + verdict(all(map(row.is_met, figures, args.sizes))))


if __name__ == "__main__":
    main()
