# SPDX-License-Identifier: Apache-2.0

"""Which QoS flows keep their guaranteed bit rate (TS 23.501 5.7.2.2), and
which are demoted."""

import re
import subprocess
from dataclasses import replace

import pytest

import tshark
from frames import encap, packets as p, pcap
from frames.packets import gpdu
from rigs import ovsdb
from rigs.ovs import wait_for
from signalling import gtpv2c, learning, ngap, pmipv6, qos_option

KEPT, DEMOTED = 46, 8


def profile(*ports, kbps=100, **keys):
    return {"version": 1, "profiles": {"p": {"default": {"outer": KEPT}}},
            "guarantee": {"queue": 1, "demoted": DEMOTED, "ports": ports or [{
                "name": "core", "direction": "uplink",
                "capacity": f"{kbps}kbps"}]}, **keys}


def flow(teid, text, address=p.UPF, direction="uplink"):
    return f"address={address},teid={teid},direction={direction},{text}"


class Port:
    """Session N has the uplink TEID N."""

    def __init__(self, switch, daemon, content):
        self.switch, self.daemon, self.teids = switch, daemon, set()
        daemon.expected_logs += ["without a session that someone adds"]
        switch.set_flows("actions=2")
        daemon.start(switch, content, "--metrics", "127.0.0.1:0")
        self.db = ovsdb.Client(switch.dir / f"{ovsdb.PRIVATE}.sock")
        wait_for("the database", self.db.is_listening)

    def add(self, teid, kbps, arp, flags=""):
        self.db.transact(ovsdb.delete(str(teid)), ovsdb.insert(
            str(teid), flows=[flow(teid, f"gbr-kbps={kbps},arp={arp},{flags}")]
        ))
        self.teids.add(teid)

    def end(self, teid):
        self.db.transact(ovsdb.delete(str(teid)))
        self.teids.remove(teid)

    def counts(self):
        return [(port["admitted"], port["admitted_kbps"], port["demoted"])
                for port in self.daemon.status()["sessions"]["guarantees"]]

    def marks(self, frames):
        return [frame[15] >> 2 for frame in self.switch.forward(frames)]

    def await_marks(self, frames, wanted):
        wait_for(f"the DSCPs {wanted}", lambda: self.marks(frames) == wanted)

    def expect_demoted(self, *teids):
        """None is dropped, or forward() would not return."""
        wait_for("the verdicts", lambda: self.counts()[0][::2] == (
            len(self.teids) - len(teids), len(teids)))
        self.await_marks([gpdu(teid=n) for n in self.teids],
                         [DEMOTED if n in teids else KEPT for n in self.teids])


@pytest.fixture
def port(switch, daemon):
    return Port(switch, daemon, profile())


def test_preemption_needs_both_flags_and_a_higher_level(port):
    port.add(1, 50, 9, "not-preemptable")
    port.add(2, 50, 8)
    port.expect_demoted()
    port.add(3, 50, 1)
    port.add(4, 50, 8, "may-preempt")
    port.add(5, 51, 1, "may-preempt")
    port.expect_demoted(3, 4, 5)
    port.add(6, 50, 7, "may-preempt,not-preemptable")
    port.expect_demoted(2, 3, 4, 5)


def test_lowest_go_first_and_no_more_than_needed(port):
    for teid, kbps, arp in (1, 10, 15), (2, 20, 14), (3, 40, 13), (4, 30, 12):
        port.add(teid, kbps, arp)
    port.expect_demoted()
    port.add(5, 50, 2, "may-preempt")
    port.expect_demoted(1, 3)


def test_room_goes_back_by_priority_but_a_changing_flow_keeps_its_own(port):
    port.add(1, 100, 9)
    port.expect_demoted()
    for teid, kbps, arp in (2, 60, 5), (3, 60, 4), (4, 40, 15):
        port.add(teid, kbps, arp)
    port.expect_demoted(2, 3, 4)
    port.add(1, 60, 10)
    port.expect_demoted(2, 3)
    port.end(1)
    port.expect_demoted(2)
    port.end(3)
    port.expect_demoted()


def test_restart_and_reload_change_no_verdict(switch, daemon, port):
    """By priority alone, 3 would have the guarantee, and by age, 1."""
    port.add(1, 100, 12)
    port.expect_demoted()
    port.add(2, 100, 9, "may-preempt")
    port.expect_demoted(1)
    port.add(3, 100, 1)
    port.expect_demoted(1, 3)

    for _ in range(2):
        daemon.kill()
        daemon.start(switch, profile())
        daemon.wait_for_tunnels(3)
        assert port.marks([gpdu(teid=n) for n in (1, 2, 3)]) == [
            DEMOTED, KEPT, DEMOTED]
    for kbps, demoted in (150, [1, 3]), (200, [1]), (100, [1, 2]):
        daemon.reload(profile(kbps=kbps))
        port.expect_demoted(*demoted)

    daemon.reload({k: v for k, v in profile().items() if k != "guarantee"})
    port.await_marks([gpdu(teid=1)], [KEPT])
    assert daemon.status()["sessions"]["guarantees"] is None
    assert not list(switch.dir.glob("*.admitted"))


def test_file_of_verdicts_stays_small_and_survives_damage(switch, daemon,
                                                          port):
    daemon.reload(profile(kbps=600))
    port.add(1, 100, 9)
    port.expect_demoted()
    for first in range(1000, 7000, 1000):
        port.db.transact(ovsdb.delete("many"), ovsdb.insert("many", flows=[
            flow(first + n, "gbr-kbps=1,outer=10") for n in range(500)]))
        port.await_marks([gpdu(teid=first)], [10])
    port.add(2, 100, 1)
    wait_for("the verdicts", lambda: port.counts()[0] == (501, 600, 1))
    daemon.kill()

    # It has had 500 lines, and then 1,000 in each of five rounds.
    file = switch.dir / "qosmap-br0.admitted"
    assert len(file.read_text().splitlines()) < 5000
    damaged = b"\0junk\n" + file.read_bytes() + b"-12"
    file.write_bytes(damaged)
    daemon.expected_logs += ["admitted is damaged"]
    daemon.start(switch, profile(kbps=600))
    daemon.wait_for_tunnels(502)
    kept = file.with_suffix(".admitted.kept-1")
    assert kept.read_bytes() == damaged
    assert str(kept) in daemon.status()["sessions"]["database"]["notices"][0]
    assert port.marks([gpdu(teid=1), gpdu(teid=2)]) == [KEPT, DEMOTED]


def test_a_rate_counts_once_whoever_speaks_of_it(port):
    voice = "qfi=2,gbr-kbps=60"
    port.db.transact(
        ovsdb.insert("pfcp:a", origin="pfcp", flows=[
            flow(1, "gbr-kbps=64,dst-port=1"),
            flow(1, "gbr-kbps=64,dst-port=2")]),
        ovsdb.insert("ngap:a", origin="ngap", flows=[
            flow(1, "qfi=1,arp=9"), flow(1, f"{voice},arp=2"),
            flow(1, f"{voice},arp=2", p.UPF6)]),
        ovsdb.insert("pmipv6:b", origin="pmipv6", flows=[
            flow(2, f"gbr-kbps=15,mbr-group={n // 2 + 1},dst-port={n}")
            for n in range(4)]))
    port.daemon.wait_for_tunnels(3)
    assert port.counts() == [(3, 60 + 15 + 15, 0), (0, 0, 0)]


@pytest.mark.full_only
def test_each_port_has_its_flows_and_its_counts(switch, qosmap, daemon):
    far = "198.51.100.1"
    port = Port(switch, daemon, profile(
        {"name": "far", "to": "198.51.100.0/24", "capacity": "8kbps"},
        {"name": "core", "direction": "uplink", "capacity": "1Mbps"},
        rules=[{"match": {"traffic": "gre"}, "inner": "keep"}]))
    port.db.transact(ovsdb.insert("a", flows=[
        flow(1, "gbr-kbps=9", far), flow(2, "gbr-kbps=1000,arp=1"),
        flow(3, "gbr-kbps=5000", p.GNB, "downlink"), flow(4, "5qi=1"),
        f"address={p.UPF},gre-key=2,direction=uplink,gbr-kbps=1"]))
    port.await_marks(
        [gpdu(teid=1, dst=far), gpdu(teid=2), gpdu(teid=3, dst=p.GNB),
         gpdu(teid=4), encap.gre(key=2)], [DEMOTED, KEPT, KEPT, KEPT, DEMOTED])
    assert re.findall("guarantees on (.*)", qosmap("status").stdout) == [
        "far: 0 admitted with 0 of 8 kbit/s, 1 demoted",
        "core: 1 admitted with 1000 of 1000 kbit/s, 1 demoted",
        "other ports: 1 admitted with 5000 kbit/s, 0 demoted"]
    text = daemon.metrics()
    assert re.findall(r'guarantee_(.*)\{port="core"\} (.*)', text) == [
        ("admitted_flows", "1"), ("demoted_flows", "1"),
        ("preemptions_total", "0"), ("admitted_bytes_per_second", "125000"),
        ("capacity_bytes_per_second", "125000")]
    subprocess.run(["promtool", "check", "metrics"], input=text.encode(),
                   env=qosmap.env, check=True)


def ngap_call(link, n, arp, **flags):
    voice = replace(ngap.VOICE, arp=arp, **flags)
    return (ngap.establish(link, n, [voice])
            + ngap.add_flow(link, n, ngap.INTERNET), ngap.end(link, n))


def gtpv2c_call(_, n, arp, **flags):
    pdn = gtpv2c.subscriber(100 + n)
    voice = gtpv2c.Bearer(6, 1, arp, n, n, gbr=(64, 64), **flags)
    return (pdn.set_up() + pdn.create_bearers(voice)
            + pdn.update_bearers(pdn.default), pdn.delete_session())


@pytest.mark.parametrize("call, fields, enabled", [
    (ngap_call, ["ngap.pre_emptionCapability",
                 "ngap.pre_emptionVulnerability"], "1"),
    (gtpv2c_call, ["gtpv2.bearer_qos_pci", "gtpv2.bearer_qos_pvi"], "0")])
def test_replay_admits_by_the_signalled_arp(qosmap, call, fields, enabled):
    """There is room for two calls.  A later message follows each set-up, so
    the flags must also outlast the session's stored state."""
    arps = [(9, False, False), (8, False, True), (1, False, True),
            (2, True, False)]
    link = ngap.Link()
    calls = [call(link, n, arp, may_preempt=may, preemptable=able)
             for n, (arp, may, able) in enumerate(arps, 1)]
    probes = [gpdu(qfi=2, teid=n) for n in (1, 2, 3, 4)]
    qosmap.replay_both(profile(kbps=128, learn=learning.profile()["learn"]), [
        *calls[0][0], *calls[1][0], *calls[2][0], *probes[:3], *calls[3][0],
        *probes, *calls[0][1], *probes[1:]])
    assert [int(packet["ip.dsfield.dscp"][0]) for packet in tshark.fields(
        qosmap.dir / "out.pcap", "gtp.teid", "ip.dsfield.dscp")
        if packet["gtp.teid"]] == [
        KEPT, KEPT, DEMOTED,
        KEPT, DEMOTED, DEMOTED, KEPT,
        DEMOTED, KEPT, KEPT]

    first = 0 if call is ngap_call else 4
    seen = tshark.fields(pcap.write(
        qosmap.dir / "arps.pcap", [frames[first] for frames, _ in calls]),
        *fields)
    assert [tuple(packet[name] == [enabled] for name in fields)
            for packet in seen] == [flags[1:] for flags in arps]


@pytest.mark.parametrize("is_draft", [False, True], ids=["RFC", "draft"])
@pytest.mark.parametrize("has_keys", [True, False], ids=["GRE", "IP-in-IP"])
def test_replay_admits_by_the_arp_in_a_qos_option(qosmap, is_draft, has_keys):
    """There is room for two calls, and 0 enables a flag.  The flags must
    outlast a renewal, and the verdicts a handover."""
    def voice(*arp):
        if is_draft:
            return qos_option.draft(
                KEPT, qos_option.rate(7, 64000), qos_option.draft_arp(*arp),
                qos_option.selector(4, 8, protocol=17), kind=200)
        return qos_option.option(
            KEPT, qos_option.rate(9, 64000), qos_option.arp(*arp),
            qos_option.selector(4, protocol=17), request_id=1)

    def probe(*demoted, among=range(4)):
        for n in among:
            frame = nodes[n].up(p.Ip(nodes[n].addresses[0]))
            yield frame, frame.marked(DEMOTED if n in demoted else KEPT, KEPT)

    def unchanged(frames):
        return [(frame, frame) for frame in frames]

    options = [voice(9, 1, 1), voice(8, 1, 0), voice(1, 1, 0), voice(2, 0, 1)]
    keys = range(4) if has_keys else [None] * 4
    nodes = [pmipv6.Binding(
        f"{n}@example.net", addresses=(f"10.45.0.{n + 1}",), uplink_key=key,
        downlink_key=key) for n, key in enumerate(keys)]
    calls = [unchanged(node.attach(option) + node.update(*[option] * is_draft))
             for node, option in zip(nodes, options)]
    moved = replace(nodes[0], mag="2001:db8:b::2")
    steps = [
        *calls[0], *calls[1], *calls[2], *probe(2, among=range(3)),
        *calls[3], *probe(1, 2),
        *unchanged(moved.update(options[0], handoff=pmipv6.HANDOVER)),
        *probe(1, 2),
        *unchanged(moved.update(seconds=0)), *probe(1, among=range(1, 4))]
    got, _ = qosmap.replay_both(
        profile(kbps=128, profiles={"p": {}}, learn={
            "peers": "any", "protocols": "pmipv6",
            "pmipv6-draft-option": 200}), [frame for frame, _ in steps])
    assert got == [bytes(frame) for _, frame in steps]


@pytest.mark.parametrize("ports, message", [
    ("{name: a, capacity: 1Mbps}", 'add "direction", "to" or both'),
    ("{name: a, direction: up, capacity: 1Mbps}", "uplink"),
    ("{name: a, direction: uplink, capacity: 10}", "its unit"),
    ("{name: a, direction: uplink}", "capacity"),
    ("{name: a, to: '::1', capacity: 1Mbps}, "
     "{name: a, to: '::2', capacity: 1Mbps}", "listed twice"),
    ("{name: a, direction: uplink, capacity: 1Mbps}, "
     "{name: b, direction: uplink, to: '::2', capacity: 1Mbps}", "takes all")])
def test_error_in_a_port_has_a_place_and_a_mend(qosmap, ports, message):
    name = qosmap.profile("version: 1\nprofiles: {p: {}}\n"
                          f"guarantee: {{queue: 1, ports: [{ports}]}}")
    line, = qosmap("check", name, status=1).stderr.splitlines()
    assert line.startswith("p.yaml:3:") and message in line
