# SPDX-License-Identifier: Apache-2.0

"""What is common to learning from any protocol, shown with GTPv2-C."""

import itertools
import struct
import subprocess
from dataclasses import replace

import pytest

import tshark
from frames.fragments import RAW_IP, content, fragment, split
from frames.packets import (AH, DEST_OPTIONS, GNB6, HOP_BY_HOP, ICMP, ROUTING,
                            SCTP, TCP, UPF6, Frame, gpdu, tunnel)
from signalling import gtpv2c as g
from signalling.gtpv2c import MME, SGW_C
from signalling.learning import learn, numbered, write

V4, V6 = g.Pdn(), g.Pdn(access=GNB6, core=UPF6)
SET_UP = V4.create_session()
REQUEST, RESPONSE = (frame.ip for frame in SET_UP)
ONE = {"accepted": 1}
MISSED = {"no-request": 1}
both_versions = pytest.mark.parametrize("pdn", [V4, V6], ids=["v4", "v6"])


def outcome(learned):
    """The counts, once they are seen to agree with the sessions."""
    counts = learned.counts["gtpv2c"]
    assert len(learned.sessions) == counts.get("accepted", 0)
    assert not any(others for protocol, others in learned.counts.items()
                   if protocol != "gtpv2c")
    return counts


@pytest.fixture
def run(qosmap):
    return lambda packets, **config: outcome(
        learn(qosmap, write(qosmap.dir / "ip.pcap", packets), **config))


def exchanges(n, pdn=V4):
    """The request and response of each of 'n' UEs."""
    return [[frame.ip for frame in g.subscriber(
        i + 1, access=pdn.access, core=pdn.core).create_session()]
        for i in range(n)]


@pytest.mark.parametrize("peers, counts", [
    ([MME, SGW_C], ONE), ("192.0.2.16/28", ONE),
    ("2001:db8::/32", {"not-a-peer": 2}), (MME, {"not-a-peer": 1}),
    (SGW_C, {"not-a-peer": 1, **MISSED})])
def test_only_what_a_peer_sends_counts(run, peers, counts):
    assert run([REQUEST, RESPONSE], peers=peers) == counts


def test_response_between_other_peers_is_not_the_answer(run):
    assert run([REQUEST, replace(RESPONSE, src=g.PGW_C, dst="192.0.2.99")
                ]) == MISSED


def test_only_the_named_protocols_are_learned(qosmap):
    learned = learn(qosmap, SET_UP, protocols=["pfcp", "ngap"])
    assert not learned.sessions and learned.counts == {"pfcp": {}, "ngap": {}}
    assert learn(qosmap, SET_UP, protocols="gtpv2c").counts == {"gtpv2c": ONE}


@pytest.mark.parametrize("vlans", [(5,), (5, 6)])
def test_vlan_tags_and_padding_are_passed_over(qosmap, vlans):
    assert outcome(learn(qosmap, [Frame(frame.ip, vlans, b"\x48" * 9)
                                  for frame in SET_UP])) == ONE


@pytest.mark.parametrize("pdn, headers", [
    (V4, {"options": b"\1\1\1\0"}), (V4, {"udp_csum_error": 1}), (V6, {}),
    (V6, {"extensions": (HOP_BY_HOP, DEST_OPTIONS, ROUTING, AH)})],
    ids=["options", "offloaded checksum", "v6", "extensions"])
def test_ip_headers_of_any_shape_are_read(run, pdn, headers):
    assert run(replace(f.ip, **headers) for f in pdn.create_session()) == ONE


@both_versions
def test_snapped_packet_is_malformed_once_its_ports_show(run, pdn):
    request, response = (frame.ip for frame in pdn.create_session())
    whole = bytes(response)
    header_size = len(whole) - len(content(response))
    assert run([request] + [whole[:n] for n in range(len(whole))]) \
        == {"malformed": len(whole) - header_size - 2}


@pytest.mark.parametrize("wrap", [
    lambda ip: gpdu(ip).ip, lambda ip: gpdu(ip, sport=g.PORT).ip,
    lambda ip: tunnel(ip.payload, sport=g.PORT).ip,
    lambda ip: replace(ip, proto=ICMP, sport=0x0303, dport=0,
                       payload=bytes(4) + bytes(ip)),
    lambda ip: replace(ip, proto=TCP)],
    ids=["tunnel", "tunnel from 2123", "to 2152", "ICMP error", "TCP"])
def test_nothing_is_learned_from_inside_other_traffic(run, wrap):
    assert run([wrap(REQUEST), wrap(RESPONSE)]) == {}


@pytest.mark.limit("Sessions")
def test_session_past_the_limit_is_refused_until_one_ends(qosmap):
    one, two, three, four = (g.subscriber(n) for n in (1, 2, 3, 4))
    learned = learn(qosmap, one.set_up() + two.set_up()
                    + three.create_session() + two.create_bearers(g.VOICE)
                    + one.delete_session() + four.set_up(), max_sessions=2)
    assert learned.flows("teid") == {(2,), (0x106,), (0x206,), (4,)}
    assert learned.counts["gtpv2c"] == {"accepted": 8, "over-limit": 1}


@pytest.mark.limit("Requests that await a response")
def test_requests_past_the_limit_are_refused_until_some_time_out(run):
    filler = V4.release_access_bearers()[0].ip
    assert run([REQUEST, *numbered(filler, 65536 + 9, 20 + 8 + 11), RESPONSE,
                61, *exchanges(1)[0]]) \
        == {"accepted": 2, "over-limit": 10, "no-response": 65535}


@pytest.mark.parametrize("ticks, options", [
    (10**6, None), (10**9, None), (10**6, "-Fpcapng"), (10**9, "-Fpcapng")])
@pytest.mark.limit("Requests that await a response")
def test_request_times_out_by_the_clock_of_the_capture(qosmap, ticks, options):
    (early, in_time), (late, too_late) = exchanges(2)
    path = write(qosmap.dir / "a", [early, late, 58.9, in_time, 2.9, too_late],
                 ticks)
    if options:
        path = tshark.convert(path, qosmap.dir / "b", options)
    assert outcome(learn(qosmap, path)) == {**ONE, **MISSED, "no-response": 1}


@pytest.mark.parametrize("code, ticks", [(0, 1), (3, 1000), (0x8a, 1024)])
def test_pcapng_clock_may_have_any_resolution(qosmap, code, ticks):
    def block(kind, body):
        body += bytes(-len(body) % 4)
        size = struct.pack("<I", len(body) + 12)
        return struct.pack("<I", kind) + size + body + size

    def packet(seconds, ip):
        data = bytes(ip)
        return block(6, struct.pack("<5I", 0, 0, seconds * ticks, len(data),
                                    len(data)) + data)

    (early, in_time), (late, too_late) = exchanges(2)
    path = qosmap.dir / "a.pcapng"
    path.write_bytes(
        block(0x0a0d0d0a, struct.pack("<IHHq", 0x1a2b3c4d, 1, 0, -1))
        + block(1, struct.pack("<HHIHHII", RAW_IP, 0, 0, 9, 1, code, 0))
        + packet(100, early) + packet(100, late) + packet(158, in_time)
        + packet(162, too_late))
    assert outcome(learn(qosmap, path)) == {**ONE, **MISSED, "no-response": 1}


def test_clock_that_goes_back_times_nothing_out(run):
    first, last = split(RESPONSE, 48)
    assert run([REQUEST, first, -3600, last]) == ONE


@both_versions
def test_tshark_reassembles_the_built_fragments(qosmap, pdn):
    path = write(qosmap.dir / "a", split(pdn.create_session()[0].ip, 40))
    assert subprocess.run(
        ["tshark", "-r", path, "-oudp.check_checksum:TRUE", "-Tfields",
         "-egtpv2.bearer_qos_pl", "-eudp.checksum.status"], check=True,
        capture_output=True, text=True).stdout.split() == ["8", "1"]


@both_versions
@pytest.mark.parametrize("copies", [1, 2])
def test_fragments_come_in_any_order_and_more_than_once(run, pdn, copies):
    orders = list(itertools.permutations(range(4)))
    packets = []
    for i, (request, response) in enumerate(exchanges(len(orders), pdn)):
        pieces = split(request, 32, i)
        assert len(pieces) == 4
        packets += [pieces[n] for n in orders[i] for _ in range(copies)]
        packets += split(response, 8, i)
    assert run(packets + [60, b""]) == {"accepted": len(orders)}


@both_versions
def test_datagrams_are_told_apart_by_id_and_addresses(run, pdn):
    (a, a_answer), (b, b_answer) = exchanges(2, pdn)
    pieces = zip(split(a, 64, 1), split(b, 64, 2), split(a_answer, 64, 1))
    assert run([*itertools.chain(*pieces), b_answer]) == {"accepted": 2}


def test_extension_header_may_follow_the_fragment_header(run):
    assert run(piece for frame in V6.create_session() for piece in split(
        replace(frame.ip, extensions=(DEST_OPTIONS,)), 40)[::-1]) == ONE


def test_largest_datagram_is_reassembled(run):
    size = 65535 - len(bytes(REQUEST)) - 4
    request, response = V4.create_session(ask=g.ie(255, bytes(size)))
    assert run([*split(request.ip, 512)[::-1], response.ip]) == ONE


@both_versions
def test_bad_fragment_drops_its_datagram(run, pdn):
    def bad_fragments(ip):
        data = content(ip)
        return [(32, data[32:48], True), (0, data[:48], True),
                (0, data[:39] + b"!", True), (40, data[40:50], True),
                (40, b"", True), (65528, bytes(16), False)]

    packets = []
    for i, (request, response) in enumerate(exchanges(6, pdn)):
        first, *rest = split(request, 40, i)
        packets += [first, fragment(request, *bad_fragments(request)[i], i),
                    *rest, response]
    assert run(packets) == {"malformed": 6, "no-request": 6}


def test_overlap_before_the_first_fragment_drops_the_datagram(run):
    first, *rest = split(REQUEST, 40)
    overlap = fragment(REQUEST, 48, content(REQUEST)[48:56], True)
    assert run([overlap, *rest, first, RESPONSE]) == MISSED


def test_snapped_fragment_is_malformed(run):
    first, *rest = split(REQUEST, 40)
    assert run([first[:-1], *rest, RESPONSE]) == {"malformed": 1, **MISSED}


def test_fragments_count_only_from_peers(run):
    assert run([*split(REQUEST, 40), RESPONSE], peers=SGW_C) \
        == {"not-a-peer": 1, **MISSED}


def test_fragments_of_sctp_wait_until_they_are_whole(qosmap):
    heartbeat = replace(REQUEST, proto=SCTP, sport=38412, dport=38412,
                        payload=b"\4\0\0\x28\0\1\0\x24" + bytes(32))
    path = write(qosmap.dir / "a", [*split(heartbeat, 16, 1)[::-1],
                                    *split(heartbeat, 16, 2)[:-1], 11, b""])
    assert learn(qosmap, path).counts["ngap"] == {"over-limit": 1}


@pytest.mark.parametrize("step, seconds, counts", [
    (1, 9.9, ONE), (1, 10.1, {"over-limit": 1, **MISSED}),
    (-1, 1.9, ONE), (-1, 2.1, MISSED)])
@pytest.mark.limit("Datagrams in reassembly")
def test_fragments_wait_for_a_stated_time(run, step, seconds, counts):
    one, other = split(REQUEST, 64)[::step]
    assert run([one, seconds, other, RESPONSE]) == counts


@pytest.mark.parametrize("size, limit", [(8, 8192), (32768, 512)],
                         ids=["datagrams", "bytes"])
@pytest.mark.limit("Datagrams in reassembly")
def test_datagram_past_a_limit_is_refused(run, size, limit):
    """The one that waits from the start takes a place too."""
    first, last = split(REQUEST, 64, 0xffff)
    filler = fragment(REQUEST, 0, content(REQUEST)[:8].ljust(size), True)
    assert run([first, *numbered(filler, limit + 4, 6), last, RESPONSE]) \
        == {**ONE, "over-limit": 5}


@pytest.mark.parametrize("with_firsts", [False, True])
def test_fragments_of_gtpu_are_no_errors_and_crowd_nothing_out(run,
                                                               with_firsts):
    user = split(gpdu(bytes(100), src=MME, dst=SGW_C).ip, 64)
    flood = [piece for original in user[not with_firsts:]
             for piece in numbered(original, 20000, 6)]
    (a, a_answer), (b, b_answer) = exchanges(2)
    first, last = split(a, 64, 0xffff)
    assert run([first, *flood, last, a_answer, *split(b, 64, 0xfffe)[::-1],
                b_answer, 60, b""]) == {"accepted": 2}


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("extra", [0, 9], ids=["same size", "longer"])
def test_stray_fragment_with_the_same_id_does_no_harm(run, step, extra):
    stray = fragment(REQUEST, 64, b"\1" * (len(content(REQUEST)) - 64 + extra),
                     False)
    assert run([stray, *split(REQUEST, 64)[::step], RESPONSE]) == ONE


@pytest.mark.parametrize("text, column, message", [
    ("{}", 8, '"peers"'),
    ("{peers: []}", 16, "peers"),
    ("{peers: 10.0.0.1/8}", 16, "10.0.0.0/8"),
    ("{peers: any, protocols: [gtpv2]}", 33, '"gtpv2c"'),
    ("{peers: any, peer: any}", 21, '"peers"'),
    ("{peers: any, interface: abcdefghijklmnop}", 32, "1 to 15"),
    ("{peers: any, max-sessions: 0}", 35, "1 to 100000000"),
    ("{peers: any, idle-timeout: 1s}", 35, "2s to 365d"),
    ("{peers: any, protocols: ngap, cisco: {peers: any}}", 45, "add pfcp"),
    ("{peers: any, cisco: {peers: any, ies: {qci: 234}}}", 46, "both have"),
    ("{peers: any, pmipv6-draft-option: 99}", 42, "add pmipv6"),
    ("{peers: any, protocols: pmipv6, pmipv6-draft-option: 1}", 61, "2 to"),
    ("{peers: any, protocols: pmipv6, pmipv6-draft-option: 22}", 61, "else")])
def test_error_in_learn_has_a_place_and_a_mend(qosmap, text, column, message):
    name = qosmap.profile(f"version: 1\nprofiles: {{p: {{}}}}\nlearn: {text}")
    line, = qosmap("check", name, status=1).stderr.splitlines()
    assert line.startswith(f"p.yaml:3:{column}: ") and message in line
