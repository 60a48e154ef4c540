# SPDX-License-Identifier: Apache-2.0

"""Nothing is written inside a payload that is not certainly IP, or under an
integrity check."""

import pytest

from control import session_table
from control.session_table import SET, entry, message, tunnel
from frames import encap, packets as p, pcap
from frames.packets import Ip, assert_same, gpdu
from scenarios import payloads
from scenarios.payloads import INNER, LOOK_ALIKE, OUTER6, PROFILE, USER, USER6


@pytest.fixture
def forward(switch, qosmap):
    switch.set_flows("priority=0 actions=2")
    qosmap.apply(switch, PROFILE)
    return switch.forward


@pytest.fixture
def send(switch):
    with session_table.connect(switch, "br0") as function:
        yield function


def test_ethernet_frames_and_texts_are_not_changed(forward):
    payloads.check(forward, [(f, f) for f in payloads.not_ip(1, 3000)])


def test_payload_is_ip_only_if_its_length_fits(forward):
    payloads.check(forward, payloads.lengths())


def test_nothing_is_written_under_ah_or_a_wrong_checksum(switch, forward):
    payloads.check(forward, payloads.integrity())
    assert int(switch.appctl("coverage/read-counter",
                             "mark_dscp_inner_guarded"))


def test_wrong_checksum_does_not_get_a_dscp_past_a_boundary(switch, qosmap):
    switch.set_flows("priority=0 actions=2")
    qosmap.apply(switch, {
        "version": 1, "profiles": {"p": {"default": {"outer": "copy-inner"}}},
        "boundaries": [{"match": {"traffic": "g-pdu"},
                        "user-dscp": "bleach"}]})
    frame = gpdu(Ip(dscp=46, ip_csum_error=1), dscp=8)
    payloads.check(switch.forward, [(frame, frame.marked(0))] * 2)


@pytest.mark.parametrize("flow, outer, inner", [
    ("actions=mark_dscp(inner=34),2", 0, 34),
    ("actions=mark_dscp(outer=copy_inner),2", 8, 8),
    ("inner_ip_version=6 actions=mark_dscp(outer=5),2", 5, 8),
    ("inner_ip_dscp=8 actions=mark_dscp(outer=5),2", 5, 8),
    ("session_5qi=1 actions=mark_dscp(outer=5),2", 5, 8)])
def test_session_that_is_not_ip_has_no_inner_header(switch, send, flow, outer,
                                                    inner):
    """The cached flows stay while the session's type changes."""
    switch.set_flows(flow, "priority=0 actions=2")
    first = (6 << 12 | inner << 6).to_bytes(2, "big")
    as_ip = [gpdu(first + LOOK_ALIKE[2:], teid=n, dscp=outer) for n in (1, 2)]
    frames = [gpdu(LOOK_ALIKE, teid=n) for n in (1, 2)]

    for not_ip in False, True, False:
        send(message(SET, b"".join(
            tunnel(teid, entry(1, protocol=LOOK_ALIKE[6], not_ip=flag),
                   entry(9, not_ip=flag))
            for teid, flag in ((1, not_ip), (2, False)))))
        assert_same(frames * 2, switch.forward(frames * 2),
                    [frames[0] if not_ip else as_ip[0], as_ip[1]] * 2)


def test_session_type_holds_after_the_address_is_rewritten(switch, send):
    switch.set_flows(
        "ip actions=mod_nw_dst:192.0.2.99,mark_dscp(inner=34),2")
    send(message(SET, tunnel(1, entry(9, not_ip=True))))
    payloads.check(switch.forward, [
        (gpdu(LOOK_ALIKE), gpdu(LOOK_ALIKE, dst="192.0.2.99"))] * 2)


def test_session_that_is_not_ip_makes_no_reflective_rule(switch, send, qosmap):
    switch.set_flows("actions=mark_dscp(reflect=inner),2")
    send(message(SET, tunnel(1, entry(9, not_ip=True))))
    switch.forward([gpdu(Ip(sport=1111 * n), teid=n) for n in (1, 2)])
    qosmap.env["OVS_RUNDIR"] = str(switch.dir)
    rules = qosmap("reflections", "--bridge", "br0").stdout
    assert "2222" in rules and "1111" not in rules


def test_replay_agrees_even_if_only_the_headers_were_captured(qosmap):
    cases = payloads.lengths() + [
        case for case in payloads.integrity() if len(bytes(case[0])) < 500]
    payloads.check(
        lambda frames: qosmap.replay_both(PROFILE, frames, snap=190)[0],
        [(before, bytes(after)[:190]) for before, after in cases])


@pytest.mark.parametrize("frame, reason", [
    (gpdu(Ip(dscp=10, ip_csum_error=1)), "its checksum is wrong"),
    (gpdu(USER, extensions=(p.AH,), **OUTER6), "the outer AH covers it"),
    (encap.gre(USER6, extensions=(p.AH,), **OUTER6),
     "the outer AH covers it")])
def test_trace_says_why_an_inner_header_stays(qosmap, frame, reason):
    text = qosmap("trace", qosmap.profile(PROFILE), "--frame", 1, "--capture",
                  pcap.write(qosmap.dir / "in", [frame])).stdout
    assert f"-> {INNER} (AF41), inner 10 (AF11) -> 10 (AF11)" in text
    assert f"not written, since {reason}" in text
