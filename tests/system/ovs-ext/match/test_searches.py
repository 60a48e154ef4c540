# SPDX-License-Identifier: Apache-2.0

"""No subscriber can multiply cached flows, and classes stand for the addresses
and ports that they replace."""

import re
from collections import Counter
from dataclasses import replace
from ipaddress import ip_address, ip_network
from random import Random

import pytest

import model
from frames import encap, packets as p
from frames.packets import Frame, Ip, assert_same, gpdu
from rigs.ovs import wait_for
from scenarios.hostile import Rules

POOLS = {"dnns": {"d": {"ue-pools": ["10.45.0.0/16", "2001:db8:cafe::/48"]}},
         "gateways": [p.UPF]}

# With these in it, a table has too many tests to make each one directly.
MANY = [f"priority=1,inner_tp_dst={n},actions=drop" for n in range(90, 94)]
each_size = pytest.mark.parametrize("more", [[], MANY], ids=["few", "many"])


def uplink(ip):
    return gpdu(ip, 1)


def uses_classes(switch):
    return "searches=" in "".join(switch.cached_flows())


def await_searches(switch, frame=uplink(Ip())):
    """The switch pauses between builds."""
    def is_built():
        switch.appctl("revalidator/purge")
        switch.forward([frame])
        return uses_classes(switch)

    wait_for("the searches", is_built)


def start(switch, qosmap, profile, frame=uplink(Ip())):
    switch.set_flows("actions=2")
    qosmap.apply(switch, profile)
    await_searches(switch, frame)


def upcalls_for(switch, profile, frames):
    """Also checks the marking of the last frames, as the model is slow."""
    before = switch.upcalls()
    assert_same(frames[-40:], switch.forward(frames)[-40:],
                [model.mark(profile, frame) for frame in frames[-40:]])
    return switch.upcalls() - before


def outer_dscps(switch, frames):
    return [frame[15] >> 2 for frame in switch.forward(frames)]


@pytest.mark.parametrize("version, wrap, traffic, keys", [
    (4, uplink, "g-pdu", {}),
    (6, gpdu, "g-pdu", POOLS),
    (4, encap.plain, "ip", POOLS),
    (4, encap.gre, "gre", POOLS)])
def test_random_addresses_and_ports_take_few_upcalls(switch, qosmap, version,
                                                     wrap, traffic, keys):
    rules, rng = Rules(version), Random(1)
    profile = {**rules.profile(traffic=traffic), **keys}
    frames = [wrap(rules.stray(rng)) for _ in range(1000)]
    start(switch, qosmap, profile, frames[0])
    assert upcalls_for(switch, profile, frames) < len(frames) / 100


def test_compiled_flows_gain_as_well(switch, qosmap):
    rules, rng = Rules(), Random(1)
    flows = qosmap("compile", qosmap.profile(rules.profile())).stdout
    assert "inner_ip_dst=" in flows
    switch.set_flows("priority=1,actions=2", flows)
    await_searches(switch)
    frames = [uplink(rules.stray(rng)) for _ in range(1000)]
    assert upcalls_for(switch, rules.profile(), frames) < 10


@pytest.mark.parametrize("version, wrap, traffic", [
    (4, uplink, "g-pdu"), (6, uplink, "g-pdu"),
    (4, encap.plain, "ip"), (6, encap.plain, "ip")])
def test_aimed_packets_take_an_upcall_for_each_item(switch, qosmap, version,
                                                    wrap, traffic):
    """Neither a worse rule that matches too nor the other direction's rules
    may count.  All of the packets are uplink."""
    rules, rng = Rules(version), Random(1)
    profile = {**rules.profile(traffic=traffic), **POOLS}
    forged = {} if wrap is uplink else {"src": rules.stray(rng).src}
    frames = [wrap(rules.aimed(rng, **forged)) for _ in range(1000)]
    start(switch, qosmap, profile, frames[0])
    assert upcalls_for(switch, profile, frames) <= 100 + 20 + 20


def test_odd_packets_take_few_cached_flows(switch, qosmap):
    def odd():
        rules = rng.choice(by_version)
        ip = rules.stray(
            rng, dscp=rng.randrange(64), ecn=rng.randrange(4),
            proto=rng.choice([p.UDP, p.TCP, p.SCTP, rng.randrange(61, 130)]),
            fragment=rng.choice(["", "first", "later"]),
            flow_label=rng.randrange(1 << 20))
        return gpdu(rng.choice([ip, ip, bytes(ip)[:rng.randrange(44)],
                                rng.randbytes(60)]), 1,
                    rng.getrandbits(32), dscp=ip.dscp, ecn=ip.ecn)

    by_version, rng = [Rules(4), Rules(6)], Random(1)
    profile = {**by_version[0].profile(protocol=["tcp", "udp"]), **POOLS}
    start(switch, qosmap, profile)
    before = switch.upcalls()
    assert set(outer_dscps(switch, [odd() for _ in range(2000)])) <= {
        8, 10, 12, 14}
    assert switch.upcalls() - before < 20


@pytest.mark.parametrize("wrap", [
    lambda ip: Frame(replace(ip, fragment="first")),
    lambda ip: Frame(replace(ip, fragment="later")),
    lambda ip: encap.esp(ip.sport << 16 | ip.dport, src=ip.src, dst=ip.dst)])
def test_the_plain_side_takes_few_cached_flows(switch, qosmap, wrap):
    """The gateways are hosts, which is the worst case."""
    rules, rng = Rules(), Random(1)
    profile = {**rules.profile(traffic="ip"), **POOLS, "nodes": "192.0.2.0/24",
               "gateways": [rules.anywhere(rng) for _ in range(25)]}
    profile["rules"] += [
        {"match": {"traffic": "signalling"}, "outer": 40},
        {"match": {"traffic": "esp", "spi": rules.ue_ports}, "outer": 46}]
    start(switch, qosmap, profile, Frame(Ip()))
    before = switch.upcalls()
    switch.forward(wrap(rules.stray(rng, src=rules.anywhere(rng)))
                   for _ in range(2000))
    assert switch.upcalls() - before < 20


@pytest.mark.parametrize("offload", [False, True])
def test_exact_matches_end_once_the_cache_is_crowded(switch, qosmap, offload):
    """A NIC needs the inner fields, and GTP-U's outer addresses are few unless
    a subscriber makes them up."""
    rules, rng = Rules(), Random(1)
    if offload:
        switch.vsctl("set Open_vSwitch . other_config:hw-offload=true")
        switch.expected_logs.append("offload|flow API")
        profile = rules.profile()
        frames = [uplink(rules.stray(rng)) for _ in range(2000)]
    else:
        profile = {"version": 1, "gateways": list(map(str, rules.networks)),
                   "profiles": {"p": {"default": {"uplink": {"outer": 8}}}}}
        frames = [gpdu(src=rules.anywhere(rng), dst=rules.anywhere(rng))
                  for _ in range(2000)]
    switch.set_flows("actions=2")
    qosmap.apply(switch, profile)
    switch.forward(frames[:1])
    assert not uses_classes(switch)
    upcalls_for(switch, profile, frames[:1000])
    assert upcalls_for(switch, profile, frames[1000:]) < 10


@each_size
def test_a_change_is_atomic_for_each_packet(switch, more):
    """Without revalidation the old cached flows stay, and a class of the new
    flows must not lead to one."""
    def flows(port, hit, miss):
        switch.ofctl("--bundle", "replace-flows", "br0", "-", stdin="\n".join([
            f"priority=2,inner_tp_dst={port},actions=mark_dscp(outer={hit}),2",
            f"priority=1,actions=mark_dscp(outer={miss}),2", *more]))

    frames = [uplink(Ip(dport=port)) for port in (1, 2, 3)]
    flows(1, 10, 11)
    await_searches(switch)
    assert outer_dscps(switch, frames) == [10, 11, 11]
    switch.appctl("revalidator/pause")
    flows(2, 20, 21)
    for _ in range(20):
        for dscp, either in zip(outer_dscps(switch, frames),
                                [(10, 21), (11, 20), (11, 21)]):
            assert dscp in either
    switch.appctl("revalidator/resume")
    switch.settle()
    assert outer_dscps(switch, frames) == [21, 20, 21]


@each_size
def test_a_deleted_flow_uncovers_those_below_it(switch, more):
    switch.set_flows(
        "priority=3,inner_ip_dst=1.0.0.0/8,actions=mark_dscp(outer=3),2",
        "priority=2,inner_ip_dst=1.1.0.0/16,actions=mark_dscp(outer=2),2",
        "priority=1,actions=2", *more)
    await_searches(switch)
    frames = [uplink(Ip(dst=dst)) for dst in ("1.1.0.1", "1.2.0.1")]
    assert outer_dscps(switch, frames) == [3, 3]
    switch.ofctl("--strict", "del-flows", "br0",
                 "priority=3,inner_ip_dst=1.0.0.0/8")
    switch.settle()
    assert outer_dscps(switch, frames) == [2, 0]


@each_size
@pytest.mark.parametrize("order", [1, -1])
def test_a_tie_does_not_spread_to_packets_of_one_flow(switch, order, more):
    switch.set_flows(*["inner_tp_src=1,actions=mark_dscp(outer=1),2",
                       "inner_tp_dst=2,actions=mark_dscp(outer=2),2"][::order],
                     "priority=1,actions=2", *more)
    await_searches(switch)
    assert outer_dscps(switch, [
        uplink(Ip(sport=1, dport=2)), uplink(Ip(sport=1)),
        uplink(Ip(dport=2))])[1:] == [1, 2]


@pytest.mark.parametrize("flows", [
    ["inner_tp_dst=1/1,actions=mark_dscp(outer=5),2"],
    ["inner_tp_dst=1,actions=conjunction(1,1/2)",
     "inner_tp_dst=3,actions=conjunction(1,1/2)",
     "inner_ip_proto=17,actions=conjunction(1,2/2)",
     "conj_id=1,actions=mark_dscp(outer=5),2"]])
def test_odd_masks_and_conjunctions_match_as_ever(switch, flows):
    switch.set_flows(*flows, "priority=1,actions=2")
    frames = [uplink(Ip(dport=port)) for port in (1, 2, 3, 4)]
    assert outer_dscps(switch, frames * 2) == [5, 0, 5, 0] * 2


def test_a_conjunction_has_the_priority_of_its_clauses(switch):
    switch.set_flows(
        "priority=9,conj_id=1,actions=mark_dscp(outer=5),2",
        *(f"priority=5,in_port=1,inner_tp_dst={port},"
          "actions=mark_dscp(outer=6),2" for port in range(2, 6)),
        "priority=2,inner_ip_proto=17,actions=conjunction(1,1/2)",
        "priority=2,gtpu_qfi=1,actions=conjunction(1,2/2)",
        "priority=1,actions=2")
    await_searches(switch, uplink(Ip(dport=1)))
    assert outer_dscps(
        switch, [uplink(Ip(dport=port)) for port in (1, 2)]) == [5, 6]


SOLICITATION = bytes.fromhex(
    "3333ff000001 020000000001 86dd 60000000 0018 3a ff"
    + "fe80" + 27 * "0" + "2" + "ff02" + 27 * "0" + "1"
    + "87000000 00000000" + "fe80" + 27 * "0" + "1")


@pytest.mark.parametrize("flow, frame", [
    ("udp,actions=push:udp_src[],pop:reg0[0..15],2", Frame(Ip())),
    ("icmp6,icmp_type=135,nd_target=fe80::1,actions=2", SOLICITATION)],
    ids=["port", "solicitation"])
def test_a_flow_that_reads_a_header_survives_revalidation(switch, flow, frame):
    switch.set_flows(f"gtpu_valid=0,{flow}")
    await_searches(switch, frame)
    switch.ofctl("add-flow", "br0", "table=9,actions=drop")
    switch.settle()
    assert uses_classes(switch)


def test_a_pool_and_a_gateway_take_no_search(switch, qosmap):
    """Nor do the addresses get into the keys of shortcuts."""
    def hits():
        return int(switch.appctl("coverage/read-counter", "shortcut_hit"))

    rules, rng = Rules(), Random(1)
    profile = {"version": 1, "profiles": {"p": {}}, **POOLS, "rules": [
        {"match": {"traffic": "ip", "direction": "uplink"}, "outer": 10}]}
    frames = [Frame(rules.stray(rng)) for _ in range(500)]
    start(switch, qosmap, profile, frames[0])
    assert upcalls_for(switch, profile, frames) == 0
    assert not re.search(r"class\d", "".join(switch.cached_flows()))
    wait_for("the shortcuts", lambda: hits() > 400)


@pytest.mark.parametrize("first", [
    "mod_tp_dst:7,resubmit(,1)", "move:udp_src[]->udp_dst[],resubmit(,1)"])
def test_a_lookup_sees_the_fields_that_actions_have_set(switch, first):
    match = "table=1,gtpu_valid=0,udp,udp_dst=7"
    switch.set_flows(
        f"udp,actions={first}",
        f"{match},nw_dst=1.0.0.0/8,actions=mark_dscp(outer=1),2",
        f"{match},nw_dst=2.0.0.0/8,actions=mark_dscp(outer=2),2",
        "table=1,priority=1,actions=2")
    frames = [Frame(Ip(dst=f"{n}.0.0.1", sport=7, dport=port))
              for port in (7, 8) for n in (1, 2, 3)]
    assert outer_dscps(switch, frames) == [1, 2, 0] * 2


def random_flow(rng):
    """Returns a match, and a function that tells whether a frame has it."""
    def network(name, get):
        net = ip_network((rng.randrange(4) << 30 | rng.randrange(2) << 8,
                          rng.choice([1, 2, 24])), False)
        return (f"{name}={net}", lambda f: get(f).version == 4
                and ip_address(get(f)) in net)

    def port(name, get):
        mask = rng.choice([0xffff, 0xfffe])
        value = rng.randrange(4) & mask
        return (f"{name}={value}/{mask:#x}", lambda f: get(f) & mask == value
                and f.inner.proto in (p.UDP, p.TCP))

    qfi, dscp, proto = rng.randrange(2), rng.randrange(6), rng.choice([0, 6])
    parts = rng.sample([
        network("inner_ip_src", lambda f: ip_address(f.inner.src)),
        network("inner_ip_dst", lambda f: ip_address(f.inner.dst)),
        port("inner_tp_src", lambda f: f.inner.sport),
        port("inner_tp_dst", lambda f: f.inner.dport),
        (f"inner_ip_proto={proto}", lambda f: f.inner.proto == proto),
        (f"gtpu_teid={qfi}", lambda f: f.gtp.teid == qfi),
        (f"gtpu_qfi={qfi}",
         lambda f: f.gtp.extensions == (p.container(p.UPLINK, qfi),)),
        (f"inner_ip_dscp={dscp}", lambda f: f.inner.dscp == dscp),
        (f"ip,ip_dscp={dscp}", lambda f: f.ip.dscp == dscp)], 3)
    return (",".join(text for text, _ in parts),
            lambda f: all(holds(f) for _, holds in parts))


def random_frame(rng):
    def address():
        return str(ip_address(rng.randrange(4) << 30 | rng.randrange(3) << 8))

    ends = rng.choice([(address(), address())] * 5 + [(p.UE6, p.SERVER6)])
    return gpdu(Ip(*ends, dscp=rng.randrange(6), sport=rng.randrange(5),
                   dport=rng.randrange(5),
                   proto=rng.choice([p.UDP, p.TCP, 1])),
                rng.choice([None, 0, 1]), rng.randrange(3),
                dscp=rng.randrange(6))


@pytest.mark.parametrize("seed, sizes", [(0, (40, 40)), (1, (40, 40)),
                                         (2, (4, 40)), (3, (4, 3))])
def test_each_packet_takes_and_counts_in_its_best_flow(switch, seed, sizes):
    """The flows are of two bridges.  40 have more contexts than there are
    searches, and a few need only direct tests."""
    rng = Random(seed)
    frames = [random_frame(rng) for _ in range(1500)]
    flows = {name: [*(random_flow(rng) for _ in range(n)), ("", bool)]
             for name, n in zip(("br0", "br1"), sizes)}
    switch.add_bridge("br1", 4)
    switch.add_patch_ports()
    for (name, matches), port in zip(flows.items(), (10, 4)):
        switch.set_flows(*(f"cookie={i},priority={100 - i},{text} "
                           f"actions={port}"
                           for i, (text, _) in enumerate(matches)),
                         bridge=name)
    switch.forward(frames, out_of=4)
    assert "shared_class" in "".join(switch.cached_flows())
    switch.settle()
    for name, matches in flows.items():
        counts = re.findall(r"cookie=(\w+),.*n_packets=([1-9]\d*)",
                            switch.ofctl("dump-flows", name))
        assert {int(i, 16): int(n) for i, n in counts} == Counter(
            next(i for i, (_, holds) in enumerate(matches) if holds(frame))
            for frame in frames)
