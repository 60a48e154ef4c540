# SPDX-License-Identifier: Apache-2.0

"""The target ovs-bpf on Debian's own Open vSwitch, in the cases that only the
kernel datapath has, such as GSO, partial checksums and tc filters."""

import re
from dataclasses import replace
from random import Random

import pytest

import generate
import model
from frames import encap, packets as p
from frames.packets import Frame, Ip, gpdu
from rigs import ovsdb, systemd
from rigs.guest import host_path
from rigs.kernel import (LOCAL, Unfinished, driver, dscps, filters, marking,
                         with_partial_checksum)
from rigs.ovs import BIN, wait_for
from scenarios import gtpu_ports
from signalling import ngap

USER = Ip(dscp=10, ecn=2)
USER6 = Ip(p.UE6, p.SERVER6, dscp=10, ecn=2)
FAMILIES = [{}, {"src": p.GNB6, "dst": p.UPF6}]


def n_upcalls(switch):
    return int(re.search(r"missed:(\d+)", switch.appctl("dpctl/show"))[1])


@pytest.mark.each_guest
def test_packets_that_the_kernel_has_not_finished(br0, guest_qosmap):
    result = guest_qosmap.apply(br0, marking(46, 34))
    assert result.stderr == "br0: the target is ovs-bpf\n"

    frames = [gpdu(replace(user, payload=bytes(size)), vlans=vlans, **family)
              for user in (USER, USER6) for family in FAMILIES
              for vlans in ((), (0xa064,), (100, 200)) for size in (9, 9000)]
    want = [bytes(frame.marked(46, 34)) for frame in frames]
    for into in 1, LOCAL:
        # The head of a large one ends before, in and after each header.
        for linear in 0, 22, 44, 53, 61, 80:
            assert br0.forward([Unfinished(f, linear=linear) for f in frames],
                               into) == want
        assert br0.forward(map(with_partial_checksum, frames), into) == want

    # A tunnel's checksum may be finished while that of its user's is not.
    for family in FAMILIES:
        frame = gpdu(USER6, **family)
        user = with_partial_checksum(Frame(USER6))
        shift = len(bytes(frame)) - len(user.frame)
        data = bytes(frame)[:shift + 14] + user.frame[14:]
        assert br0.forward([Unfinished(data, user.csum_start + shift)]) == [
            bytes(frame.marked(46, 34))]

    # A checksum covers the last stop of a route, here from an SRH.
    def routed(frame):
        data = bytes(frame)
        length = (len(data) - 54 + 24).to_bytes(2, "big")
        return (data[:18] + length + b"\x2b" + data[21:53] + b"\x77"
                + bytes.fromhex("1102040100000000") + data[38:])
    frame = gpdu(USER6, **FAMILIES[1])
    partial = with_partial_checksum(frame)
    assert br0.forward([Unfinished(routed(partial.frame), 54 + 24)]) == [
        routed(frame.marked(46, 34))]


@pytest.mark.each_guest
def test_marker_cannot_make_the_kernel_drop_a_clone(br0, guest_qosmap):
    guest_qosmap.apply(br0, marking(46, "keep"))
    assert int(driver(br0, "unclones", "p1")) == 0


def test_gtpu_is_found_on_the_ports_that_the_profile_names(br0, guest_qosmap):
    for profile in gtpu_ports.WITH_PORTS, gtpu_ports.BY_QFI:
        guest_qosmap.apply(br0, profile)
        assert br0.forward(gtpu_ports.FRAMES) == gtpu_ports.expected(
            profile is gtpu_ports.WITH_PORTS)


@pytest.mark.parametrize("into", [1, LOCAL])
def test_each_segment_of_a_gso_packet_is_marked(br0, guest_qosmap, into):
    guest_qosmap.apply(br0, marking(46, 34))
    for family in FAMILIES:
        for qfis, outer in ([2, 2, 2], 46), ([2, 1, 2], 0), ([1, 2, 2], 0):
            frames = [
                gpdu(replace(USER6, payload=bytes(size)), qfi, teid=n, ident=n,
                     flow_label=0, **family)
                for n, (qfi, size) in enumerate(zip(qfis, [900, 900, 500]))]
            whole = replace(frames[0].ip,
                            payload=b"".join(bytes(f.gtp) for f in frames))
            assert br0.deliver_gso(whole, len(bytes(frames[0].gtp)), into) == [
                bytes(frame.marked(outer, 45 if qfi == 1 else 34))
                for frame, qfi in zip(frames, qfis)]

    br0.settle()
    status = guest_qosmap("status", "--bridge", "br0").stdout
    assert re.search(r"mixed-segments +[1-9]", status)
    assert f"{'br0' if into == LOCAL else 'p1'}: datagrams of diff" in status


def test_other_tunnels_unfinished_and_in_segments(br0, guest_qosmap):
    guest_qosmap.apply(br0, marking(0, 0, rules=[{
        "match": {"traffic": model.CLEAR}, "outer": 46, "inner": 34}]))
    user = replace(USER6, payload=bytes(9000))
    frames = [encap.pmip_udp(user), encap.gre(user, 7, True),
              encap.ip_in_ip(user, **FAMILIES[1])]
    want = [bytes(frame.marked(46, 34)) for frame in frames]
    for linear in 22, 39, 47:
        assert br0.forward(Unfinished(f, linear=linear)
                           for f in frames) == want
    assert br0.forward([with_partial_checksum(frames[0])]) == want[:1]

    frames = [encap.pmip_udp(replace(USER6, payload=bytes(size)), ident=n)
              for n, size in enumerate([900, 900, 500])]
    whole = replace(frames[0].ip,
                    payload=b"".join(bytes(f.inner) for f in frames))
    assert br0.deliver_gso(whole, len(bytes(frames[0].inner))) == [
        bytes(frame.marked(46, 34)) for frame in frames]


def test_packet_too_large_for_its_length_meets_its_boundary(br0, guest_qosmap):
    """Until it is segmented, BIG TCP has the length 0."""
    guest_qosmap.apply(br0, marking(46, 34, boundaries=[
        {"match": {"traffic": "ip"}, "user-dscp": "bleach"}]))
    data = bytes(Frame(Ip(dscp=46, proto=p.TCP, payload=bytes(3000))))
    segments, = br0.deliver([Unfinished(data[:16] + bytes(2) + data[18:], 34,
                                        16, mss=1000)])
    assert [segment[15] for segment in segments] == [0, 0, 0]


def test_a_class_takes_the_slow_path_once(br0, guest_qosmap):
    """A flow that wrote the DSCP would take it for each one that arrives."""
    frames = [gpdu(replace(USER, dscp=n, sport=n), 2, teid=n, dscp=63 - n,
                   sport=50000 + n) for n in range(64)]
    guest_qosmap.apply(br0, marking("copy-inner", "keep"))
    before = n_upcalls(br0)
    assert dscps(br0, *frames) == list(range(64))
    assert n_upcalls(br0) == before + 1

    guest_qosmap("remove", "--bridge", "br0")
    br0.set_flows("ip actions=set_field:46->ip_dscp,2")
    assert set(dscps(br0, *frames)) == {46}
    assert n_upcalls(br0) == before + 1 + 64


@pytest.mark.each_guest
def test_other_filters_and_marks_stay_and_remove_leaves_nothing(br0,
                                                                guest_qosmap):
    def tc(command):
        return br0.guest.run("tc", *command.split())

    br0.vsctl("set Interface p3 ingress_policing_rate=1000000")
    tc("qdisc add dev p1 clsact")
    tc("qdisc add dev br0 clsact")
    tc("filter add dev p1 ingress pref 1 matchall "
       "action skbedit mark 0x80000001/0xff00ffff continue")
    tc("filter add dev p1 ingress pref 9 protocol ip flower "
       "src_ip 192.0.2.66 action drop")
    devices = "p1", "p2", "p3", "br0"
    before = [filters(br0, d) for d in devices], tc("qdisc show")
    br0.set_flows("pkt_mark=0x80000001/0xff00ffff actions=2",
                  "in_port=3 actions=2")

    assert "--mark-bits" in guest_qosmap.apply(
        br0, marking(46, 34), "--mark-bits", "16..31", status=1).stderr
    assert filters(br0, "p2") == []
    warnings = guest_qosmap.apply(br0, marking(46, 34), "--mark-bits",
                                  "16..23").stderr
    assert ("polices or offloads p3," in warnings) != br0.guest.has_tcx
    assert filters(br0, "p1") == (
        ["qosmap", "matchall", "flower"] if br0.guest.has_tcx
        else ["matchall", "qosmap", "flower"])
    assert filters(br0, "br0", "ingress") == ["qosmap_wiper"]
    assert dscps(br0, gpdu()) == dscps(br0, gpdu(), into=3) == [46]
    assert br0.deliver([gpdu(src="192.0.2.66")]) == [[]]
    assert "actions:set(skb_mark(0x80000001))" in "".join(br0.cached_flows())

    def diff(profile):
        return guest_qosmap("diff", guest_qosmap.profile(profile), "--bridge",
                            "br0", "--mark-bits", "16..23").stdout
    assert not diff(marking(46, 34))
    by_port = [[{"match": {"port": d}, "outer": 1}] for d in ("p1", "p2")]
    assert len({diff(marking(46, 34, rules=r)) for r in by_port}) == 2
    assert sorted(re.findall(r"^(.)bpf,port=(\w+)", diff(marking(1, 34)), re.M)
                  ) == sorted((sign, d) for sign in "+-" for d in devices)

    guest_qosmap("remove", "--bridge", "br0")
    assert ([filters(br0, d) for d in devices], tc("qdisc show")) == before
    assert len(br0.flows()) == 2
    assert dscps(br0, gpdu()) == [0]


def test_marker_goes_with_its_target_and_after_its_bridge(br0, guest_qosmap):
    br0.add_bridge("br1", 4)
    br0.vsctl("add-port br0 a -- set Interface a type=patch options:peer=b "
              "-- add-port br1 b -- set Interface b type=patch options:peer=a")
    plain = {"version": 1, "profiles": {"p": {"default": {"outer": 8}}}}
    assert "cannot see what arrives on a\n" in guest_qosmap.apply(
        br0, plain).stderr
    guest_qosmap("apply", "p.yaml", "--bridge", "br1")

    guest_qosmap.apply(br0, plain, "--target", "openflow13")
    assert [filters(br0, d) for d in ("p1", "p4")] == [[], ["qosmap"]]
    assert dscps(br0, gpdu()) == [8]

    br0.vsctl("del-port a -- del-br br1")
    assert guest_qosmap("remove", "--bridge", "br1").stdout == (
        "br1: removed: 0 added, 0 changed, 1 removed\n")
    assert filters(br0, "p4") == []


def test_each_packet_gets_the_old_marking_or_the_new(br0, guest_qosmap):
    for n in 10, 20:
        guest_qosmap.profile(marking(n, n), f"{n}.yaml")
    guest_qosmap("apply", "10.yaml", "--bridge", "br0")
    changing = br0.guest.spawn(
        ["sh", "-ec", "for n in 20 10 20; do "
         "qosmap apply $n.yaml --bridge br0 > /dev/null 2>&1; done"],
        cwd=br0.dir, env=guest_qosmap.env)
    seen = set()
    while changing.poll() is None:
        seen.update(br0.forward([gpdu()] * 200))
    assert changing.wait() == 0
    assert seen == {bytes(gpdu().marked(n, n)) for n in (10, 20)}


def test_marker_replaces_one_whose_maps_are_others(br0, guest_qosmap,
                                                   tmp_path):
    """The other release is this one, with the maps renamed."""
    this = (BIN / "qosmap").read_bytes()
    assert b"tunnels_v3" in this
    other = tmp_path / "qosmap"
    other.write_bytes(re.sub(rb"s_v[23]\0", b"s_v1\0", this))
    other.chmod(0o755)
    guest_qosmap.profile(marking(46, 34))
    assert not br0.guest.attempt(
        [host_path(other), "apply", "p.yaml", "--bridge", "br0"], cwd=br0.dir,
        env=guest_qosmap.env).returncode
    assert dscps(br0, gpdu()) == [46]

    guest_qosmap.apply(br0, marking(8, 34))
    assert dscps(br0, gpdu()) == [8]
    assert filters(br0, "p1") == ["qosmap"]


@pytest.mark.each_guest
def test_daemon_follows_ports_and_repairs_filters(br0, guest_daemon):
    guest_daemon.expected_logs += ['no port "p4"', "cannot connect", "lost"]
    br0.vsctl("set Interface p3 ingress_policing_rate=1000000")
    guest_daemon.start(br0, marking(46, 34, rules=[
        {"match": {"port": "p4"}, "outer": 4},
        {"match": {"port": 5}, "outer": 5}]))
    for n in 4, 5:
        br0.add_port(n)
        wait_for("marking", lambda: dscps(br0, gpdu(), into=n) == [n])
    br0.vsctl("del-port p4 -- add-port br0 a "
              "-- set Interface a type=patch options:peer=b")
    guest_daemon.wait(lambda bridge: bridge["unseen_ports"] == ["a"])
    assert "cannot see what arrives on a" in guest_daemon.qosmap(
        "status").stdout
    wait_for("the filter to go", lambda: not filters(br0, "p4"))

    driver(br0, "detach", "p1")
    wait_for("the repair", lambda: dscps(br0, gpdu()) == [46])

    # The switch renews the qdisc of a port that it polices.
    br0.restart()
    br0.ofctl("add-flow", "br0", "actions=2")
    wait_for("the repair", lambda: dscps(br0, gpdu(), into=3) == [46])


def flow(teid, text):
    return f"address={p.UPF},teid={teid},direction=uplink,{text}"


def test_sessions_outlast_the_daemon_a_reload_and_the_switch(br0, guest_qosmap,
                                                             guest_daemon):
    frames = [gpdu(teid=teid) for teid in (1, 2, 3)]
    guest_daemon.expected_logs += ["cannot connect", "lost the connection"]
    guest_daemon.start(br0, marking(46, 34))
    guest_daemon.transact(
        ovsdb.insert("a", flows=[flow(1, "5qi=1")]),
        ovsdb.insert("b", flows=[flow(2, "dst-port=443,5qi=1")]))
    guest_daemon.wait_for_tunnels(2)
    guest_daemon.kill()
    assert dscps(br0, *frames) == [44, 44, 46]

    guest_qosmap.apply(br0, marking(8, 34))
    assert dscps(br0, *frames) == [44, 44, 8]
    br0.restart()
    br0.set_flows("actions=2")
    assert dscps(br0, *frames) == [44, 44, 8]

    guest_daemon.start(br0, marking(8, 34), "--db-file", "other.db")
    guest_daemon.wait_for_tunnels(0)
    assert dscps(br0, *frames) == [8, 8, 8]


def test_learned_session_is_marked_and_ages_out_when_idle(br0, guest_daemon):
    def aged_out():
        assert dscps(br0, gpdu(qfi=2, teid=1)) == [44]
        return guest_daemon.status()["sessions"]["aged_out"]

    guest_daemon.start(br0, marking(46, 34, learn={
        "peers": "any", "interface": "w2", "idle-timeout": "6s"}))
    link = ngap.Link()
    for teid in 1, 2:
        br0.forward(ngap.establish(link, teid, [ngap.VOICE]))
    wait_for("marking", lambda: dscps(
        br0, gpdu(qfi=2, teid=1), gpdu(qfi=2, teid=2)) == [44, 44])
    assert wait_for("a session to age out", aged_out) == 1
    wait_for("its end", lambda: dscps(br0, gpdu(qfi=2, teid=2)) == [46])
    assert aged_out() == 1


def test_rates_are_enforced(br0, guest_daemon):
    """1 kbit/s with a burst of 10 s is 1,250 bytes, and a packet fits until
    that is passed.  The next has to wait for most of a minute."""
    def offer(teid, qfi, size):
        frame = gpdu(Ip(payload=bytes(size - 28)), qfi, teid)
        return [out[15] >> 2 for outs in br0.deliver([frame] * 3)
                for out in outs]

    def profile(excess):
        return marking(46, 34, enforce={"excess": excess, "burst": "10s"})

    guest_daemon.start(br0, profile("drop"))
    guest_daemon.transact(
        ovsdb.insert("a", flows=[flow(1, "qfi=2,mbr-kbps=1"),
                                 flow(1, "qfi=3"), flow(5, "mbr-kbps=1")]),
        ovsdb.insert("b", uplink_ambr_kbps=1, flows=[
            flow(2, "5qi=9"), flow(3, "5qi=8"), flow(4, "5qi=2")]))
    guest_daemon.wait_for_tunnels(5)
    assert offer(1, 2, 9000) == [46]
    assert offer(1, 3, 9000) == offer(4, 2, 9000) == [46] * 3
    assert offer(2, 2, 300) == [46] * 3
    assert offer(3, 2, 9000) == [46]
    assert offer(2, 2, 300) == []

    # Segments that ride along with one that fits leave a debt.
    small = gpdu(Ip(payload=bytes(300 - 28)), 2, 5)
    batch = replace(small.ip, payload=bytes(small.gtp) * 40)
    assert [len(br0.deliver_gso(batch, len(bytes(small.gtp))))
            for _ in range(2)] == [40, 0]

    guest_daemon.reload(profile("CS1"))
    assert offer(1, 2, 300) == [8] * 3
    guest_daemon.wait(lambda b: b["session_table"]["excess_packets"] == 50)


def test_node_rate_and_guarantees_hold_in_gre(br0, guest_daemon):
    """The rate is as in the last test.  The port has room for one flow."""
    def session(key, text, **columns):
        return ovsdb.insert(str(key), **columns, flows=[
            f"address={p.UPF},gre-key={key},direction=uplink,{text}"])

    br0.vsctl("set Port p2 qos=@qos -- --id=@qos create QoS type=linux-htb "
              "queues:1=@q -- --id=@q create Queue other_config:min-rate=8000")
    guest_daemon.start(br0, marking(
        46, 34, rules=[{"match": {"traffic": "ike"}, "outer": 48}],
        enforce={"excess": "CS1", "burst": "10s"},
        guarantee={"queue": 1, "demoted": 10, "ports": [
            {"name": "core", "direction": "uplink", "capacity": "100kbps"}]}))
    node = {"node": "n", "node_uplink_ambr_kbps": 1}
    guest_daemon.transact(
        session(1, "5qi=9,in-ambr", **node),
        session(2, "5qi=9,in-ambr", **node),
        session(3, "5qi=1,gbr-kbps=100,arp=1,may-preempt"),
        session(4, "5qi=1,gbr-kbps=100,arp=9"))
    guest_daemon.wait_for_tunnels(4)

    large = Ip(payload=bytes(9000))
    assert dscps(br0, *(encap.gre(large, key) for key in (1, 2))) == [46, 8]
    assert dscps(br0, *(encap.gre(key=key) for key in (3, 4, 3, 3))) == [
        44, 10, 44, 44]
    assert " pkts=3," in br0.ofctl("queue-stats", "br0", 2, 1)


def test_flows_meter_and_queue_by_the_class(br0, guest_qosmap):
    br0.vsctl("set Port p2 qos=@qos -- --id=@qos create QoS type=linux-htb "
              "queues:1=@q -- --id=@q create Queue other_config:min-rate=8000")
    guest_qosmap.apply(br0, marking(46, 34, boundaries=[
        {"match": {"port": 3}, "vlan-priority": {"default": 1}},
        {"match": {}, "classes": [
            {"dscp": 44, "rate-limit": "1kbps", "burst": "10kB"},
            {"dscp": 46, "queue": 1}]}]))
    large = gpdu(Ip(payload=bytes(6000)), 1)
    assert 1 <= sum(map(len, br0.deliver([large] * 9))) <= 3
    assert len(br0.forward([large] * 9, 3)) == 9
    br0.forward([gpdu()] * 7)
    assert " pkts=7," in br0.ofctl("queue-stats", "br0", 2, 1)


def test_a_thousand_rules_keep_their_order(br0, guest_qosmap):
    rng = Random(9)
    rules = [rule for _ in range(60) for rule in generate.profile(rng)["rules"]
             if "dnn" not in rule["match"] and len(rule["match"]) > 2]

    # A rule that takes the plain G-PDUs below would hide the rules by TEID.
    rules = [rule for rule in rules if model.mark(
        {"profiles": {"p": {}}, "rules": [rule]}, gpdu(teid=100, dscp=7),
        {1, "p1"}) == gpdu(teid=100, dscp=7)]
    rules += [{"match": {"teid": [n, n + 7, f"{3000 + n}-{3003 + n}"]},
               "outer": n % 64} for n in rng.sample(range(3000), 1000)]
    rng.shuffle(rules)
    profile = {"version": 1, "profiles": {"p": {}}, "rules": rules}
    frames = [generate.frame(rng) for _ in range(100)]
    frames += [gpdu(teid=rng.randrange(6000)) for _ in range(100)]

    guest_qosmap.apply(br0, profile)
    want = [bytes(model.mark(profile, frame, {1, "p1"})) for frame in frames]
    assert br0.forward(frames) == want
    assert len({frame[15] for frame in want[100:]}) > 10


@pytest.mark.hw_offload
@pytest.mark.each_guest
def test_marker_runs_ahead_of_the_switchs_own_filters(br0, guest_qosmap):
    assert dscps(br0, gpdu(), gpdu()) == [0, 0]
    assert "flower" in filters(br0, "p1")
    guest_qosmap.apply(br0, marking(46, 34))
    assert dscps(br0, gpdu(), gpdu()) == dscps(br0, gpdu(), gpdu(),
                                               into=LOCAL) == [46, 46]


def test_units_drop_in_gives_just_the_capabilities_needed(br0, guest_qosmap,
                                                          guest_daemon):
    allowed = systemd.capabilities(systemd.UNIT, systemd.BPF_DROP_IN)
    learn = {"peers": "any", "interface": "w2"}
    guest_daemon.expected_logs += ["cannot connect"]    # On a busy host.
    guest_daemon.prefix = systemd.confine(allowed)
    guest_daemon.start(br0, marking(46, 34, learn=learn))
    br0.forward(ngap.establish(ngap.Link(), 1, [ngap.VOICE]))
    guest_daemon.wait(lambda _: dscps(br0, gpdu(qfi=2, teid=1)) == [44])
    guest_daemon.reload(marking(8, 34, learn=learn))
    assert dscps(br0, gpdu(qfi=2, teid=1), gpdu(teid=9)) == [44, 8]
    guest_daemon.stop()

    # CAP_BPF and CAP_PERFMON do not make up for either.  Only tc filters need
    # CAP_NET_ADMIN.
    guest_qosmap.profile(marking(10, 34))
    spare = {"net_admin"} if br0.guest.has_tcx else set()
    for name in systemd.capabilities(systemd.BPF_DROP_IN) - spare:
        result = br0.guest.attempt(
            [*systemd.confine(allowed - {name} | {"bpf", "perfmon"}), "qosmap",
             "apply", "p.yaml", "--bridge", "br0"],
            cwd=br0.dir, env=guest_qosmap.env)
        assert f"CAP_{name.upper()}" in result.stderr


def test_user_who_is_not_root_is_told_so(br0, guest_qosmap):
    guest_qosmap.profile(marking(46, 34))
    br0.guest.run("chmod", "-R", "a+rwX", br0.dir)
    result = br0.guest.attempt(
        ["setpriv", "--reuid=65534", "qosmap", "apply", "p.yaml", "--bridge",
         "br0"], cwd=br0.dir, env=guest_qosmap.env)
    assert result.returncode == 1
    assert "ovs-bpf needs root" in result.stderr
    assert len(br0.flows()) == 1
