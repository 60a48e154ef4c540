# SPDX-License-Identifier: Apache-2.0

"""OVS-DPDK that takes packets from captures in memory, over and over, and
sends them to a device that drops them.  It has one PMD thread, by default."""

import os
import re
import signal
import statistics
import time
from contextlib import contextmanager
from pathlib import Path
from typing import Iterable, Iterator, Sequence

from rigs.ovs import BUILD, Ovs

CPUS = sorted(os.sched_getaffinity(0))
PATCHED = BUILD / "dpdk/bin/ovs-vswitchd"
STOCK = BUILD / "ovs/stock/dpdk/vswitchd/ovs-vswitchd"
DPDK = "--no-pci --no-huge --legacy-mem --no-shconf --no-telemetry"
FORWARD = "priority=0 actions=2"
BLIND = "ip actions=mod_nw_tos:184,2"
TURN_SECONDS = 0.2


class Rig(Ovs):
    """Port 2 is the output.  Port 1 has 'capture', and the ports from 3 on
    have 'more_captures'."""

    def __init__(self, vswitchd: Path, capture: Path,
                 more_captures: Sequence[Path] = (), n_pmds: int = 1) -> None:
        dpdk = f"{DPDK} -m {2048 + 1536 * len(more_captures)}"
        self.pmd_cpus = CPUS[-n_pmds:]
        pmds = sum(1 << cpu for cpu in self.pmd_cpus)
        super().__init__(
            ["--disable-system-route", "--enable-dummy=system"],
            f"other_config:dpdk-init=true other_config:dpdk-extra='\"{dpdk}\"'"
            f" other_config:dpdk-lcore-mask={1 << CPUS[0]:#x}"
            f" other_config:pmd-cpu-mask={pmds:#x}", vswitchd,
            ["unshare", "--net"] if os.geteuid() == 0 else [])
        self.captures = [capture, *more_captures]

    def add_bridge(self) -> None:
        self.vsctl("--may-exist add-br br0 -- set Bridge br0 "
                   "datapath_type=netdev fail_mode=secure")

    def add_ports(self, repeat: bool = True) -> None:
        """A capture must fit in its port's memory pool, of 262,144 packets.
        Ports share a pool unless their MTUs are about 1,000 apart."""
        inputs = [(f"net_pcap{i},rx_pcap={capture},infinite_rx={repeat:d}",
                   mtu) for i, (capture, mtu)
                  in enumerate(zip(self.captures, range(1500, 9000, 1000)))]
        devices = [inputs[0], ("net_null0,no-rx=1", 1500), *inputs[1:]]
        self.add_bridge()
        for n, (device, mtu) in enumerate(devices, 1):
            cpu = self.pmd_cpus[max(n - 2, 0) % len(self.pmd_cpus)]
            self.vsctl(f"add-port br0 p{n} -- set Interface p{n} type=dpdk "
                       f"ofport_request={n} mtu_request={mtu} "
                       f"other_config:pmd-rxq-affinity=0:{cpu} "
                       f"options:dpdk-devargs='{device}'")

    def received(self) -> int:
        text = self.ofctl("dump-ports", "br0", 1)
        return int(re.search(r"rx pkts=(\d+)", text)[1])

    def sent(self) -> tuple[int, float]:
        text = self.ofctl("dump-ports", "br0", 2)
        return int(re.search(r"tx pkts=(\d+)", text)[1]), time.monotonic()

    def rate(self, seconds: float) -> float:
        """Returns millions of packets sent per second."""
        count, start = self.sent()
        time.sleep(seconds)
        last, end = self.sent()
        return (last - count) / (end - start) / 1e6

    def measure(self, seconds: float, warm_up: float = 0.3) -> float:
        self.appctl("revalidator/purge")
        time.sleep(warm_up)
        return self.rate(seconds)

    @contextmanager
    def paused(self) -> Iterator[None]:
        self.vswitchd.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self.vswitchd.send_signal(signal.SIGCONT)


def compare(ours: Rig, peer: Rig, seconds: float,
            warm_up: float = 0.4) -> tuple[float, float]:
    """Returns the rate of each.  They take short turns on the one core, so
    that a host whose speed wanders slows both alike.

    They warm up in turns too, since a revalidator that is stopped for seconds
    lowers the flow limit and deletes cached flows."""
    def take_turns(seconds: float) -> tuple[float, float]:
        rates = []
        for rig, other in turns * max(1, round(seconds / TURN_SECONDS)):
            with other.paused():
                rates.append(rig.rate(TURN_SECONDS))
        return statistics.mean(rates[::2]), statistics.mean(rates[1::2])

    turns = [(ours, peer), (peer, ours)]
    for rig, other in turns:
        with other.paused():
            rig.appctl("revalidator/purge")
    take_turns(warm_up)
    return take_turns(seconds)


@contextmanager
def start_rig(vswitchd: Path, capture: Path, flows: Iterable[str],
              emc: bool = True, more_captures: Sequence[Path] = (),
              n_pmds: int = 1) -> Iterator[Rig]:
    os.sched_setaffinity(0, CPUS)
    rig = Rig(vswitchd, capture, more_captures, n_pmds)
    try:
        rig.add_ports()
        os.sched_setaffinity(0, CPUS[:1])
        if not emc:
            rig.vsctl("set Open_vSwitch . other_config:emc-insert-inv-prob=0")
        rig.set_flows(*flows)
        yield rig
    finally:
        rig.stop()
        os.sched_setaffinity(0, CPUS)


def processor_seconds(pids: Iterable[int]) -> float:
    return sum(int(stats.read_text().split()[0]) for pid in pids
               for stats in Path(f"/proc/{pid}/task").glob("*/schedstat")
               ) / 1e9


def resident(pid: int) -> int:
    text = Path(f"/proc/{pid}/status").read_text()
    return int(re.search(r"VmRSS:\s*(\d+)", text)[1]) * 1024
