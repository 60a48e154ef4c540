# SPDX-License-Identifier: Apache-2.0

"""Signalling that comes through a remote mirror, under MPLS labels or on other
ports: in captures, and through the kernel's capture filter."""

import re
import struct
import subprocess
from dataclasses import replace

import pytest

import limits
import tshark
from frames import encap, mirrors, packets as p, pcap
from frames.mirrors import (KINDS, MIRROR, MIRROR6, in_fragments, with_labels,
                            wrap)
from frames.packets import Frame, gpdu
from rigs.ovs import wait_for
from signalling import gtpv2c, learning, ngap, pfcp, pmipv6, s1ap
from signalling.learning import learn

limit = pytest.mark.limit

MIRRORS = ["203.0.113.0/31", "2001:db8:f::/127"]
STRANGER, STRANGER6 = "203.0.113.3", "2001:db8:f::3"


def attach(n):
    """Each protocol in turn gives a session the TEID 'n'."""
    return [ngap.establish(ngap.Link(ran_port=n), n),
            pfcp.Session(pfcp.Link(sequence=10 * n), n).establish(
                pfcp.pdr(1, pfcp.ACCESS, pfcp.f_teid(n))),
            ngap.establish(ngap.Link(p.GNB6, "2001:db8::5", ran_port=n), n)
            ][n % 3]


def every_kind(senders=(MIRROR, MIRROR6), first=1):
    """Returns frames, and the TEIDs of their sessions."""
    cases = dict(enumerate(((kind, sender) for sender in senders
                            for kind in KINDS), first))
    return [frame for n, (kind, sender) in cases.items()
            for frame in wrap(kind, attach(n), sender)], set(cases)


def teids(learned):
    return {teid for teid, in learned.flows("teid")}


def on_port(frames, old, new):
    return [Frame(replace(f.ip, **{end: new for end in ("sport", "dport")
                                   if getattr(f.ip, end) == old}))
            for f in frames]


def test_tshark_finds_the_signalling_in_each_kind_of_mirror(tmp_path):
    """It knows neither Linux's port nor ERSPAN's frames without Ethernet."""
    kinds = [k for k in KINDS if k not in ("vxlan-linux", "erspan-3-ip")]
    rows = tshark.fields(pcap.write(tmp_path / "a", [
        wrap(kind, attach(1))[0] for kind in kinds]), "frame.protocols")
    assert [kind for kind, row in zip(kinds, rows) if not re.search(
        kind.split("-")[0] + ":.*:pfcp", row["frame.protocols"][0])] == []


def test_each_kind_of_mirror_is_learned_from(qosmap):
    frames, expected = every_kind()
    learned = learn(qosmap, frames, mirrors=MIRRORS)
    assert teids(learned) == expected
    assert learned.counts["mirror"] == {"accepted": len(frames)}


@pytest.mark.parametrize("step", [1, -1], ids=["in-order", "reversed"])
def test_mirrors_packets_are_reassembled(qosmap, step):
    frames, expected = every_kind()
    assert teids(learn(qosmap, [
        piece for n, frame in enumerate(frames)
        for piece in in_fragments([frame], 48, n)[::step]],
        mirrors=MIRRORS)) == expected


@limit("Mirrors' datagrams without a first fragment")
def test_later_fragments_wait_only_for_so_many_others(qosmap, stated):
    request, response = wrap("erspan-2", attach(1))
    first, second = in_fragments([request], 96)
    tails = in_fragments([request] * stated[0], 96, 2)[1::2]
    assert [teids(learn(qosmap, [second, *others, first, response],
                        mirrors=MIRROR))
            for others in (tails[1:], tails)] == [{1}, set()]


def test_mirrored_fragments_are_reassembled(qosmap):
    frames = [mirrors.send(mirrors.vxlan(piece))
              for piece in in_fragments(attach(1), 64)]
    assert teids(learn(qosmap, in_fragments(frames, 48),
                       mirrors=MIRRORS)) == {1}


def test_mirror_may_also_be_a_peer(qosmap):
    assert teids(learn(qosmap, attach(3) + in_fragments(attach(1), 48),
                       mirrors="192.0.2.0/24")) == {1, 3}


def test_only_listed_senders_are_mirrors(qosmap):
    frames, _ = every_kind((STRANGER, STRANGER6))
    assert not learn(qosmap, frames, mirrors=MIRRORS).sessions
    assert not learn(qosmap, every_kind()[0]).sessions


def test_mirrored_sender_must_be_a_peer(qosmap):
    learned = learn(qosmap, wrap("vxlan", attach(3)), mirrors=MIRROR,
                    peers=MIRROR)
    assert not learned.sessions
    assert learned.counts["ngap"] == {"not-a-peer": 2}


def test_nothing_in_a_users_tunnel_is_signalling(qosmap):
    """Not even in the user's own mirror, with a listed address."""
    frames = attach(1)
    for kind in "gre-ip", "erspan-2", "vxlan", "tzsp":
        frames += wrap(kind, attach(1))
    hidden = [wrapper(f.ip) for f in frames for wrapper in (
        gpdu, encap.ip_in_ip, lambda ip: gpdu(ip, src=MIRROR, sport=4789))]
    assert not learn(qosmap, hidden + wrap("erspan-2", hidden)
                     + wrap("vxlan", frames[2:]), mirrors=MIRRORS).sessions


@pytest.mark.parametrize("key", [0x10, "none"])
@pytest.mark.parametrize("lma", [encap.LMA6, STRANGER6], ids=["own", "alias"])
def test_users_gre_is_no_mirror_though_its_sender_is_one(qosmap, key, lma):
    """The mobile node sends the request, and receives the response."""
    frames = attach(1)
    binding = pmipv6.Binding(addresses=(frames[0].ip.src,), uplink_key=key,
                             downlink_key=key)
    learned = learn(
        qosmap, [*binding.attach(), replace(binding, lma=lma).up(frames[0].ip),
                 binding.down(encap.reverse(frames[1].ip))],
        mirrors=[binding.mag, binding.lma], aliases={binding.lma: lma},
        protocols=["pfcp", "pmipv6"])
    assert learned.flows("origin") == {("pmipv6",)}
    assert learned.counts["mirror"] == {}


def test_gpdu_that_a_nat_sends_to_the_port_of_vxlan_is_no_mirrors(qosmap):
    """The two headers have the same size."""
    frames = [mirrors.send(p.Ip(sport=2152, dport=4789, payload=struct.pack(
        "!BBHI", 0x30, 255, len(data), 1) + data))
        for data in map(bytes, attach(1))]
    assert not learn(qosmap, frames, mirrors=MIRROR).sessions


def test_truncated_message_is_counted_and_skipped(qosmap):
    """A frame that has lost only its padding is whole."""
    def cut(frames, n):
        return [mirrors.send(mirrors.erspan3(bytes(f)[:-n])) for f in frames]

    padded = [replace(frame, padding=bytes(4)) for frame in attach(4)]
    learned = learn(qosmap, cut(attach(1), 1) + cut(padded, 3) + [
        mirrors.send(mirrors.gre(0x22eb, bytes(11)))], mirrors=MIRRORS)
    assert teids(learned) == {4}
    assert learned.counts["pfcp"] == {"accepted": 1, "malformed": 2}
    assert learned.counts["mirror"] == {"accepted": 4, "malformed": 1}


def test_trace_and_replay_learn_from_a_mirror(qosmap):
    profile = learning.profile(mirrors=MIRROR)
    got, _ = qosmap.replay(profile, wrap("erspan-3", attach(3))
                           + [gpdu(qfi=1, teid=3)])
    assert got[-1][15] >> 2 == 14
    assert "9, ARP 8, from the session" in qosmap(
        "trace", "p.yaml", "--capture", "in.pcap", "--frame", 3).stdout


@limit("Tags and labels")
def test_tags_are_skipped_up_to_the_limit(qosmap, stated):
    most, _ = stated
    assert teids(learn(qosmap, [
        replace(frame, vlans=(5,) * n)
        for n in (most, most + 1) for frame in attach(n)])) == {most}


@limit("Tags and labels")
def test_labels_are_skipped_up_to_the_limit(qosmap, stated):
    _, most = stated
    assert teids(learn(qosmap, [
        with_labels(replace(frame, vlans=(5,) * (n % 2)), n)
        for n in (1, 2, most, most + 1) for frame in attach(n)])) == {
            1, 2, most}


def test_named_ports_add_to_the_standard_ones(qosmap):
    """SCTP needs its port only where the payload protocol is 0."""
    ports = {"pfcp": 9000, "gtpv2c": [9001, 9002], "ngap": 9003, "s1ap": 9004}
    frames = [*attach(1), *on_port(attach(4), 8805, 9000),
              *on_port(gtpv2c.subscriber(5).set_up(), 2123, 9002),
              *ngap.establish(ngap.Link(ran_port=1, amf_port=9003, ppid=0), 6),
              *s1ap.establish(s1ap.Link(ran_port=2, amf_port=9004, ppid=0), 7)]
    assert teids(learn(qosmap, frames, ports=ports)) == {1, 4, 5, 6, 7}
    assert teids(learn(qosmap, frames)) == {1}


@pytest.mark.parametrize("ports, message", [
    ({"pfcp": 2152}, "carries users' traffic"),
    ({"pfcp": 2153}, "carries users' traffic"),
    ({"pfcp": 9000, "gtpv2c": 9000}, "give it to one protocol"),
    ({"radius": 9000}, 'add it to "protocols"'), ({"pfpc": 9000}, "pfcp")])
def test_port_that_could_not_work_is_refused(qosmap, ports, message):
    assert message in qosmap("check", qosmap.profile(
        {**learning.profile(ports=ports), "gtpu-ports": 2153}),
        status=1).stderr


def test_datagram_to_a_port_of_gtpu_is_never_signalling(qosmap):
    request, response = attach(1)
    frames = [Frame(replace(request.ip, dport=2153)),
              Frame(replace(response.ip, sport=2153)),
              *wrap("vxlan", attach(3))]
    pcap.write(qosmap.dir / "a", frames)
    for ports, origins in (2154, {"pfcp", "ngap"}), ([2153, 4789], set()):
        text = qosmap("sessions", qosmap.profile(
            {**learning.profile(mirrors=MIRROR), "gtpu-ports": ports}),
            "--capture", "a").stdout
        assert set(re.findall(r"^(\w+):", text, re.M)) == origins


# Live.

class Capture:
    """A daemon, and what its filter passes."""

    def __init__(self, switch, daemon, mirror, **keys):
        self.daemon, self.send = daemon, mirror
        self.n_frames = self.n_markers = 0
        daemon.start(switch, self.profile(**keys))

    @staticmethod
    def profile(interface="mirror0", **keys):
        return {**learning.profile(interface=interface, **keys),
                "gtpu-ports": 2153}

    def passes(self, frames):
        """How many of 'frames' reach the daemon.  A malformed message marks
        their end."""
        def is_done():
            status = self.daemon.status()["sessions"]
            return (status["learning"]["gtpv2c"]["malformed"] >= self.n_markers
                    and status)

        self.send([*frames, Frame(p.Ip(dport=2123, payload=b"\x48"))])
        self.n_markers += 1
        before = self.n_frames
        self.n_frames = wait_for("the frames", is_done)["capture"]["packets"]
        return self.n_frames - before - 1

    def expect_sessions(self, n):
        assert sum(self.daemon.status()["sessions"]["counts"].values()) == n


@pytest.fixture
def capture(switch, daemon, mirror, namespace):
    """The interfaces have no IPv6, which would send frames of its own."""
    namespace.run("sysctl net.ipv6.conf.all.disable_ipv6=1")
    return lambda **keys: Capture(switch, daemon, mirror, **keys)


def test_filter_passes_mirrored_signalling_but_no_users_traffic(capture):
    live = capture(mirrors=MIRRORS)
    frames, expected = every_kind()
    more, others = every_kind(first=100)
    frames += in_fragments(more, 48)
    n_tags, n_labels = limits.table()["Tags and labels"]
    frames += [with_labels(replace(f, vlans=(5,) * n_tags), n_labels)
               for f in attach(200)]
    frames += [replace(f, vlans=(5,), ip=replace(f.ip, options=b"\1" * 4))
               for f in wrap("vxlan", [replace(f, vlans=(5,) * n_tags)
                                       for f in attach(201)])]
    assert live.passes(frames) == len(frames)
    live.expect_sessions(len(expected | others) + 2)

    users = [gpdu(), gpdu(src=p.GNB6, dst=p.UPF6), gpdu(sport=8805),
             gpdu(sport=8805, dport=2153), gpdu(options=b"\1" * 4),
             gpdu(src=p.GNB6, dst=p.UPF6, fragment="first"),
             encap.gre(attach(1)[0].ip), Frame(p.Ip(proto=p.TCP, dport=8805)),
             *wrap("vxlan", attach(1), STRANGER)]
    assert live.passes([
        *users, *(with_labels(frame, 2) for frame in users),
        *every_kind((STRANGER, STRANGER6))[0],
        *(frame for kind in KINDS for sender in (MIRROR, MIRROR6)
          for frame in wrap(kind, users, sender))]) == 0

    # Of a large packet, only the fragment without headers passes.
    large = wrap("erspan-2", [gpdu(p.Ip(payload=bytes(1430)))])
    assert live.passes(in_fragments(large, 1480)) == 1
    assert "mirror: " in live.daemon.qosmap("status").stdout


def test_reload_changes_the_filter(capture):
    def frames(n):
        return (wrap("erspan-2", on_port(attach(n), 8805, 9000))
                + on_port(attach(n + 3), 8805, 9000))

    live = capture()
    assert live.passes(frames(1)) == 0
    live.daemon.reload(live.profile(mirrors=MIRROR, ports={"pfcp": 9000}))
    assert live.passes(frames(1)) == 4
    live.expect_sessions(2)
    live.daemon.reload(live.profile(mirrors=STRANGER))
    assert live.passes(frames(7)) == 0


@limit("Mirrors")
@limit("Ports of a protocol")
@pytest.mark.parametrize("interface", ["mirror0", "any"])
def test_kernel_takes_the_largest_filter(qosmap, capture, daemon, namespace,
                                         interface):
    """The filter gets the 20 KiB of Linux 6.1, where sysctl fails in a
    namespace.  A word with its top bit set takes one more instruction."""
    def keys(n_mirrors, n_ports):
        names = ["gtpv2c", "radius", "pmipv6", "gtpv1c", "pfcp"]
        return {"protocols": names, "mirrors": [
            *(f"fd00:0:8000:0:8000:0:8000:{4 * n:x}/127"
              for n in range(1, n_mirrors)), MIRROR6], "ports": {
                name: [9000 + 100 * i + n for n in range(n_ports)]
                for i, name in enumerate(names)}}

    (n_mirrors,), (n_ports,) = map(limits.table().get,
                                   ["Mirrors", "Ports of a protocol"])
    for too_many in keys(n_mirrors + 1, 1), keys(1, n_ports + 1):
        assert "the limit" in qosmap("check", qosmap.profile(
            learning.profile(**too_many), "big.yaml"), status=1).stderr

    subprocess.run([*namespace.prefix, "sysctl", "net.core.optmem_max=20480"],
                   capture_output=True)
    live = capture(interface=interface, **keys(n_mirrors, n_ports))
    live.send(wrap("erspan-3", on_port(attach(1), 8805, 9399 + n_ports),
                   MIRROR6))
    daemon.wait_for_tunnels(1)

    daemon.reload(live.profile(interface, **keys(n_mirrors, n_ports)))
    assert live.passes(wrap("erspan-3", [gpdu()], MIRROR6) * 100) < 10
