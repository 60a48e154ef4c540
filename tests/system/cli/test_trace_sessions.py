# SPDX-License-Identifier: Apache-2.0

""""qosmap trace" goes by qosmapd's sessions or a capture's, and says why a
packet has no class."""

import signal

import pytest

from frames import pcap
from frames.packets import GNB, UE, UPF, gpdu
from scenarios.subscribers import PROFILE, traced
from signalling import gtpv2c, ngap, pfcp

LEARNING = PROFILE % "mirror0"
INSIDE, OTHER_UPF = "10.0.0.1", "192.0.2.11"


def trace(qosmap, *args, profile="p.yaml"):
    return "\n".join(" ".join(line.split()) for line in
                     qosmap("trace", profile, *args).stdout.splitlines())


def test_sessions_are_the_daemons_and_the_profile_is_the_operand(
        switch, daemon, mirror, qosmap):
    daemon.start(switch, LEARNING)
    mirror(pfcp.Session(pfcp.Link(), gnb=INSIDE).set_up()
           + ngap.establish(ngap.Link(), 1, downlink=(INSIDE, 1)))
    daemon.wait_for_tunnels(2)
    up, down = f"dst={UPF},teid=1,qfi=1", f"src={UPF},dst={GNB},teid=1,qfi=1"

    assert "mark_dscp(outer=14)" in trace(qosmap, up, "--flows")
    assert traced(qosmap, up, "--unixctl", daemon.socket) == 14
    other = qosmap.profile(LEARNING.replace("ietf", "gsma-ir34"), "other")
    assert traced(qosmap, up, profile=other) == 0
    assert "sessions none used: openflow13 takes none" in trace(
        qosmap, up, "--target", "openflow13", profile=qosmap.profile(
            "version: 1\nprofiles: {p: {default: {outer: 1}}}", "outer"))

    # An alias can be tried before the daemon has it, and the other way round.
    aliased = PROFILE % f"mirror0, aliases: {{{INSIDE}: {GNB}}}"
    mend = f"aliases: {{{INSIDE}: {GNB}}}"
    assert mend in trace(qosmap, down)
    assert traced(qosmap, down, profile=qosmap.profile(aliased, "other")) == 14
    daemon.reload(aliased)
    assert mend in trace(qosmap, down,
                         profile=qosmap.profile(LEARNING, "other"))

    text = trace(qosmap, f"dst={UPF},teid=9")
    assert "sessions from qosmapd, which has none for this packet" in text
    assert ("5QI unknown: no session has this tunnel\nlikely cause: the "
            "session is older") in text
    assert "give the packet its dst and teid" in trace(qosmap, "qfi=1")

    capture = pcap.write(qosmap.dir / "in", [gpdu(qfi=1)])
    text = trace(qosmap, "--capture", capture, "--frame", 1)
    assert "sessions from the capture alone" in text and "-> 1 (LE)" in text


def test_tunnel_on_n9_has_the_class_that_it_inherits(switch, daemon, mirror,
                                                     qosmap):
    session = pfcp.Session(pfcp.Link())
    switch.set_flows("actions=2")
    daemon.start(switch, LEARNING)
    mirror(session.set_up() + ngap.establish(ngap.Link(), 1) + session.modify(
        pfcp.update_far(1, pfcp.outer_header(7, OTHER_UPF))))
    daemon.wait_for_tunnels(3)
    frame = gpdu(qfi=1, teid=7, src=UPF, dst=OTHER_UPF)
    assert switch.forward([frame]) == [bytes(frame.marked(14))]
    assert traced(qosmap, f"dst={OTHER_UPF},teid=7,qfi=1") == 14


def test_reflection_that_a_session_enables_counts(switch, daemon, qosmap):
    daemon.start(switch, """version: 1
profiles: {p: {}}
dnns: {home: {ue-pools: [10.45.0.0/16], reflective: signalled}}
""")
    qosmap("session-add", "--name", "a", "--ue-address", UE, "--reflective",
           "on")
    daemon.wait_for_tunnels(1)
    assert "it makes a rule" in trace(qosmap, f"traffic=ip,dst={UE}")
    assert "no new rule" in trace(qosmap, "traffic=ip,dst=10.45.0.3")
    assert "qosmap reflections" in trace(qosmap, f"traffic=ip,src={UE}")


def test_missing_or_hung_daemon_is_no_error(switch, daemon, qosmap):
    def assert_unused(reason, *args):
        text = trace(qosmap, f"dst={UPF},teid=1", *args)
        assert f"sessions none used: {reason}" in text
        assert "5QI unknown: trace has no sessions to go by\n" in text

    daemon.start(switch, "version: 1\nprofiles: {p: {preset: ietf}}")
    assert_unused("no qosmapd answers at", "--unixctl", qosmap.dir / "none")

    daemon.expected_logs += ["jsonrpc", "unixctl", "br0", "reconnect"]
    daemon.process.send_signal(signal.SIGSTOP)
    try:
        assert_unused("qosmapd has not answered within 5 seconds")
    finally:
        daemon.process.send_signal(signal.SIGCONT)
    daemon.stop()
    assert_unused("no qosmapd answers in")


@pytest.mark.parametrize("signalling, packet, reason", [
    ([], gpdu(), "no session has this tunnel\nlikely cause: no signalling"),
    (gtpv2c.subscriber(2).set_up(), gpdu(),
     "no session has this tunnel\nlikely cause: the session is older"),
    (pfcp.Session(pfcp.Link()).set_up(), gpdu(qfi=1), "only PFCP describes"),
    (ngap.establish(ngap.Link(), 1, [ngap.VOICE]), gpdu(qfi=3),
     "QFI 3 was never signalled"),
], ids=["silence", "4g", "pfcp", "qfi"])
def test_packet_without_a_class_has_the_true_reason(qosmap, signalling, packet,
                                                    reason):
    qosmap.profile(LEARNING)
    capture = pcap.write(qosmap.dir / "in", [*signalling, packet])
    assert f"5QI unknown: {reason}" in trace(qosmap, "--capture", capture,
                                             "--frame", len(signalling) + 1)


def test_plain_ip_that_a_rule_would_mark_says_why_it_is_not(qosmap):
    qosmap.profile("""version: 1
profiles: {p: {}}
rules: [{match: {traffic: ip, remote-port: 53}, outer: EF}]
""")
    assert "outer keep, since uplink would give 46 (EF)" in trace(
        qosmap, "traffic=ip,dst-port=53")
