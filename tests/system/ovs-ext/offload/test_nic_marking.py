# SPDX-License-Identifier: Apache-2.0

"""With rte_flow offload, the NIC marks packets as the software datapath does,
and gets every flow that it can express."""

from dataclasses import replace
from random import Random

import pytest

import generate
from control import session_table
from frames import encap, packets as p
from frames.packets import Frame, Gtp, Ip, container, gpdu, tunnel
from rigs import nic
from rigs.nic import HARDWARE, MARKED, SOFTWARE
from rigs.ovs import TOP, wait_for
from scenarios import gtpu_ports, payloads
from scenarios.offloading import (BY_QFI, COPY, OUTER6, USER6, VOICE,
                                  await_paths, check, check_warm, expect,
                                  layers)

EXAMPLES = TOP / "flows/examples"


def is_ordinary(frame):
    """Whether docs/targets.md promises a rule for it, whatever the profile."""
    if not frame.inner or frame.ip.fragment or len(frame.vlans) > 1:
        return False
    extensions = frame.gtp.extensions
    return (not frame.ip.extensions and not frame.inner.extensions
            and not frame.inner.options and not frame.inner.fragment
            and frame.inner.proto in (p.TCP, p.UDP)
            and ([(kind, content[0] >> 5) for kind, content in extensions]
                 == [(0x85, 0)] if extensions else not frame.gtp.flags & 4))


def plainer(rng, frame):
    """Few random frames are ordinary, so this helps most of them along."""
    if not frame.inner or rng.random() < 0.4:
        return frame
    inner = replace(frame.inner, extensions=(), options=b"", fragment="")
    gtp = replace(frame.gtp, payload=inner, flags=frame.gtp.flags & ~4,
                  extensions=tuple(e for e in frame.gtp.extensions
                                   if e[0] == 0x85))
    return replace(frame, ip=replace(frame.ip, payload=gtp, extensions=()),
                   vlans=frame.vlans[:1])


def test_minimal_example_marks_by_qfi_in_the_nic(switch, qosmap):
    qosmap.apply(switch, (EXAMPLES / "minimal.yaml").read_text())
    frames = [gpdu(qfi=1, dscp=7), gpdu(qfi=2, ecn=3),
              gpdu(USER6, qfi=2, **OUTER6),
              gpdu(qfi=2, pdu_type=p.DOWNLINK, vlans=(100,)),
              gpdu(qfi=3, dscp=7), gpdu(dscp=7)]
    want = [f.marked(n) for f, n in zip(frames, [0, 46, 46, 46, 7, 7])]
    await_paths(switch, frames, want, [HARDWARE] * 6)
    assert set(layers(switch)) == {("yes", "dpdk")}


def test_minimal_example_leaves_subscribers_and_pfcp_in_the_nic(switch,
                                                                qosmap):
    qosmap.apply(switch, (EXAMPLES / "minimal.yaml").read_text())
    frames = [Frame(Ip(proto=p.TCP)), Frame(Ip(dport=8805)),
              Frame(Ip(p.GNB, p.UPF, dport=8805))]
    await_paths(switch, frames, [*frames[:2], frames[2].marked(40)],
                [HARDWARE] * 3)


def test_copy_inner_example_copies_each_dscp_in_the_nic(switch, qosmap):
    qosmap.apply(switch, (EXAMPLES / "copy-inner.yaml").read_text())
    first = [gpdu(qfi=1), gpdu(USER6, qfi=1)]
    await_paths(switch, first, first, [HARDWARE] * 2)

    frames = [gpdu(replace(user, dscp=dscp, ecn=1), qfi=1, dscp=9, ecn=2)
              for user in (Ip(), USER6) for dscp in range(64)]
    want = [frame.marked(frame.inner.dscp) for frame in frames]
    assert set(check(switch, frames, want)) == {HARDWARE}
    assert len(switch.cached_flows()) == 2


@pytest.mark.parametrize("seed, quirks, room", [
    (400, 0, None), (401, 0, None), (402, nic.ANY_GTP_VERSION, None),
    (403, nic.NO_TRANSFER, None), (404, nic.NO_TRANSFER, None),
    (405, 0, 150), (406, nic.NO_JUMP, None)])
def test_offload_never_changes_the_result(switch, qosmap, seed, quirks, room):
    """Each profile meets the rules of the last, and fresh frames those that
    other frames have left."""
    rng = Random(seed)
    switch.configure(quirks, *filter(None, [room]))
    seen = set()
    for _ in range(4):
        profile = generate.profile(rng)
        qosmap.apply(switch, profile)
        switch.await_offloads()
        for _ in range(2):
            frames = [plainer(rng, generate.frame(rng)) for _ in range(150)]
            want = expect(profile, frames)
            paths = check_warm(switch, frames, want)
            ordinary = [i for i, f in enumerate(frames) if is_ordinary(f)]
            if not room and quirks != nic.NO_JUMP:
                wait_for("each ordinary frame to be offloaded", lambda: all(
                    path != SOFTWARE for path in check(
                        switch, [frames[i] for i in ordinary],
                        [want[i] for i in ordinary])))
            seen |= {paths[i] for i in ordinary}
    if quirks == nic.NO_JUMP:
        assert seen == {SOFTWARE}
    elif quirks == nic.NO_TRANSFER:
        assert HARDWARE not in seen and MARKED in seen
    else:
        assert HARDWARE in seen and (SOFTWARE in seen or not room)


def raw(frame, **changes):
    """'frame' with some bytes of its UDP payload changed, as in at3=0xff."""
    data = bytearray(bytes(frame.gtp))
    for name, value in changes.items():
        data[int(name[2:])] = value
    return replace(frame, ip=replace(frame.ip, payload=bytes(data)))


def cut(frame, size):
    """What is cut off is still there, as Ethernet padding."""
    data = bytes(frame.gtp)
    return replace(frame, ip=replace(frame.ip, payload=data[:size]),
                   padding=data[size:])


def chain(*extensions, inner=Ip(dscp=46), **fields):
    return tunnel(Gtp(inner, extensions=extensions, **fields))


OTHER = (0xc0, b"\0\1")
NEAR_MISSES = [
    # Not valid.
    raw(VOICE, at0=0x54), raw(VOICE, at0=0x14), raw(VOICE, at0=0x24),
    raw(gpdu(Ip(dscp=46)), at0=0x50), raw(VOICE, at12=0), raw(VOICE, at12=99),
    raw(chain(container(1, 2), OTHER), at16=0), cut(VOICE, 7), cut(VOICE, 11),
    cut(VOICE, 15), raw(chain(container(1, 2), *[OTHER] * 64)),
    # Not G-PDUs.
    chain(container(1, 2), msg_type=p.END_MARKER),
    chain(msg_type=p.ECHO_REQUEST),
    # No QFI, or another.
    gpdu(Ip(dscp=46), qfi=0), gpdu(Ip(dscp=46)), chain(flags=0x34),
    chain(OTHER), chain(container(2, 2)), chain(container(9, 2)),
    chain(container(1, 1), container(1, 2)), chain(OTHER, container(1, 1)),
    chain(container(0, 1, rqi=1)), chain(flags=0x32),
    # No inner header, or no ports in it.
    gpdu(b"", qfi=2), gpdu(bytes(Ip(dscp=46))[:19], qfi=2),
    gpdu(bytes(replace(USER6, dscp=46))[:39], qfi=2),
    *(gpdu(bytes([first]) + bytes(Ip(dscp=46))[1:], qfi=2)
      for first in (0x44, 0x4f, 0x55, 0x05)),
    gpdu(b"\x7b" + bytes(USER6)[1:], qfi=2),
    *(gpdu(replace(user, **fields), qfi=2) for user in (Ip(), USER6)
      for fields in ({"fragment": "later"}, {"fragment": "first"},
                     {"proto": p.ICMP}, {"proto": p.SCTP}, {"proto": p.TCP},
                     {"extensions": (p.HOP_BY_HOP,), "options": bytes(4)})),
    # The outer headers.
    *(gpdu(Ip(dscp=46), qfi=2, **outer, **fields) for outer in ({}, OUTER6)
      for fields in ({"fragment": "later", "ident": 8}, {"fragment": "first"},
                     {"vlans": (0,)}, {"vlans": (100,)}, {"vlans": (100, 7)},
                     {"dport": 2153}, {"sport": 50000},
                     {"extensions": (p.HOP_BY_HOP,), "options": bytes(4)})),
    Frame(Ip()), Frame(USER6), Frame(Ip(proto=p.TCP, dport=p.GTPU_PORT)),
    Frame(Ip(sport=p.GTPU_PORT)), Frame(Ip(dport=p.GTPU_PORT)),
]
PICKY = {**BY_QFI, "rules": [
    {"match": {"vlan": 100}, "outer": 1},
    {"match": {"remote-port": 443}, "outer": 2},
    {"match": {"protocol": "0-3"}, "outer": 3},
    {"match": {"traffic": "ip"}, "outer": 4}]}


@pytest.mark.parametrize("quirks", [0, nic.NO_TRANSFER, nic.ANY_GTP_VERSION])
@pytest.mark.parametrize("profile", [BY_QFI, COPY, PICKY],
                         ids=["qfi", "copy", "picky"])
def test_no_rule_takes_a_near_miss(switch, qosmap, profile, quirks):
    switch.configure(quirks)
    qosmap.apply(switch, profile)
    usual = [VOICE, gpdu(), gpdu(USER6, qfi=2, **OUTER6), Frame(Ip())]
    await_paths(switch, usual, expect(profile, usual),
                [MARKED if quirks == nic.NO_TRANSFER else HARDWARE] * 4)
    check_warm(switch, NEAR_MISSES, expect(profile, NEAR_MISSES))


def test_payload_that_only_a_nic_takes_for_ip_is_not_written(switch, qosmap):
    """This NIC goes by the version, and so finds the wrong cached flow."""
    qosmap.apply(switch, {**BY_QFI, "qfi": {}, "profiles": {
        "p": {"default": {"outer": 8, "inner": 34}}}})
    usual = [gpdu(qfi=1), gpdu(USER6, qfi=1)]
    await_paths(switch, usual, [f.marked(8, 34) for f in usual], [MARKED] * 2)
    frames = [f for f in payloads.not_ip(2, 200) + payloads.guarded()
              if f.ip.dport == p.GTPU_PORT]
    assert MARKED in check(switch, frames, [f.marked(8) for f in frames])


def test_other_traffic_stays_in_the_nic_under_a_profile(switch, qosmap):
    qosmap.apply(switch, BY_QFI)
    check_warm(switch, [Frame(Ip(proto=p.SCTP))], [Frame(Ip(proto=p.SCTP))])
    frames = [Frame(Ip(proto=p.TCP)), Frame(Ip(sport=2047, dport=4096)),
              Frame(Ip(sport=65535, dport=0)), Frame(Ip(dport=2048))]
    await_paths(switch, frames, frames, [HARDWARE] * 3 + [SOFTWARE])


@pytest.mark.parametrize("flow, taken, dscp, path, other", [
    ("gtpu_teid=0x1200/0xff00 actions=mark_dscp(outer=5),2",
     gpdu(teid=0x1234, qfi=1), 5, HARDWARE, gpdu(teid=0x1334, qfi=1)),
    ("gtpu_has_qfi=0,gtpu_valid=1 actions=mark_dscp(outer=5),2",
     gpdu(), 5, HARDWARE, gpdu(qfi=0)),
    ("gtpu_qfi=0 actions=mark_dscp(outer=5),2",
     gpdu(qfi=0), 5, HARDWARE, chain(container(2, 0))),
    ("gtpu_rqi=1 actions=mark_dscp(outer=5),2", chain(container(0, 1, 1)), 5,
     SOFTWARE, chain(container(0, 1, 0))),
    ("inner_ipv6_dst=2001:db8:5::/48 actions=mark_dscp(outer=5),2",
     gpdu(USER6), 5, HARDWARE, gpdu(Ip(p.UE6, "2001:db8:6::7"))),
    ("inner_ip_proto=1 actions=mark_dscp(outer=5),2",
     gpdu(Ip(proto=p.ICMP)), 5, HARDWARE, gpdu()),
    ("ip actions=mark_dscp(outer=5),2", Frame(Ip(proto=47)), 5, HARDWARE,
     Frame(USER6)),
    ("ip actions=mark_dscp(outer=5),mark_dscp(outer=copy_inner),2",
     VOICE, 46, HARDWARE, Frame(USER6)),
    ("ip actions=mark_dscp(outer=5),mark_dscp(outer=copy_inner),2",
     Frame(Ip()), 5, HARDWARE, Frame(USER6)),
    ("ip actions=mark_dscp(outer=copy_inner),mark_dscp(outer=5),2",
     VOICE, 5, HARDWARE, Frame(USER6)),
    ("ip,gtpu_qfi=2 actions=mod_nw_tos:20,2", VOICE, 5, MARKED, gpdu(qfi=3))])
def test_hand_written_flows_are_offloaded_too(switch, flow, taken, dscp, path,
                                              other):
    switch.ofctl("add-flow", "br0", flow)
    await_paths(switch, [taken], [taken.marked(dscp)], [path])
    check_warm(switch, [other, taken], [other, taken.marked(dscp)])


def udp(sport, dport):
    return Frame(Ip(p.GNB, p.UPF, sport=sport, dport=dport))


EF_USER = Ip(dscp=46)
PMIP = [encap.pmip_udp(EF_USER, **ports)
        for ports in ({"sport": 5438}, {"dport": 5438})]
IPSEC = [make(**ports) for ports in ({"sport": 5438}, {"dport": 5438})
         for make in (encap.ike, encap.keepalive,
                      lambda **ports: encap.esp_in_udp(7, **ports))]
NEIGHBOURS = [udp(5436, 5438), udp(4501, 499), udp(5060, 5060),
              Frame(Ip(proto=p.TCP, sport=4500, dport=5437))]


@pytest.mark.parametrize("quirks, path", [(0, HARDWARE),
                                          (nic.NO_TRANSFER, MARKED)])
@pytest.mark.parametrize("match, told_apart", [
    ("inner_ip_version=0", PMIP), ("encap_type=0", PMIP + IPSEC)])
def test_only_the_ports_of_tunnels_that_count_stay_in_software(
        switch, quirks, path, match, told_apart):
    switch.configure(quirks)
    switch.ofctl("add-flow", "br0", f"{match} actions=mark_dscp(outer=5),2")
    frames = NEIGHBOURS + PMIP + IPSEC
    want = [f if f in told_apart else f.marked(5) for f in frames]
    await_paths(switch, frames, want,
                [SOFTWARE if f in told_apart else path for f in frames])


def test_copy_is_not_lost_on_the_other_tunnels(switch):
    switch.set_flows(*(f"{match} actions=mark_dscp(outer=copy_inner),2"
                       for match in ("udp", "ip,nw_proto=47", "ip,nw_proto=4",
                                     "ip,nw_proto=50")))
    copied = [*PMIP, encap.gre(EF_USER), encap.ip_in_ip(EF_USER)]
    others = [encap.esp(7), *IPSEC]
    await_paths(switch, copied + others,
                [f.marked(46) for f in copied] + others,
                [SOFTWARE] * 2 + [MARKED] * 2 + [HARDWARE] * len(others))


@pytest.mark.parametrize("quirks, path", [(0, HARDWARE),
                                          (nic.NO_TRANSFER, MARKED)])
@pytest.mark.parametrize("outer", [{}, OUTER6], ids=["ipv4", "ipv6"])
def test_gre_is_offloaded_only_while_there_is_no_session(switch, quirks, path,
                                                         outer):
    switch.configure(quirks)
    switch.set_flows(
        "priority=0 actions=2", "session_5qi=9 actions=mark_dscp(outer=9),2",
        *(f"priority=1,{ip},nw_proto=47 actions=mark_dscp(outer=5),2"
          for ip in ("ip", "ipv6")))
    frames = [encap.gre(key=2, **outer), encap.gre(key=1)]
    usual = [frame.marked(5) for frame in frames]
    await_paths(switch, frames, usual, [path] * 2)
    with session_table.connect(switch, "br0") as send:
        send(session_table.message(session_table.SET, session_table.tunnel(
            1, session_table.entry(9), realm=session_table.REALM_GRE)))
        sent = switch.forward(frames)
        send(session_table.message(session_table.SET, session_table.tunnel(
            1, removed=True, realm=session_table.REALM_GRE)))
    assert sent == [(SOFTWARE, bytes(usual[0])),
                    (SOFTWARE, bytes(frames[1].marked(9)))]
    await_paths(switch, frames, usual, [path] * 2)


def test_profile_for_plain_ip_keeps_its_protocols_in_the_nic(switch, qosmap):
    profile = {**BY_QFI, "rules": [
        {"match": {"traffic": "ip", "protocol": [p.GRE, p.ESP]}, "outer": 8},
        {"match": {"traffic": "ip"}, "outer": 16}]}
    qosmap.apply(switch, profile)
    frames = [VOICE, encap.gre(), encap.esp(7), *NEIGHBOURS, *IPSEC]
    await_paths(switch, frames, expect(profile, frames),
                [HARDWARE] * len(frames))


@pytest.mark.parametrize("seed, quirks", [(410, 0), (411, nic.NO_TRANSFER)])
def test_offload_never_changes_the_result_of_other_tunnels(switch, qosmap,
                                                           seed, quirks):
    rng = Random(seed)
    switch.configure(quirks)
    for _ in range(3):
        profile = generate.encap_profile(rng)
        qosmap.apply(switch, profile)
        switch.await_offloads()
        frames = [generate.encap_frame(rng) for _ in range(200)]
        assert set(check_warm(switch, frames,
                              expect(profile, frames))) > {SOFTWARE}


@pytest.mark.parametrize("quirks, path", [(0, HARDWARE),
                                          (nic.NO_TRANSFER, MARKED)])
def test_nic_takes_no_packet_that_makes_or_follows_a_rule(switch, qosmap,
                                                          quirks, path):
    """The second user's flows come once the first's are cached."""
    switch.configure(quirks)
    qosmap.apply(switch, {
        "version": 1, "gateways": [p.UPF], "profiles": {"p": {}},
        "dnns": {"a": {"ue-pools": ["10.45.0.0/16"], "reflective": "always"},
                 "b": {"ue-pools": ["10.46.0.0/16"]}}})
    for ue in f"10.45.{quirks}.1", f"10.45.{quirks}.2":
        ups = [Frame(Ip(ue)), Frame(Ip(ue, proto=p.TCP)),
               gpdu(Ip(ue, sport=7), qfi=1)]
        downs = [encap.reply(up).marked(46) for up in ups]
        marked = [up.marked(46, up.inner and 46) for up in ups]
        for frames, want in (ups, ups), (downs, downs), (ups, marked):
            assert check_warm(switch, frames, want) == [SOFTWARE] * 3

    others = [Frame(Ip("10.46.0.1")), gpdu(Ip("10.46.0.1"), qfi=1),
              gpdu(Ip("10.47.0.1"), qfi=1)]
    await_paths(switch, others, others, [path] * 3)


def test_reflect_action_runs_on_the_processor(switch):
    switch.ofctl("add-flow", "br0",
                 "tcp actions=mark_dscp(outer=5,reflect=outer),2")
    first, second = (Frame(Ip("10.48.0.1", proto=p.TCP, sport=n))
                     for n in (1, 2))
    await_paths(switch, [first], [first.marked(5)], [MARKED])
    assert check(switch, [second], [second.marked(5)]) == [MARKED]

    switch.set_flows("reflected_outer=0x45/0x7f actions=mark_dscp(outer=6),2",
                     "priority=0 actions=2")
    check(switch, [encap.reply(second)], [encap.reply(second).marked(6)])


def test_other_ports_of_gtpu_leave_the_nic_even_if_it_had_them(switch, qosmap):
    profile = {**gtpu_ports.BY_QFI, "profiles": {"p": {"preset": "diffserv"}}}
    other = [frame for frame in gtpu_ports.OTHER if frame.ip.dport != 2153]
    usual, unnamed = gpdu(qfi=2), gtpu_ports.UNNAMED[-1]
    frames = [usual, *other, unnamed]
    qosmap.apply(switch, profile)
    await_paths(switch, frames, [usual.marked(46), *other, unnamed],
                [HARDWARE] * 6)

    qosmap.apply(switch, {**profile, "gtpu-ports": [60000, 60001]})
    switch.settle()
    await_paths(switch, frames,
                [frame.marked(46) for frame in frames[:-1]] + [unnamed],
                [HARDWARE] + [SOFTWARE] * 4 + [HARDWARE])
