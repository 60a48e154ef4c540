# SPDX-License-Identifier: Apache-2.0

"""RADIUS and PMIPv6, captured live by qosmapd and enforced by its switch."""

import hashlib
import os
from dataclasses import replace
from ipaddress import ip_address
from types import SimpleNamespace

import pytest

from frames import encap, packets as p
from frames.packets import Frame, Ip, gpdu
from rigs import ovsdb
from rigs.netns import Namespace
from rigs.ovs import wait_for
from signalling import gtpv2c, pfcp, pmipv6, radius
from signalling.pmipv6 import DEALLOCATE, Binding
from signalling.qos_option import option, rate, selector

PROFILE = {
    "version": 1, "profiles": {"p": {"preset": "gsma-ir34"}},
    "dnns": {"wifi": {"profile": "p", "reflective": "signalled",
                      "ue-pools": "10.99.0.0/16"}},
    "enforce": {"burst": "1s", "excess": "drop"},
    "learn": {"peers": "any", "interface": "mirror0",
              "protocols": ["gtpv2c", "pfcp", "radius", "pmipv6"]}}
ALICE = Binding()
OFFLOADED = Frame(Ip("10.99.0.2"))


@pytest.fixture
def live(switch, daemon):
    def status():
        return daemon.status()["sessions"]

    def send(frames):
        """Waits until the switch and the database have the outcome."""
        def accepted():
            return status()["learning"]["radius"]["accepted"]

        before = accepted()
        last = radius.Subscriber("none", "none").report(radius.STOP)
        for frame in frames + last:
            tap.send(bytes(frame))
        n = sum(f.ip.sport in (1812, 1813) and f.ip.payload[0] in (2, 5)
                for f in frames + last)
        wait_for("the signalling", lambda: accepted() == before + n)
        daemon.wait(lambda b: (table := b["session_table"])
                    and table["synced"] and not table["pending"])
        wait_for("the database", lambda: not status()["database"]["unsaved"])

    def expect(frame, *dscps):
        wait_for(f"DSCPs {dscps}", lambda: switch.forward([frame]) == [
            bytes(frame.marked(*dscps))])

    def expect_reflection():
        wait_for("reflection", lambda: switch.forward(
            [encap.reply(OFFLOADED, dscp=34), OFFLOADED])[1] == bytes(
                OFFLOADED.marked(34)))

    if os.geteuid():
        pytest.skip("network namespaces need root")
    space = Namespace("wifi")
    try:
        with space.add_mirror("mirror0") as tap:
            switch.set_flows("actions=2")
            daemon.prefix = space.prefix
            daemon.start(switch, PROFILE)
            yield SimpleNamespace(
                send=send, expect=expect, expect_reflection=expect_reflection,
                db=switch.dir / f"{ovsdb.PRIVATE}.sock")
            daemon.stop()
    finally:
        space.delete()


def test_use_case_a_handover_from_cellular_keeps_the_marking(daemon, live):
    """IR.34 gives QCI 5 AF31.  The PFCP session has markings of its own."""
    def offer(origin):
        _, *lines = daemon.qosmap("qos-option", "p.yaml", "--origin", origin,
                                  "--request-id", 1).stdout.split()
        return [bytes.fromhex(line) for line in lines]

    def down(user, teid, qfi=None):
        return gpdu(encap.reverse(user), qfi, teid, p.DOWNLINK, src=p.UPF,
                    dst=p.GNB)

    call, web = Ip(sport=6000, dport=5004), Ip(dscp=46)
    session = pfcp.Session(pfcp.Link())
    live.send(gtpv2c.subscriber(2, 5).set_up() + session.set_up(dscp=10)
              + session.add_flow(2, 34, f"permit out 17 from {p.SERVER} 5004 "
                                 "to assigned 6000"))
    live.expect(down(Ip("10.0.0.2"), 2), 26)
    live.expect(down(call, 1, 2), 34)
    live.expect(down(web, 1, 1), 10)

    bob = Binding("bob", addresses=("10.0.0.2",), mag=encap.MAG, lma=encap.LMA)
    live.send(bob.update(*offer("gtpv2c"), handoff=2)
              + ALICE.update(*offer("pfcp"), handoff=2))
    for binding, user, dscp in ((bob, Ip("10.0.0.2"), 26), (ALICE, call, 34),
                                (ALICE, web, 10)):
        live.expect(binding.up(user), dscp, dscp)
        live.expect(binding.down(user), dscp, dscp)


def test_each_rate_limits_the_packets_that_share_it(switch, live):
    """80 kbit/s for a second lets 11 packets of 1,000 bytes pass."""
    def binding(n, node, **more):
        return Binding(node, addresses=(f"10.45.0.{n}",), uplink_key=n,
                       downlink_key=n, **more)

    def limit(kind, flags=0):
        return option(0, rate(kind, 80000, flags), request_id=1)

    def count(sender, n, port=443):
        last = bytes(Frame(Ip()))
        user = Ip(dport=port, payload=bytes(1000 - 28))
        for frame in [sender.up(user)] * n + [last]:
            switch.ports[1].send(frame)
        return len(list(iter(switch.ports[2].receive, last)))

    call = option(46, rate(9, 8000), selector(4, src_port=7), request_id=2)
    node, its_ims = binding(1, "a"), binding(2, "a", service="ims")
    shared, its_twin = binding(3, "b"), binding(4, "b")
    with_gbr, without_gbr, flow = (binding(n, str(n)) for n in (5, 6, 7))
    live.send(node.attach(limit(2)) + its_ims.attach()
              + shared.attach(limit(4, 0x8000)) + its_twin.attach()
              + with_gbr.attach(limit(4), call)
              + without_gbr.attach(limit(4, 0x4000), call)
              + flow.attach(option(0, rate(7, 80000), selector(4, src_port=7),
                                   request_id=1)))
    switch.appctl("time/stop")
    assert [count(node, 6), count(its_ims, 20)] == [6, 5]
    assert [count(shared, 6), count(its_twin, 20)] == [6, 5]
    assert [count(with_gbr, 6, 7), count(with_gbr, 20)] == [6, 5]
    assert [count(without_gbr, 20, 7), count(without_gbr, 20)] == [20, 11]
    assert [count(flow, 20, 7), count(flow, 20)] == [11, 20]


def test_learning_goes_on_after_a_kill_of_the_daemon(switch, daemon, live):
    subscriber = radius.Subscriber()
    call = Ip(dport=7)
    live.send(subscriber.authenticate() + [
        replace(frame, vlans=(5, 6)) for frame in ALICE.attach(
            option(10, request_id=1),
            option(46, selector(4, src_port=7), request_id=2))])
    stored = str(ovsdb.Client(live.db).rows())
    for secret in (radius.SECRET, b"response", subscriber.user.encode(),
                   subscriber.station.encode(), ALICE.node.encode()):
        assert secret.decode() not in stored and secret.hex() not in stored

    daemon.kill()
    daemon.expected_logs += ["connect"]
    daemon.start(switch, PROFILE)
    live.expect(ALICE.up(call), 46, 46)
    live.send(subscriber.report(radius.START, OFFLOADED.ip.src)
              + ALICE.notify(option(0, request_id=2, code=DEALLOCATE)))
    live.expect(ALICE.up(call), 10, 10)
    live.expect_reflection()
    live.send(subscriber.report(radius.STOP) + ALICE.revoke())
    live.expect(OFFLOADED)
    assert not daemon.qosmap("sessions").stdout


def test_stored_keys_and_states_stay_readable(daemon, live):
    """They are built from their descriptions in the sources."""
    def digest(text):
        return hashlib.sha1(text.encode()).hexdigest()[:16]

    def address(text):
        return "0420" + ip_address(text).packed.hex()

    def binding(name, deadline):
        return ovsdb.insert(
            f"pmipv6:{name}", origin="pmipv6", seen=1 << 61,
            keys=[f"pmipv6:nc000020a/{digest(name)}"],
            state=f"01{deadline:016x}{1:016x}{digest(name)}{0:016x}"
            + address(encap.LMA) * 2 + "0100000010"
            + address(encap.MAG) * 2 + "0100000020"
            + "01" + address(p.UE) + option(10, request_id=1).hex())

    ovsdb.Client(live.db).transact(
        binding("alive", 1 << 61), binding("ended", 1),
        ovsdb.insert("radius:a", origin="radius", seen=1 << 61,
                     keys=[f"radius:s{digest('02000000000a')}"],
                     state="01" + digest("02000000000a") + "0" * 16 * 9))
    wait_for("a lifetime to end", lambda: set(ovsdb.Client(live.db).rows())
             == {"pmipv6:alive", "radius:a"})

    alive = Binding("alive", mag=encap.MAG, lma=encap.LMA)
    live.send(alive.notify(reason=pmipv6.FORCE_REREGISTRATION)
              + radius.Subscriber().report(radius.START, OFFLOADED.ip.src))
    live.expect(alive.down(), 10, 10)
    live.expect_reflection()
