# SPDX-License-Identifier: Apache-2.0

"""The OpenFlow action mark_dscp, in the userspace datapath."""

from dataclasses import replace

import pytest

import tshark
from frames import packets as p, pcap
from frames.packets import Frame, Gtp, Ip, gpdu, tunnel

INNER6 = Ip(p.UE6, p.SERVER6)
OUTER6 = dict(src=p.GNB6, dst=p.UPF6)
TOS = 15    # Offset in an untagged IPv4 frame.


def mark(switch, arguments, frames):
    """Marks 'frames', in translation and again in the cache."""
    switch.set_flows(f"actions=mark_dscp({arguments}),2")
    got = switch.forward(frames * 2)
    assert got[:len(frames)] == got[len(frames):]
    return got[:len(frames)]


def as_bytes(frames):
    return list(map(bytes, frames))


def test_marking_keeps_ecn_and_0_is_a_marking(switch):
    assert mark(switch, "outer=EF", [gpdu(ecn=3)])[0][TOS] == 0xbb
    assert mark(switch, "outer=0", [gpdu(dscp=46, ecn=1)])[0][TOS] == 0x01


def test_copy_inner_keeps_both_ecn_fields(switch):
    frames = [gpdu(replace(inner, dscp=46, ecn=2, flow_label=0x12345), ecn=1)
              for inner in (Ip(), INNER6)]
    assert bytes(frames[1].inner)[:4].hex() == "6ba12345"
    got = mark(switch, "outer=copy_inner", frames)
    assert [frame[TOS] for frame in got] == [0xb9, 0xb9]
    assert got == as_bytes(f.marked(46) for f in frames)


def test_inner_is_marked_before_outer(switch):
    frame = gpdu(Ip(dscp=10), dscp=20)
    for arguments, outer, inner in [
            ("outer=copy_inner,inner=30", 30, 30),
            ("outer=30,inner=copy_outer", 30, 20),
            ("outer=copy_inner,inner=copy_outer", 20, 20)]:
        assert mark(switch, arguments, [frame]) == [
            bytes(frame.marked(outer, inner))]


def test_tshark_finds_every_checksum_as_it_was(switch, tmp_path):
    frames = [gpdu(replace(inner, ecn=1), qfi=1, ecn=2, **outer, **csum)
              for inner in (Ip(), INNER6) for outer in ({}, OUTER6)
              for csum in ({}, dict(udp_csum=False), dict(udp_csum_error=5),
                           dict(ip_csum_error=5))]
    got = mark(switch, "outer=46,inner=34", frames)
    assert got == as_bytes(f.marked(46, 34) for f in frames)

    names = "udp.checksum.status", "ip.checksum.status"
    before = tshark.fields(pcap.write(tmp_path / "a", frames), *names)
    assert tshark.fields(pcap.write(tmp_path / "b", got), *names) == before
    assert before[8] == {names[0]: ["1", "1"], names[1]: ["1"]}
    assert before[10][names[0]] == ["0", "1"]


@pytest.mark.parametrize("header", [
    "34ff0000 00000001 00000085 00100900",      # An extension of length 0.
    "34ff0000 00000001 00000085 ff100900",      # One that runs past the end.
    "24ff0000 00000001 00000000",               # GTP'.
    "48ff0000 00000001",                        # GTP version 2.
    "30fe0000 00000001"])                       # Not a G-PDU.
def test_without_an_inner_header_nothing_changes_and_it_counts(switch, header):
    frame = tunnel(bytes.fromhex(header) + bytes(Ip(dscp=46)), dscp=1)
    assert mark(switch, "outer=copy_inner,inner=10", [frame]) == [bytes(frame)]
    switch.appctl("time/warp", "2000", "1000")
    assert int(switch.appctl("coverage/read-counter",
                             "mark_dscp_no_inner_ip")) == 2


def test_udp_and_ip_lengths_bound_the_reads(switch):
    whole = bytes(gpdu(Ip(dscp=46), udp_csum=False))
    short_udp = whole[:38] + (8 + 8 + 19).to_bytes(2, "big") + whole[40:]
    short_ip = whole[:16] + (20 + 8 + 8 + 19).to_bytes(2, "big") + whole[18:]
    frames = [short_udp, short_ip]
    assert mark(switch, "outer=copy_inner,inner=1", frames) == frames


def test_wrong_gtp_length_does_not_stop_marking(switch):
    frames = [tunnel(Gtp(Ip(dscp=46), length_error=e)) for e in (-40, 999)]
    assert (mark(switch, "outer=copy_inner", frames)
            == as_bytes(f.marked(46) for f in frames))


def test_other_traffic_gets_only_a_constant_outer_marking(switch):
    arp = bytes.fromhex("ffffffffffff0200000000010806") + bytes(46)
    plain = Frame(Ip(dscp=1))
    later = gpdu(Ip(dscp=46), fragment="later")
    assert mark(switch, "outer=10,inner=12", [arp, plain, later]) == [
        arp, bytes(plain.marked(10)), bytes(later.marked(10))]


def test_one_cached_flow_serves_every_tunnel_and_dscp(switch):
    switch.set_flows("udp,tp_dst=2152,gtpu_qfi=5,"
                     "actions=mark_dscp(outer=copy_inner),2")
    frames = [gpdu(Ip(dscp=i % 64, sport=i), 5, teid=i, dscp=i // 8, ecn=i % 4)
              for i in range(512)]
    assert (switch.forward(frames)
            == as_bytes(f.marked(f.inner.dscp) for f in frames))
    assert len(switch.cached_flows()) == 1
    assert switch.upcalls() == 1


def test_later_tables_see_a_copied_dscp(switch):
    switch.set_flows("actions=mark_dscp(outer=copy_inner),goto_table:1",
                     "table=1,priority=2,ip,ip_dscp=46 actions=3",
                     "table=1,priority=1 actions=2")
    for _ in range(2):
        for dscp, port in (10, 2), (46, 3), (12, 2):
            frame = gpdu(Ip(dscp=dscp))
            assert switch.forward([frame], 1, port) == [
                bytes(frame.marked(dscp))]


@pytest.mark.parametrize("actions", ["clone(%s,3),2", "group:1,2"])
def test_one_cached_flow_serves_a_marking_of_one_copy(switch, actions):
    marking = "mark_dscp(outer=46,inner=46)"
    switch.ofctl("add-group", "br0", f"group_id=1,type=all,bucket={marking},3")
    switch.set_flows(f"actions={actions}".replace("%s", marking))
    frames = [gpdu(Ip(dscp=n), dscp=63 - n) for n in range(64)]
    assert switch.forward(frames) == as_bytes(frames)
    assert len(switch.cached_flows()) == 1


@pytest.mark.parametrize("n_outputs, is_sent", [(2700, True), (2800, False)])
def test_marked_copy_has_up_to_64_kb_of_actions(switch, n_outputs, is_sent):
    """An output takes 8 bytes."""
    switch.expected_logs += ["over 64 kB of actions"]
    switch.set_flows(
        f"actions=clone(mark_dscp(outer=46){',resubmit(,1)' * 3}),2",
        f"table=1 actions={'3,' * n_outputs}")
    trace = switch.appctl("ofproto/trace", "br0", "in_port=1,ip")
    assert ("Datapath actions: clone(mark_dscp(outer=46),3," if is_sent
            else "Datapath actions: 2\n") in trace


def test_marking_works_among_other_rewrites(switch):
    switch.set_flows("ip actions=mod_nw_tos:80,push_vlan:0x8100,"
                     "mod_vlan_vid:7,mark_dscp(outer=46,inner=copy_outer),"
                     "mod_nw_ecn:3,2")
    frames = [gpdu(dscp=dscp) for dscp in (20, 0, 46)]
    assert switch.forward(frames) == [
        bytes(gpdu(Ip(dscp=20), dscp=46, ecn=3, vlans=(7,)))] * 3


def test_packet_out_marks(switch):
    frame = gpdu(Ip(dscp=46), qfi=5)
    switch.set_flows("gtpu_qfi=5 actions=mark_dscp(outer=copy_inner),2")
    switch.ofctl("packet-out", "br0",
                 f"in_port=1,packet={bytes(frame).hex()},actions=table")
    assert switch.ports[2].receive() == bytes(frame.marked(46))


def test_a_change_reaches_cached_flows_that_overlap(switch):
    def change(*flows):
        switch.ofctl("--bundle", "replace-flows", "br0", "-",
                     stdin="\n".join(flows))
        switch.settle()

    def by_qfi(dscp):
        return [f"priority={qfi},gtpu_qfi={qfi} "
                f"actions=mark_dscp(outer={dscp}),2" for qfi in (1, 2)]

    # QFI 2 makes the wider mask the one that lookups try first.
    narrow, other = by_qfi(10)
    change(f"gtpu_teid=1,{narrow}", other)
    switch.forward([gpdu(qfi=2), gpdu(qfi=1, teid=1)])
    change(*by_qfi(10))
    switch.forward([gpdu(qfi=1, teid=2)])
    change(*by_qfi(20))
    assert [flow.split("actions:")[1] for flow in switch.cached_flows()] == [
        "mark_dscp(outer=20),2"] * 3


def test_marking_reaches_the_header_that_a_tunnel_port_adds(switch):
    switch.add_bridge("br1", 4)
    switch.add_tunnel_port()
    switch.set_flows("actions=mark_dscp(outer=46,inner=1),4", bridge="br1")
    switch.set_flows("actions=mark_dscp(outer=10),10")

    for got in switch.forward([gpdu(), gpdu()], 1, 4):
        assert got[TOS] == 46 << 2 and not p.checksum(got[14:34])
        assert got[50:] == bytes(gpdu(dscp=10))
