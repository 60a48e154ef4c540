# SPDX-License-Identifier: Apache-2.0

"""Runs traffic through a switch while sessions come and go, the profile is
reloaded, qosmapd is restarted, and it and its database are killed.  Needs
root.

Steady subscribers stay in a call throughout.  The others come, call, change
and go, by NGAP and PFCP or by GTPv2-C.  The run fails unless:

  - Each packet comes back once, in order within its bearer, with only its
    outer DSCP and that checksum changed.
  - That DSCP is the one of its profile, DNN and class.  While a change is on
    its way to the switch, the old or the new DSCP will do.
  - No more bursts are out of order than there were cache misses.
  - qosmapd has as many sessions as were signalled, at each reading.
  - The logs warn of nothing but the kills.
  - No process's memory, open files or database file grows past its allowance.

test_soak.py shows that each of these checks can fail.
"""

import argparse
import os
import signal
import sys
import time
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from random import Random
from typing import Callable, NamedTuple

from frames.packets import Frame
from gauges import Gauge, memory_kb, n_files
from subscribers import Core, Subscriber
from testbed import SENDER_CPU, Testbed
from traffic import Traffic

N_STEADY, N_CHURNING = 100, 100     # Subscribers.
ROUND_STEPS, ROUND_SECONDS = 10, 0.1
N_READINGS = 30

# A killed process cannot show a leak, so its kills end at this part of a run.
DAEMON_KILLS_END, DATABASE_KILLS_END = 0.35, 0.6

# How far each may grow.  Memory takes a minute to settle, as qosmapd knows a
# request for that long, so a short run can catch only a gross leak.
MEMORY_KB, SHORT_RUN_MEMORY_KB, LONG_RUN_SECONDS = 256, 4096, 600
FILE_KB = 128
OPEN_FILES = 2      # Our own connections may not be closed yet.


class Row(NamedTuple):
    name: str
    value: str
    is_good: "bool | None" = None


class Soak:
    def __init__(self, bed: Testbed, seed: int, seconds: float) -> None:
        self.bed = bed
        self.seconds = seconds
        self.rng = Random(seed)
        self.traffic = Traffic(bed.into, bed.out_of, Random(seed))
        self.judge = self.traffic.judge
        self.core = Core()
        self.done: Counter = Counter()
        self.version = 0
        self.stepping: list[Subscriber] = []

        allowances = {"open files": OPEN_FILES, "file, kB": FILE_KB,
                      "memory, kB": MEMORY_KB if seconds >= LONG_RUN_SECONDS
                      else SHORT_RUN_MEMORY_KB}
        self.gauges: dict[str, dict[str, Gauge]] = defaultdict(
            lambda: {name: Gauge(n) for name, n in allowances.items()})

        self.steady = [self.core.subscriber() for _ in range(N_STEADY)]
        self.churning = [self.core.subscriber() for _ in range(N_CHURNING)]
        self.populate()

    def populate(self) -> None:
        """The steady get into a call, and the others anywhere in a life."""
        ages = {s: s.in_call for s in self.steady} | {
            s: self.rng.randrange(len(s.life)) for s in self.churning}
        for age in range(max(ages.values())):
            self.step([s for s in ages if ages[s] > age])
        self.bed.await_saved()
        self.replace_the_gone()

    def replace_the_gone(self) -> None:
        self.churning = [s if s.life else self.core.subscriber()
                         for s in self.churning]
        self.traffic.all = [stream for s in self.steady + self.churning
                            for stream in s.streams]

    def begin_steps(self, subscribers: list[Subscriber]) -> list[Frame]:
        """The last steps' streams stay busy, to show that they came to be."""
        self.traffic.changing = [stream for s in self.stepping + subscribers
                                 for stream in s.streams]
        self.stepping = subscribers
        self.done["steps"] += len(subscribers)
        with self.traffic.paused():
            return [frame for s in subscribers for frame in s.begin_step()]

    def end_steps(self) -> None:
        with self.traffic.paused():
            for subscriber in self.stepping:
                subscriber.end_step()

    def step(self, subscribers: list[Subscriber]) -> None:
        self.bed.signal(self.begin_steps(subscribers))
        self.bed.await_switch()
        self.end_steps()

    def begin_round(self) -> tuple[list[Frame], list[Frame]]:
        """Returns its signalling, cut in two at a random place."""
        frames = self.begin_steps(self.rng.sample(self.churning, ROUND_STEPS))
        cut = self.rng.randint(0, len(frames))
        return frames[:cut], frames[cut:]

    def signal_around(self, halves: tuple, act: Callable[[], object]) -> None:
        self.bed.signal(halves[0])
        time.sleep(self.rng.uniform(0, 0.003))
        act()
        self.bed.signal(halves[1])

    def churn(self, meanwhile: Callable[[], object] = lambda: None) -> None:
        self.signal_around(self.begin_round(), meanwhile)
        self.bed.await_switch()
        self.end_steps()

    def begin_reload(self) -> None:
        self.version = 1 - self.version
        self.judge.versions = {0, 1}
        self.bed.write_profile(self.version)
        self.done["reloads"] += 1

    def end_reload(self) -> None:
        self.bed.switch.settle()
        with self.traffic.paused():
            self.judge.versions = {self.version}

    def reload(self) -> None:
        self.begin_reload()
        self.churn(lambda: self.bed.qosmap("reload"))
        self.end_reload()

    def kill_database(self) -> None:
        self.done["database kills"] += 1
        self.churn(self.bed.kill_database)

    def kill_daemon(self) -> None:
        """Sometimes in a reload, and sometimes again as it starts."""
        bed = self.bed
        halves = self.begin_round()
        doubted = self.stepping
        with self.traffic.paused():
            for subscriber in doubted:
                subscriber.doubt()
        if self.rng.random() < 0.4:
            self.begin_reload()
            bed.daemon.process.send_signal(signal.SIGHUP)
        self.signal_around(halves, bed.daemon.kill)
        self.done["daemon kills"] += 1

        time.sleep(self.rng.uniform(0, 0.5))
        while self.rng.random() < 0.3:
            bed.start_daemon()
            time.sleep(self.rng.uniform(0, 0.15))
            bed.daemon.kill()
            self.done["daemon kills"] += 1
        bed.start_daemon()
        bed.await_daemon()
        self.end_reload()
        self.end_steps()
        while leaving := [s for s in doubted if s.life]:
            self.step(leaving)

    def restart_daemon(self) -> None:
        """As systemd does.  Unlike a kill, this excuses no subscriber."""
        self.done["daemon restarts"] += 1
        self.bed.restart_daemon(*self.begin_round())
        self.end_steps()

    def take_readings(self) -> None:
        bed = self.bed
        expected = sum(s.n_sessions for s in self.steady + self.churning)
        if (stored := bed.daemon.count_sessions()) != expected:
            self.judge.fault("stored", f"{stored} sessions, not {expected}")

        pids = {"ovs-vswitchd": bed.switch.vswitchd.pid,
                "qosmapd": bed.daemon.process.pid,
                "database": bed.database_pid(),
                "qosmapd-disk": bed.daemon.disk_worker()}
        for name, pid in pids.items():
            self.gauges[name]["memory, kB"].add(pid, memory_kb(pid))
            self.gauges[name]["open files"].add(pid, n_files(pid))
        self.gauges["qosmapd-disk"]["file, kB"].add(None, bed.file_kb())

    def schedule(self) -> list[tuple[float, Callable[[], None]]]:
        def at_random(event: Callable, end: float, apart: float) -> list:
            end *= self.seconds
            return [(self.rng.uniform(0, end), event)
                    for _ in range(max(2, round(end / apart)))]

        return sorted([
            *at_random(self.reload, 1, 4),
            *at_random(self.kill_daemon, DAEMON_KILLS_END, 8),
            *at_random(self.restart_daemon, DAEMON_KILLS_END, 15),
            *at_random(self.kill_database, DATABASE_KILLS_END, 15),
            *((self.seconds * (n + 1) / N_READINGS, self.take_readings)
              for n in range(N_READINGS))], key=lambda item: item[0])

    def play(self, has_traffic: Callable[[], bool]) -> None:
        """Every event happens, however late."""
        events = self.schedule()
        start = time.monotonic()
        while events and has_traffic():
            now = time.monotonic()
            is_due = events[0][0] <= now - start
            event = events.pop(0)[1] if is_due else self.churn
            event()
            self.bed.await_saved()
            self.replace_the_gone()
            if not is_due:
                time.sleep(max(0, now + ROUND_SECONDS - time.monotonic()))

    def run(self) -> None:
        with ThreadPoolExecutor(1, initializer=os.sched_setaffinity,
                                initargs=(0, SENDER_CPU)) as pool:
            sender = pool.submit(self.traffic.run)
            try:
                self.play(lambda: not sender.done())
            finally:
                self.traffic.is_stopping = True
            sender.result()

    def packet_rows(self) -> list[Row]:
        """In Open vSwitch, a cache miss may shuffle the bearers of a burst."""
        counts = self.judge.counts
        own, misses = self.bed.n_own_drops(), self.bed.n_cache_misses()
        faults = {"lost in the switch": max(0, counts["missing"] - own),
                  "wrongly marked": counts["mismarked"],
                  "damaged or repeated": counts["damaged"],
                  "reordered in a bearer": counts["reordered"]}
        return [Row("packets", str(counts["sent"]), counts["sent"] > own),
                Row("dropped by the testbed", str(own)),
                *(Row(name, str(n), not n) for name, n in faults.items()),
                Row("shuffled bursts",
                    f"{counts['shuffled']}, with {misses} cache misses",
                    counts["shuffled"] <= misses)]

    def rows(self) -> list[Row]:
        for line in self.bed.complaints():
            self.judge.fault("logged", line)
        counts = self.judge.counts
        return [
            Row("subscribers", str(self.core.n)),
            Row("session changes", str(self.done["steps"])),
            *(Row(name, str(self.done[name]))
              for name in ("reloads", "daemon restarts", "daemon kills",
                           "database kills")),
            *self.packet_rows(),
            Row("wrong counts of stored sessions", str(counts["stored"]),
                not counts["stored"]),
            Row("unexpected warnings", str(counts["logged"]),
                not counts["logged"]),
            *(Row(f"{process}: {name}", "{} to {}".format(*gauge.ends()),
                  gauge.is_flat())
              for process, gauges in self.gauges.items()
              for name, gauge in gauges.items() if gauge.readings)]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.split("\n\n")[0])
    parser.add_argument("--seconds", type=float, default=900)
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    if os.geteuid():
        parser.error("network namespaces need root")
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))

    print(f"Soaking for {args.seconds:g} s, with seed {args.seed}", flush=True)
    with ExitStack() as stack:
        soak = Soak(Testbed(stack), args.seed, args.seconds)
        try:
            soak.run()
            rows = soak.rows()
        finally:
            for example in soak.judge.examples:
                print(example, file=sys.stderr)

    verdicts = {None: "", True: "ok", False: "FAILED"}
    for row in rows:
        line = f"{row.name:32}{row.value:>28}  {verdicts[row.is_good]}"
        print(line.rstrip())
    return any(row.is_good is False for row in rows)


if __name__ == "__main__":
    sys.exit(main())
