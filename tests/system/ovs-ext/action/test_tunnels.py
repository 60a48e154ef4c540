# SPDX-License-Identifier: Apache-2.0

"""The tunnels other than GTP-U, in the action and in profiles."""

import re
from dataclasses import replace

import pytest

import tshark
from frames import encap, packets as p, pcap
from frames.packets import Frame, Gre, Ip

INNER6 = Ip(p.UE6, p.SERVER6)
OUTER6 = dict(src=encap.MAG6, dst=encap.LMA6)


def marked(switch, frames):
    """In translation and again in the cache."""
    got = switch.forward(frames * 2)
    assert got[:len(frames)] == got[len(frames):]
    return got[:len(frames)]


def apply(switch, qosmap, **keys):
    switch.set_flows("actions=2")
    qosmap.apply(switch, {"version": 1, "profiles": {"p": {}}, **keys})


def outer_dscps(switch, frames):
    return [frame[15] >> 2 for frame in marked(switch, frames)]


def clear_frames():
    return [
        make(replace(inner, dscp=10, ecn=1), dscp=20, ecn=2, **outer, **extra)
        for inner in (Ip(), INNER6) for outer in ({}, OUTER6)
        for make, extra in [
            (encap.ip_in_ip, {}), (encap.gre, {}), (encap.gre, dict(key=0)),
            (encap.gre, dict(key=9, csum=True)), (encap.pmip_udp, {}),
            (encap.pmip_udp, dict(udp_csum=False, sport=61000))]]


@pytest.mark.parametrize("arguments, outer, inner", [
    ("outer=46,inner=34", 46, 34), ("outer=copy_inner", 10, 10),
    ("inner=copy_outer", 20, 20)])
def test_action_marks_and_copies_in_every_tunnel(switch, arguments, outer,
                                                 inner):
    switch.set_flows(f"actions=mark_dscp({arguments}),2")
    frames = clear_frames()
    assert marked(switch, frames) == [
        bytes(f.marked(outer, inner)) for f in frames]


def test_inner_header_is_marked_in_the_switchs_own_gre(switch, tmp_path):
    """Newer switches put off the checksum of a header that they rewrite, if
    the port has found it good."""
    switch.add_bridge("br1", 4)
    switch.add_tunnel_port("gre options:packet_type=legacy_l3")
    switch.vsctl("set Interface p1 options:ol_ip_csum_set_good=true "
                 "options:ol_ip_rx_csum_set_good=true")
    switch.set_flows("ip,actions=dec_ttl,10")
    switch.set_flows("ip,actions=mark_dscp(outer=46,inner=10),4", bridge="br1")
    got = switch.forward([Frame(Ip())] * 2, out_of=4)
    assert tshark.fields(pcap.write(tmp_path / "out.pcap", got),
                         "ip.dsfield.dscp", "ip.checksum.status") == [
        {"ip.dsfield.dscp": ["46", "10"],
         "ip.checksum.status": ["1", "1"]}] * 2


def test_tshark_finds_the_dscps_and_every_checksum_as_it_was(switch, tmp_path):
    frames = [encap.ip_in_ip(INNER6), encap.gre(INNER6, 9, csum=True),
              encap.gre(Ip(), 9, csum=True, **OUTER6),
              encap.gre(payload=Gre(INNER6, 9, 1, True, csum_error=5))]
    switch.set_flows("actions=mark_dscp(outer=46,inner=34),2")
    names = ("ip.dsfield.dscp", "ipv6.tclass.dscp", "gre.checksum.status",
             "ip.checksum.status")
    rows = tshark.fields(pcap.write(tmp_path / "a", marked(switch, frames)),
                         *names)
    assert [[row[name] for name in names] for row in rows] == [
        [["46"], ["34"], [], ["1"]], [["46"], ["34"], ["1"], ["1"]],
        [["34"], ["46"], ["1"], ["1"]], [["46"], ["34"], ["0"], ["1"]]]


def shortened(frame, size):
    """A first fragment of 'frame', with 'size' bytes after its IPv4 header."""
    data = bytearray(bytes(frame)[:34 + size])
    data[20] = 0x20
    data[16:18] = (20 + size).to_bytes(2, "big")
    return bytes(data) + bytes(frame)[34 + size:]


def test_inner_header_beyond_the_ip_length_is_not_touched(switch):
    switch.set_flows("actions=mark_dscp(inner=34),2")
    for frame, whole in [(encap.ip_in_ip(), 20), (encap.gre(key=1), 28),
                         (encap.gre(INNER6, 1, csum=True), 52),
                         (encap.pmip_udp(INNER6), 48)]:
        cut = [shortened(frame, size) for size in range(whole + 1)]
        got = marked(switch, cut)
        assert got[:-1] == cut[:-1]
        assert got[-1] != cut[-1]


def test_what_only_looks_like_a_tunnel_is_not_touched(switch):
    gre = bytes(encap.gre())
    frames = [
        encap.ip_in_ip(proto=p.IPV6), encap.ip_in_ip(INNER6, proto=p.IPV4),
        encap.ip_in_ip(fragment="later"), encap.pmip_udp(sport=1, dport=5436),
        encap.pmip_udp(dport=p.GTPU_PORT), encap.gre(bytes(Ip())),
        encap.esp(0x45000000),
        *(gre[:34] + flags + gre[36:] for flags in (b"\0\1", b"\x40\0"))]
    switch.set_flows("actions=mark_dscp(inner=34),2")
    assert marked(switch, frames) == list(map(bytes, frames))


def test_each_kind_of_traffic_is_told_from_the_others(switch, qosmap):
    nat = dict(sport=61000)
    kinds = {
        "ip-in-ip": [encap.ip_in_ip(), encap.ip_in_ip(INNER6)],
        "gre": [encap.gre(), encap.gre(b"not IP", 1)],
        "pmip-udp": [encap.pmip_udp(**nat)],
        "esp": [encap.esp(1), encap.esp_in_udp(0xff000000, **nat),
                encap.reply(encap.esp_in_udp(1, **nat))],
        "ike": [encap.ike(), encap.ike(True), encap.ike(**nat)],
        "nat-keepalive": [encap.keepalive(**nat),
                          replace(encap.keepalive(), padding=bytes(17))],
        "g-pdu": [p.gpdu(), p.gpdu(encap.esp(1).ip), p.gpdu(sport=4500)],
        "ip": [Frame(Ip()), encap.esp(0), encap.pmip_udp(payload=bytes(40)),
               encap.keepalive(payload=b"\xfe"), encap.ike(payload=b"short")]}
    apply(switch, qosmap, rules=[{"match": {"traffic": kind}, "outer": n}
                                 for n, kind in enumerate(kinds, 1)])
    for n, frames in enumerate(kinds.values(), 1):
        assert outer_dscps(switch, frames) == [n] * len(frames)


def test_gre_key_0_is_not_the_lack_of_a_key(switch, qosmap):
    apply(switch, qosmap, rules=[
        {"match": {"traffic": "gre", "gre-key": "0-5"}, "outer": 46}])
    assert outer_dscps(switch, [
        *(encap.gre(key=key) for key in (0, 5, 6, None)), encap.esp(5),
        p.gpdu(teid=5)]) == [46, 46, 0, 0, 0, 0]


def test_esp_is_marked_by_peer_and_spi_wherever_the_ue_is(switch, qosmap):
    apply(switch, qosmap,
          rules=[{"match": {"traffic": "esp", "peer": p.UPF, "spi": 0x1001},
                  "outer": 46}],
          boundaries=[{"match": {"traffic": "esp"}, "tunnel-dscp": {48: 8}}])
    assert outer_dscps(switch, [
        encap.esp(0x1001), encap.esp_in_udp(0x1001, sport=61000),
        encap.esp_in_udp(0x1001, src="203.0.113.9", sport=62000),
        encap.esp(0x1001, dst=p.SERVER), encap.esp(0x1002, dscp=48),
        encap.ike(True, dscp=48)]) == [46, 46, 46, 0, 8, 48]


def test_profile_that_names_no_tunnel_goes_by_outer_headers(switch, qosmap):
    apply(switch, qosmap, dnns={"d": {"ue-pools": "10.45.0.0/16"}},
          rules=[{"match": {"traffic": "ip", "dnn": "d"}, "outer": 46}],
          boundaries=[{"match": {"traffic": ["ip", "g-pdu"]},
                       "user-dscp": {10: 12}}])
    frame = encap.gre(Ip(dscp=10), dscp=10)
    assert marked(switch, [frame]) == [bytes(frame.marked(12))]


def test_fragments_of_a_tunnel_leave_with_the_copied_dscp(switch, qosmap):
    apply(switch, qosmap,
          rules=[{"match": {"traffic": "gre"}, "outer": "copy-inner"}])
    for fragment in "first", "later":
        frame = encap.gre(Ip(dscp=46 * (fragment == "first")),
                          fragment=fragment)
        assert outer_dscps(switch, [frame]) == [46]


@pytest.mark.parametrize("keys, message", [
    ("rules: [{match: {traffic: esp}, outer: copy-inner}]",
     "3:40: ESP hides its inner header; .* on the clear side"),
    ("rules: [{match: {traffic: [gre, esp]}, inner: EF}]", "ESP hides"),
    ("rules: [{match: {traffic: ike}, inner: EF}]", "ike .* no inner header"),
    ("rules: [{match: {spi: 5}, outer: EF}]", 'add "traffic: esp"'),
    ("rules: [{match: {gre-key: 5}, outer: EF}]", 'add "traffic: gre"'),
    ("rules: [{match: {traffic: esp, spi: 0}, outer: EF}]", "a valid SPI"),
    ("rules: [{match: {traffic: esp, ue-port: 1}, outer: EF}]",
     "esp traffic has no ue-port; remove that condition"),
    ("rules: [{match: {traffic: [gre, esp], ue-port: 1}, outer: EF}]",
     "esp traffic has no ue-port; give it a rule of its own"),
    ("rules: [{match: {traffic: gre, teid: 1}, outer: EF}]",
     "gre traffic has no teid"),
    ("boundaries: [{match: {traffic: esp}, user-dscp: bleach}]",
     'use "tunnel-dscp"'),
    ("dnns: {a: {reflective: signaled}}", 'did you mean "signalled"'),
    ("dnns: {a: {reflective: true}}", "off, always"),
    ("reflection: {idle-timeout: 19h}", "from 1s to 18h"),
    ("reflection: {idle-timeout: 5m}", "as in 60s or 5min"),
    ("reflection: {max-rules: 4000001}", "from 1 to 4000000")])
def test_check_refuses_what_a_tunnel_cannot_have(qosmap, keys, message):
    name = qosmap.profile(f"version: 1\nprofiles: {{p: {{}}}}\n{keys}\n")
    assert re.search(message, qosmap("check", name, status=1).stderr)
