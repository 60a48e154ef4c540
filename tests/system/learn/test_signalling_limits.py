# SPDX-License-Identifier: Apache-2.0

"""The limits on learning from signalling, each at its value and just past it.
"""

import signal
import struct
from dataclasses import replace

import pytest

from frames.fragments import content, split
from frames.packets import GNB, UE, UPF
from rigs.ovs import wait_for
from signalling import gtpv2c, learning, ngap, pfcp, radius
from signalling.learning import numbered

limit, slow = pytest.mark.limit, pytest.mark.slow

SOURCE, DESTINATION = 16, 20    # Where they end in an IPv4 header.


@pytest.fixture
def learn(qosmap):
    """Takes what learning.write() does, and frames."""
    def function(packets, *args, **config):
        path = learning.write(qosmap.dir / "ip.pcap",
                              (getattr(p, "ip", p) for p in packets))
        try:
            return learning.learn(qosmap, path, *args, **config)
        finally:
            path.unlink()
    return function


@slow
@limit("Sessions", plain=True, seconds=120, mib=2048)
def test_sessions_stop_at_the_default_limit(learn, stated):
    def packets():
        """Each has its number in the sequence number and in both SEIDs."""
        mark = b"\xab\xcd\xef"
        n = int.from_bytes(mark, "big")
        pair = [bytes(replace(f.ip, udp_csum=False)) for f in pfcp.Session(
            pfcp.Link(sequence=n - 1), n).establish()]
        for i in range(1, stated[0] + 2):
            yield from (p.replace(mark, i.to_bytes(3, "big")) for p in pair)

    assert learn(packets(), "--name", "none").counts["pfcp"] == {
        "accepted": stated[0], "over-limit": 1}


@limit("Frames while qosmapd does not run")
def test_frames_that_overflow_the_buffer_are_counted(switch, daemon, mirror,
                                                     stated):
    def capture():
        counts = daemon.status()["sessions"]["capture"]
        return counts["packets"], counts["dropped_packets"]

    def send_while_stopped(n):
        """The kernel may add a frame or two of its own."""
        total = sum(capture()) + n
        daemon.process.send_signal(signal.SIGSTOP)
        mirror([bytes(pfcp.Link().heartbeat()[0])] * n)
        daemon.process.send_signal(signal.SIGCONT)
        wait_for("the frames", lambda: sum(capture()) >= total)
        return capture()[1]

    daemon.expected_logs += ["too fast to be read"]
    daemon.start(switch, learning.profile(interface="mirror0"))
    assert send_while_stopped(stated[0]) == 0
    assert send_while_stopped(stated[0] + 2000) > 0


@limit("Requests that await a response", plain=True, mib=128)
def test_requests_past_the_limit_in_bytes_are_refused(learn, stated):
    size = 32768
    request = pfcp.datagram(pfcp.SMF, UPF, pfcp.message(
        pfcp.MODIFICATION, 1, pfcp.ie(999, bytes(size - 20))))
    assert len(request.ip.payload) == size
    assert learn(numbered(request.ip, stated[1] // size + 1, SOURCE)).counts[
        "pfcp"] == {"over-limit": 1}


@limit("Responses that await a request")
@pytest.mark.parametrize("size", [32, 32768])
def test_oldest_early_response_makes_way(learn, stated, size):
    def is_learned(n):
        others = [pfcp.datagram(UPF, pfcp.SMF, pfcp.message(
            pfcp.MODIFICATION + 1, i, pfcp.cause(),
            pfcp.ie(999, bytes(size - 25)))) for i in range(n)]
        request, response = pfcp.Session(pfcp.Link()).establish()
        return bool(learn([response, *others, request]).sessions)

    room = min(stated[0], stated[1] // size)
    assert is_learned(room - 1) and not is_learned(room)


@limit("Responses that await a request")
def test_oldest_early_ngap_response_makes_way(learn, stated):
    def is_paired(n):
        link = ngap.Link()
        request, response = ngap.establish(link, 1)
        others = [ngap.establish(link, i + 2)[1] for i in range(n)]
        counts = learn([response, *others, request]).counts["ngap"]
        return counts["no-request"] == n

    assert is_paired(stated[0] - 1) and not is_paired(stated[0])


@limit("Datagrams in reassembly")
def test_datagram_may_have_only_so_many_fragments(learn, stated):
    def counts(n):
        bare = len(content(gtpv2c.Pdn().create_session()[0].ip))
        request, response = gtpv2c.Pdn().create_session(
            ask=gtpv2c.ie(255, bytes(8 * n - bare - 4)))
        pieces = split(request.ip, 8)
        assert len(pieces) == n
        return learn([*pieces, response]).counts["gtpv2c"]

    assert counts(stated[2]) == {"accepted": 1}
    assert counts(stated[2] + 1) == {"over-limit": 1, "no-request": 1}


@limit("SCTP associations", plain=True, mib=384)
def test_association_past_the_limit_waits_for_a_silent_one(learn, stated):
    n, minutes = stated
    link = ngap.Link(ran="10.0.0.1")
    other = bytes(link.send(ngap.notification(ngap.Ue(1, 1), {}, [1]))[0].ip)
    others = [other[:24] + struct.pack("!I", tag) + other[28:]
              for tag in range(1, n)]
    learned = learn([
        *others, *ngap.establish(ngap.Link(), 1), minutes * 60 - 1,
        ngap.establish(ngap.Link(serial=1), 2)[0], 2,
        *ngap.establish(ngap.Link(serial=2), 3)])
    assert learned.flows("teid") == {(1,), (3,)}
    assert learned.counts["ngap"]["over-limit"] == 1


@limit("SCTP fragments")
def test_message_may_have_only_so_many_fragments(learn, stated):
    def n_sessions(n):
        link = ngap.Link()
        asked, answer = ngap.establish(link, 1)
        size, = struct.unpack_from("!H", asked.ip.payload, 10)
        message = asked.ip.payload[24:8 + size].ljust(n, b"\0")
        chunks = link.amf.chunks(message, ngap.PPID, 1)
        assert len(chunks) == n
        learned = learn([link.amf.frame(link.ran, *chunks), answer])
        return len(learned.flows("address") & {(UPF,)})

    assert [n_sessions(stated[0]), n_sessions(stated[0] + 1)] == [1, 0]


@limit("SCTP retransmissions")
def test_retransmission_is_known_only_within_the_window(learn, stated):
    def n_sessions(distance):
        link = ngap.Link()
        first = ngap.establish(link, 1)
        link.ran.tsn += distance - 2
        link.amf.tsn += distance - 2
        return len(learn(first + ngap.end(link, 1) + first).sessions)

    assert [n_sessions(stated[0]), n_sessions(stated[0] + 1)] == [0, 1]


@limit("NGAP tunnels")
def test_pair_of_tunnels_past_the_limit_is_ignored(learn, stated):
    link, ue = ngap.Link(), ngap.Ue(1, 1)
    frames = ngap.establish(link, 1)
    for n in range(2, stated[0] + 2):
        frames += link.send(
            ngap.request(ngap.MODIFY, ue, {1: ngap.modify_request(
                [replace(ngap.VOICE, qfi=n)], uplinks=[(UPF, n)])}),
            ngap.response(ngap.MODIFY, ue, {1: ngap.modify_response(
                [n], legs=[((GNB, n), [n])])}))
    learned = learn(frames)
    assert learned.flows("address", "teid") == {
        (end, n + 1) for end in (GNB, UPF) for n in range(stated[0])}
    assert learned.counts["ngap"] == {"accepted": stated[0], "over-limit": 1}


def assert_most(learn, n, make):
    """'make' gives the IEs of a PFCP session with that many of something."""
    learned = learn(pfcp.Session(pfcp.Link(), 1).establish(*make(n))
                    + pfcp.Session(pfcp.Link(), 2).establish(*make(n + 1)))
    assert learned.counts["pfcp"] == {"accepted": 1, "over-limit": 1}
    return learned.sessions[0]


@limit("PFCP session")
def test_pfcp_session_may_reach_each_limit_but_not_pass_it(learn, stated):
    pdrs, rules, addresses = stated
    assert_most(learn, pdrs,
                lambda n: [pfcp.pdr(i, pfcp.CORE) for i in range(n)])
    assert_most(learn, rules, lambda n: map(pfcp.qer, range(n)))
    assert len(assert_most(learn, addresses, lambda n: [pfcp.pdr(
        1, pfcp.CORE, *(pfcp.ue_address(f"10.0.0.{i}") for i in range(n)))]
    )["ue_addresses"]) == addresses


def filtered(*texts):
    return [pfcp.pdr(1, pfcp.ACCESS, pfcp.f_teid(1), *map(pfcp.sdf, texts)),
            pfcp.far(1, pfcp.CORE, pfcp.marking(46))]


@limit("Flows of a session")
def test_learned_session_may_have_only_so_many_flows(learn, stated):
    def make(n):
        ports = [str(2 * i + 1) for i in range(n)]
        return filtered(*(
            f"permit out 6 from any {','.join(ports[i:i + 100])} to any"
            for i in range(0, n, 100)))

    assert len(assert_most(learn, stated[0], make)["flows"]) == stated[0]


@limit("PFCP filter")
def test_filter_past_the_limit_is_not_understood(learn, stated):
    def flows(size):
        text = "permit out 6 from any to any".ljust(size)
        return learn(pfcp.Session(pfcp.Link()).establish(
            *filtered(text))).flows("protocol", "opaque")

    assert flows(stated[0]) == {(6, False)}
    assert flows(stated[0] + 1) == {(None, True)}


@limit("Compressed PFCP message")
def test_message_may_inflate_to_the_limit_but_not_past_it(learn, stated):
    def counts(size):
        request, response = pfcp.Session(pfcp.Link()).establish()
        payload = request.ip.payload
        payload += pfcp.ie(999, bytes(size - (len(payload) - 16) - 4))
        return learn([pfcp.compressed(pfcp.datagram(pfcp.SMF, UPF, payload)),
                      response], cisco={"peers": UPF}).counts["pfcp"]

    assert counts(stated[0]) == {"accepted": 1}
    assert counts(stated[0] + 1) == {"malformed": 1, "no-request": 1}


@limit("GTP-C bearers that await a response")
def test_pending_bearers_make_way_past_the_limit(learn, stated):
    def uplinks(n):
        pdn = gtpv2c.Pdn()
        return learn(pdn.create_session() + [
            pdn.create_bearers(gtpv2c.Bearer(6, 1, 2, teid))[0]
            for teid in range(1, n + 1)]).flows("teid") - {(0x105,)}

    assert len(uplinks(stated[0])) == stated[0]
    assert uplinks(stated[0] + 1) == {(stated[0] + 1,)}


@limit("GTP-C nodes", plain=True)
def test_restart_of_a_node_past_the_limit_is_missed(learn, stated):
    def counts(n_others):
        other = gtpv2c.echo("10.0.0.0", gtpv2c.PGW_C, 1).ip
        return learn([
            *numbered(other, n_others, SOURCE),
            gtpv2c.echo(gtpv2c.MME, gtpv2c.PGW_C, 7),
            *gtpv2c.Pdn().create_session(),
            gtpv2c.echo(gtpv2c.MME, gtpv2c.PGW_C, 8)]).counts["gtpv2c"]

    assert counts(stated[0] - 1) == {"accepted": 1, "peer-restart": 1}
    assert counts(stated[0]) == {"accepted": 1, "over-limit": 2}


@limit("RADIUS authentications", plain=True)
def test_authentication_past_a_limit_leaves_reflection_off(learn, stated):
    """The third and fourth messages have the indication and the decision."""
    def outcome(n_others, pause):
        other = radius.Subscriber("0b", "b", "10.0.0.0").authenticate()
        own = radius.Subscriber().authenticate(UE)
        pairs = zip(numbered(other[2].ip, n_others, SOURCE),
                    numbered(other[3].ip, n_others, DESTINATION))
        learned = learn([*(p for pair in pairs for p in pair), *own[:4], pause,
                         *own[4:]], protocols="radius")
        return (len(learned.sessions),
                learned.counts["radius"].get("over-limit", 0))

    n, seconds = stated
    assert outcome(n - 1, seconds - 1) == (1, 0)
    assert outcome(n, 0) == (0, 1)
    assert outcome(0, seconds + 1) == (0, 0)
