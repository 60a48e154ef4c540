# SPDX-License-Identifier: Apache-2.0

"""qosmapd captures on any kind of interface, while it is busy, and through its
own restarts."""

import fcntl
import heapq
import itertools
import json
import os
import re
import signal
import socket
import struct
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from threading import Event

import pytest

from frames import pcap
from frames.fragments import split
from frames.packets import UPF, Frame, Ip, gpdu
from rigs import systemd
from rigs.ovs import wait_for
from signalling import gtpv2c, learning, ngap, pfcp
from subscribers import Core

limit = pytest.mark.limit

TUNSETIFF, IFF_TUN, IFF_NO_PI = 0x400454ca, 0x0001, 0x1000


def attach(n, **options):
    return gtpv2c.subscriber(n).create_session(**options)


def large(n, size):
    return attach(n, ask=gtpv2c.ie(255, bytes(size)))


def capture(daemon):
    return daemon.status()["sessions"]["capture"]


def events(daemon):
    return {protocol: {event: n for event, n in counts.items() if n}
            for protocol, counts
            in daemon.status()["sessions"]["learning"].items()}


def wait_for_sessions(daemon, n):
    wait_for("the sessions", lambda: daemon.count_sessions() == n)


@pytest.fixture(autouse=True)
def quiet_interfaces(namespace):
    """IPv6 would send frames of its own."""
    namespace.run("sysctl net.ipv6.conf.default.disable_ipv6=1")


@pytest.fixture
def service(switch, daemon, mirror):
    daemon.qosmap.profile(learning.profile(interface="mirror0"))
    with closing(systemd.Service(daemon, switch)) as running:
        yield running


@contextmanager
def slow_load(switch, daemon):
    """A daemon that starts meanwhile has to wait for its file of sessions."""
    daemon.expected_logs += ["qosmap.db.lmdb"]
    with open(switch.dir / "qosmap.db.lmdb-lock", "w") as lock:
        fcntl.lockf(lock, fcntl.LOCK_EX)
        yield


@pytest.mark.parametrize("interface, device", [
    ("lo", "lo"), ("tun0", "tun0"), ("any", "lo"), ("any", "tun0")])
def test_signalling_is_captured_once_on_any_kind_of_device(
        switch, daemon, namespace, interface, device):
    with namespace.entered():
        tun = open("/dev/net/tun", "r+b", buffering=0)
        fcntl.ioctl(tun, TUNSETIFF,
                    struct.pack("16sH22x", b"tun0", IFF_TUN | IFF_NO_PI))
        lo = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
    with tun, lo:
        namespace.run(f"ip link set {device} up")
        daemon.prefix = namespace.prefix
        daemon.start(switch, learning.profile(interface=interface))
        for frame in gpdu(), *attach(1), *large(2, 30000):
            if device == "lo":
                lo.sendto(bytes(frame), ("lo", 0))
            else:
                tun.write(bytes(frame.ip))
        wait_for_sessions(daemon, 2)
        assert capture(daemon)["packets"] == 4
        daemon.stop()


def test_any_interface_reads_vlan_tags(switch, daemon, mirror):
    """Each frame leaves one end of the veth, and arrives at the other."""
    daemon.start(switch, learning.profile(interface="any"))
    mirror(replace(frame, vlans=(5,) * n)
           for n in (1, 2, 3) for frame in attach(n))
    wait_for("both copies", lambda: events(daemon)["gtpv2c"] == {
        "accepted": 3, "duplicate": 6})


def set_mtu(namespace, mtu):
    for end in "mirror0", "tap":
        namespace.run(f"ip link set {end} mtu {mtu}")


def test_large_frames_keep_their_place_or_are_counted(switch, daemon, mirror,
                                                      namespace):
    set_mtu(namespace, 65535)
    daemon.expected_logs += ["too fast to be read"]
    daemon.start(switch, learning.profile(interface="mirror0"))
    daemon.process.send_signal(signal.SIGSTOP)
    for n in range(1, 21):
        mirror(large(n, 9284 + n - len(bytes(large(n, 0)[0]))))
    mirror([bytes(large(99, 60000)[0])] * 600)
    mirror(attach(21))
    daemon.process.send_signal(signal.SIGCONT)
    wait_for_sessions(daemon, 21)
    counts = capture(daemon)
    assert 0 < counts["dropped_packets"] == 642 - counts["packets"]
    mirror(large(22, 60000))
    wait_for_sessions(daemon, 22)


@limit("Frames while qosmapd does not run")
def test_ring_follows_the_mtu_and_holds_jumbo_frames_through_a_restart(
        daemon, mirror, service, namespace, stated):
    def inode():
        service.names()
        return service.stored and os.fstat(service.stored[0][1]).st_ino

    service.start()
    ordinary = inode()
    set_mtu(namespace, 9216)
    wait_for("a new ring", lambda: inode() not in ([], ordinary))
    service.stop()
    request, response = map(bytes, large(1, 9000))
    mirror([request] * (stated[0] - 1) + [response])
    service.start()
    wait_for_sessions(daemon, 1)
    assert capture(daemon)["packets"] == stated[0]

    # These wrap around the end of the ring.
    mirror([response] * 2000 + attach(2))
    wait_for_sessions(daemon, 2)
    assert not capture(daemon)["dropped_packets"]


@pytest.mark.parametrize("interface", ["lo", "any"])
def test_jumbo_frames_wait_in_the_ring_without_a_link_of_their_own(
        switch, daemon, namespace, interface):
    """These are more than the socket's queue could ever hold."""
    namespace.run("ip link set lo up")
    daemon.prefix = namespace.prefix
    daemon.start(switch, learning.profile(interface=interface))
    request, response = map(bytes, large(1, 9000))
    daemon.process.send_signal(signal.SIGSTOP)
    with namespace.socket(socket.AF_PACKET, socket.SOCK_RAW, 0) as lo:
        for frame in [request] * 5000 + [response]:
            lo.sendto(frame, ("lo", 0))
    daemon.process.send_signal(signal.SIGCONT)
    wait_for_sessions(daemon, 1)
    assert not capture(daemon)["dropped_packets"]


def test_change_of_mtu_loses_no_frame(switch, daemon, mirror, namespace):
    def send():
        for n in itertools.count(1):
            mirror(attach(n))
            if done.wait(0.001):
                return n

    def n_rings():
        return daemon.read_log().count("capturing signalling")

    daemon.start(switch, learning.profile(interface="mirror0"))
    done = Event()
    with ThreadPoolExecutor() as pool:
        sender = pool.submit(send)
        try:
            for n, mtu in enumerate([9000, 1500], 2):
                set_mtu(namespace, mtu)
                wait_for("a new ring", lambda: n_rings() == n)
        finally:
            done.set()
    wait_for_sessions(daemon, sender.result())


def test_waiting_frames_are_learned_by_their_own_times(switch, daemon, mirror):
    """A response waits 2 s for its request."""
    daemon.start(switch, learning.profile(interface="mirror0"))
    (late, early), in_time = attach(1), attach(2)
    daemon.process.send_signal(signal.SIGSTOP)
    mirror([early])
    time.sleep(2.1)
    mirror([late, *in_time])
    daemon.process.send_signal(signal.SIGCONT)
    wait_for("the frames", lambda: capture(daemon)["packets"] == 4)
    assert events(daemon)["gtpv2c"] == {"accepted": 1, "no-request": 1}


@limit("Frames waiting to be read")
def test_frames_queue_up_to_a_limit_while_sessions_load(switch, daemon, mirror,
                                                        service, stated):
    def resident():
        status = Path(f"/proc/{daemon.process.pid}/status").read_text()
        return int(re.search(r"RssAnon:\s*(\d+)", status)[1]) << 10

    def send(n_bytes, await_queue):
        """In bursts that the ring holds, however busy the machine is."""
        for _ in range(n_bytes // burst):
            before = resident()
            mirror([filler] * (burst // len(filler)))
            if await_queue:
                wait_for("the queue",
                         lambda: resident() > before + burst * 0.9)

    filler = bytes(Frame(Ip(dport=2123, payload=bytes(1400))))
    burst = stated[0] // 32
    daemon.expected_logs += ["too fast to be read"]
    with slow_load(switch, daemon):
        service.start()
        empty = resident()
        send(stated[0] - burst, True)
        mirror(attach(1))
        assert capture(daemon)["packets"] == 0
        assert capture(daemon)["dropped_packets"] == 0
        send(6 * burst, False)
        assert capture(daemon)["dropped_packets"]
    wait_for_sessions(daemon, 1)
    wait_for("the memory", lambda: resident() < empty + stated[0] / 4)


def test_outages_are_counted_and_capture_resumes_at_once(switch, daemon,
                                                         mirror, namespace):
    def has_outages(n, error):
        now = capture(daemon)
        return now["outages"] == n and error in str(now["error"])

    daemon.expected_logs += ["mirror0"]
    namespace.run("ip link set lo up")
    daemon.start(switch, learning.profile(interface="mirror0"), "--metrics",
                 "127.0.0.1:0")
    assert has_outages(0, "None") and not capture(daemon)["outage_seconds"]

    daemon.process.send_signal(signal.SIGSTOP)
    namespace.run("ip link set mirror0 down")
    namespace.run("ip link set mirror0 up")
    wait_for("the link", lambda: "state UP" in os.popen(
        f"ip -n {namespace.name} link show tap").read())
    mirror(attach(1))
    daemon.process.send_signal(signal.SIGCONT)
    wait_for("the brief outage", lambda: has_outages(1, "None"))
    wait_for_sessions(daemon, 1)

    namespace.run("ip link set tap down")
    wait_for("the outage", lambda: has_outages(2, "no carrier"))
    namespace.run("ip link delete mirror0")
    wait_for("the deletion", lambda: has_outages(2, "no interface"))
    wait_for("time", lambda: capture(daemon)["outage_seconds"] >= 2)
    with namespace.add_mirror("mirror0") as tap:
        wait_for("its end", lambda: has_outages(2, "None"))
        for frame in attach(2):
            tap.send(bytes(frame))
        wait_for_sessions(daemon, 2)
        seconds = capture(daemon)["outage_seconds"]
        assert f"2 outages of {seconds} s" in daemon.qosmap("status").stdout
        with namespace.entered():
            metrics = daemon.metrics().splitlines()
        assert "qosmap_capture_outages_total 2" in metrics
        assert f"qosmap_capture_outage_seconds_total {seconds}" in metrics
        daemon.stop()


def test_capture_goes_on_while_the_daemon_is_dead(daemon, mirror, service):
    service.start()
    for n in 1, 3:
        mirror(attach(n))
        wait_for_sessions(daemon, n)
        wait_for("the save", lambda: not daemon.status()["sessions"][
            "database"]["unsaved"])
        daemon.kill()
        mirror(attach(n + 1))
        service.start()
        wait_for_sessions(daemon, n + 1)
        assert capture(daemon)["packets"] == 2


def test_process_that_stops_while_it_loads_passes_everything_on(
        switch, daemon, mirror, service):
    (a, a_answer), b, c = attach(1), attach(2), attach(3)
    service.start()
    mirror(b)
    wait_for_sessions(daemon, 1)
    service.stop()
    mirror([a])
    with slow_load(switch, daemon):
        service.start()
        mirror([a_answer, *c])
        service.stop()
    service.start()
    wait_for_sessions(daemon, 3)
    assert events(daemon)["gtpv2c"] == {"accepted": 2}


def test_descriptors_that_do_not_fit_are_removed(daemon, mirror, service,
                                                 namespace):
    def inodes():
        daemon.status()
        service.names()
        return [os.fstat(fd).st_ino for _, fd in service.stored]

    service.start()
    first, = inodes()
    service.restart()
    assert inodes() == [first]

    namespace.run("ip link set lo up")
    with namespace.socket(socket.AF_PACKET, socket.SOCK_RAW, 0) as lo:
        daemon.qosmap.profile(learning.profile(interface="lo"))
        service.store("ring-0", os.open("/dev/null", os.O_RDONLY))
        service.restart()
        second, = inodes()
        assert second != first
        mirror(attach(1))
        for frame in attach(2):
            lo.sendto(bytes(frame), ("lo", 0))
        wait_for_sessions(daemon, 1)
        assert capture(daemon)["packets"] == 2

        daemon.qosmap.profile({"version": 1, "profiles": {"p": {}}})
        service.restart()
        assert not inodes()


def signal_until(done, mirror):
    """Takes eight subscribers at a time through the start of their lives, or
    all of it, with each message 30 ms after the one that it answers.  Returns
    the frames and their times."""
    def steps():
        while True:
            subscriber = core.subscriber()
            life = subscriber.life
            for step in life[:1 + subscriber.n // 2 % len(life)]:
                yield step.frames()

    core, order, sent = Core(), itertools.count(), []
    start = time.monotonic()
    first = core.n2.send(*ngap.ng_setup(1)) + core.n4.associate()
    queue = [(0, next(order), first, steps())]
    queue += [(0.1 + i * 0.004, next(order), [], steps()) for i in range(7)]
    while queue:
        due, _, frames, source = heapq.heappop(queue)
        time.sleep(max(0, start + due - time.monotonic()))
        if frames or not done.is_set():
            frame, *rest = frames or next(source)
            now = time.monotonic() - start
            mirror([frame])
            sent.append((frame, now))
            heapq.heappush(queue, (now + (0.03 if rest else 0.002),
                                   next(order), rest, source))
    return zip(*sent)


def expect_as_from_a_capture(qosmap, daemon, mirror, frames, times=()):
    """Returns the origins of the sessions.  A malformed message marks the end
    of the 'frames' that the daemon has been sent."""
    def timeless(sessions):
        return {s["name"]: {**s, "changed": None, "seen": None}
                for s in sessions}

    mirror([Frame(Ip(dport=2123, payload=b"\x48"))])
    wait_for("the end", lambda: "malformed" in events(daemon)["gtpv2c"])
    expected = learning.learn(qosmap, pcap.write(
        qosmap.dir / "all.pcap", frames, times=times)).sessions
    assert timeless(json.loads(qosmap("sessions", "--json").stdout)[
        "sessions"]) == timeless(expected)
    return {s["origin"] for s in expected}


@limit("Exchanges in a planned restart")
def test_planned_restarts_under_signalling_lose_nothing(qosmap, daemon, mirror,
                                                        service):
    service.start()
    done = Event()
    with ThreadPoolExecutor() as pool:
        sender = pool.submit(signal_until, done, mirror)
        try:
            for _ in range(3):
                wait_for("signalling", lambda: capture(daemon)["packets"] > 99)
                service.restart()
            wait_for("signalling", lambda: capture(daemon)["packets"] > 99)
        finally:
            done.set()
    assert expect_as_from_a_capture(
        qosmap, daemon, mirror, *sender.result()) == {"ngap", "pfcp", "gtpv2c"}


@limit("Exchanges in a planned restart")
def test_slow_exchanges_outlast_planned_restarts(qosmap, daemon, mirror,
                                                 service):
    """Much else passes between their requests and the first restart."""
    n2, n4 = ngap.Link(), pfcp.Link()
    start = ngap.establish(n2, 1)
    others = [f for n in range(100, 500) for f in attach(n)]
    requests, responses = zip(
        ngap.add_flow(n2, 1), ngap.establish(n2, 2), attach(3),
        pfcp.Session(n4, 4).set_up()[:2])
    before = [*start, *requests, *others]
    service.start()
    mirror(before)
    wait_for("the frames", lambda: capture(daemon)["packets"] == len(before))
    for _ in range(2):
        service.restart()
        wait_for("the load", daemon.count_sessions)
    mirror(responses)
    expect_as_from_a_capture(qosmap, daemon, mirror, [*before, *responses])
    assert not any(counts.get("no-request")
                   for counts in events(daemon).values())


def test_new_process_knows_what_the_old_one_had_in_memory(qosmap, daemon,
                                                          mirror, service):
    """Each case has frames for before the stop, during it, and after it."""
    n2, n4 = ngap.Link(), pfcp.Link()
    cases = []

    # The answer to one change comes just before the next change.
    start = ngap.establish(n2, 1)
    first = ngap.add_flow(n2, 1)
    second = ngap.add_flow(n2, 1, replace(ngap.VOICE, arp=1))
    cases += [(start + first[:1], first[1:] + second[:1], second[1:])]

    # Two protocols name a new tunnel at about the same time.
    cases += [([], ngap.establish(n2, 2), pfcp.Session(n4, 2).set_up())]

    # A deletion is refused.
    session = pfcp.Session(n4, 3, ue="10.0.0.3")
    start = session.set_up()
    request, refusal = session.delete(pfcp.REJECTED)
    cases += [(start, [request], [refusal])]

    # Messages are in fragments of IP and of SCTP.
    request, response = attach(4)
    first, *rest = (bytes(request)[:14] + ip for ip in split(request.ip, 64))
    cases += [([], [first], [*rest, response])]
    ue = ngap.Ue(5, 5)
    first, *rest = n2.send(
        ngap.request(ngap.SETUP, ue, {1: ngap.setup_request(
            [(UPF, 5)], [ngap.INTERNET])}), size=16)
    cases += [([], [first], rest)]

    before, during, after = (sum(part, []) for part in zip(*cases))
    service.start()
    mirror(before)
    wait_for("the frames", lambda: capture(daemon)["packets"] == len(before))
    service.begin_stop()
    mirror(during)
    service.stop()
    mirror(after)
    service.start()
    expect_as_from_a_capture(qosmap, daemon, mirror, before + during + after)
    assert daemon.count_sessions() == 6
