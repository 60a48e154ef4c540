# SPDX-License-Identifier: Apache-2.0

"""A tunnel that only PFCP describes takes the class of its session."""

import itertools

import pytest

from frames.packets import DOWNLINK, GNB, UE, UPF, gpdu
from signalling import gtpv2c as g, ngap, pfcp as p
from signalling.learning import outer_dscps
from signalling.ngap import INTERNET, VOICE, Ue
from signalling.pfcp import ACCESS, CORE

PROFILE = {"version": 1,
           "profiles": {"p": {"default": {"outer": "CS1"},
                              "map": [{"5qi": 1, "outer": "EF"},
                                      {"5qi": 9, "outer": "AF11"}]}}}
UNKNOWN, DATA, CALL = 8, 10, 46
GNB2, ANCHOR, ANCHOR2 = "192.0.2.2", "192.0.2.11", "192.0.2.12"
N3_UP, N3_DOWN = (UPF, 1), (GNB, 1)


@pytest.fixture
def dscps(qosmap):
    return lambda *steps, **config: outer_dscps(
        qosmap, {**PROFILE, "learn": {"peers": "any", **config}}, steps)


def packet(tunnel, qfi=None, **fields):
    return gpdu(dst=tunnel[0], teid=tunnel[1], qfi=qfi, **fields)


def leg(rule, source, arriving, leaving, *more, mark=b""):
    """A PDR and its FAR.  Either tunnel may be None."""
    f_teid = p.f_teid(*arriving[::-1]) if arriving else b""
    header = p.outer_header(*leaving[::-1]) if leaving else b""
    return (p.pdr(rule, source, f_teid, *more)
            + p.far(rule, ACCESS + CORE - source, header, mark))


def move(session, rule, tunnel):
    return session.modify(p.update_far(rule, p.outer_header(*tunnel[::-1])))


def gateway(address=UPF, n=1):
    return p.Session(p.Link(up=address), n)


def ran(flows=(INTERNET, VOICE), link=None):
    return ngap.establish(link or ngap.Link(), 1, list(flows), N3_UP, N3_DOWN)


def chain(n):
    """The establishments at 'n' gateways in a row, and the two tunnels at the
    far side of the last."""
    up, down, setups = N3_UP, N3_DOWN, []
    for i in range(n):
        next_up, next_down = (f"10.1.0.{i}", 2), (up[0], 3)
        setups.append(gateway(up[0], i + 1).establish(
            leg(1, ACCESS, up, next_up), leg(2, CORE, next_down, down)))
        up, down = next_up, next_down
    return setups, up, down


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_class_crosses_two_gateways_in_any_order(dscps, order):
    setups, up, down = chain(2)
    setups.append(ran())
    assert dscps(*(frame for i in order for frame in setups[i]),
                 packet(up, 1), packet(up, 2), packet(down, 2),
                 packet(up, 7)) == [DATA, CALL, CALL, DATA]


@pytest.mark.limit("Inheritance")
def test_class_crosses_only_so_many_gateways(dscps, stated):
    for n, dscp in (stated[0], CALL), (stated[0] + 1, UNKNOWN):
        setups, up, _ = chain(n)
        assert dscps(*ran(), *itertools.chain(*setups),
                     packet(up, 2)) == [dscp]


def test_gateways_in_a_circle_give_each_other_no_class(dscps):
    a, b = (UPF, 5), (ANCHOR, 5)
    assert dscps(*gateway().establish(leg(1, ACCESS, a, b)),
                 *gateway(ANCHOR, 2).establish(leg(1, ACCESS, b, a)),
                 packet(a, 1)) == [UNKNOWN]


def test_n9_follows_changes_and_the_release(dscps):
    setups, up, _ = chain(2)
    link = ngap.Link()
    assert dscps(*setups[0], *setups[1], *ran([INTERNET], link), packet(up, 2),
                 *ngap.add_flow(link, 1), packet(up, 2),
                 *ngap.remove_flow(link, 1), packet(up, 2),
                 *gateway().delete(), packet(up, 1)) \
        == [DATA, CALL, DATA, UNKNOWN]


def test_traffic_on_n9_alone_keeps_its_class_alive(dscps):
    setups, up, _ = chain(2)
    assert set(dscps(*setups[0], *setups[1], *ran(), *[1, packet(up, 2)] * 30,
                     **{"idle-timeout": "10s"})) == {CALL}


def test_tunnels_are_joined_through_an_alias(dscps):
    inside, n9 = "172.17.0.2", (ANCHOR, 2)
    assert dscps(*ran(), *gateway().establish(leg(1, ACCESS, (inside, 1), n9)),
                 packet(n9, 2), aliases={inside: UPF}) == [CALL]


def test_forwarding_tunnels_inherit(dscps):
    upf, there, onward = gateway(), (UPF, 9), (GNB2, 8)
    forwarding = (p.pdr(5, ACCESS, p.f_teid(9))
                  + p.far(5, ACCESS, p.outer_header(8, GNB2)))
    assert dscps(*upf.set_up(), *ran(), *upf.modify(forwarding),
                 packet(there, 2), packet(onward, 2)) == [CALL, CALL]


@pytest.mark.parametrize("order", ["i", "im", "mi", "bim", "ibm"])
def test_session_keeps_its_classes_when_only_pfcp_follows_the_ue(dscps, order):
    upf, link, new = gateway(), ngap.Link(), (GNB2, 5)
    steps = {
        "i": lambda: link.send(*ngap.context_release(Ue(1, 1))),
        "b": lambda: upf.modify(p.update_far(2, more=p.action(p.BUFFER))),
        "m": lambda: upf.modify(p.update_far(2, p.outer_header(5, GNB2),
                                             more=p.action(p.FORWARD)))}
    frames = upf.set_up() + ran(link=link) + upf.add_flow()
    frames += [frame for step in order for frame in steps[step]()]
    assert dscps(*frames, packet(N3_UP, 2), packet(new, 1, pdu_type=DOWNLINK),
                 *upf.remove_flow(), *upf.add_flow(), packet(N3_UP, 2)) \
        == [CALL, DATA if "m" in order else UNKNOWN, DATA]


def test_gateway_without_qfis_remembers_no_gbr_class(dscps):
    (setup,), up, _ = chain(1)
    link = ngap.Link()
    assert dscps(*setup, *ran(link=link),
                 *link.send(*ngap.context_release(Ue(1, 1))),
                 packet(up, 1), packet(up, 2)) == [DATA, DATA]


def s11():
    """The default bearer has the TEIDs 1, and the call has 6."""
    pdn = g.subscriber(1)
    return pdn, pdn.set_up() + pdn.create_bearers(g.Bearer(6, 1, 2, 6, 6))


def bearer(n):
    return (leg(n, ACCESS, (UPF, n), (ANCHOR, n))
            + leg(10 + n, CORE, (UPF, 10 + n), (GNB, n)))


def test_each_bearer_on_s5_takes_only_its_own_class(dscps):
    _, frames = s11()
    assert dscps(*gateway().establish(bearer(1), bearer(6), bearer(7)),
                 *frames, *(packet(tunnel) for n in (1, 6, 7)
                            for tunnel in ((ANCHOR, n), (UPF, 10 + n)))) \
        == [DATA, DATA, CALL, CALL, UNKNOWN, UNKNOWN]


@pytest.mark.parametrize("other", [(GNB, 7), (GNB2, 6)])
def test_tunnel_that_branches_takes_no_bearers_class(dscps, other):
    _, frames = s11()
    assert dscps(*frames, *gateway().establish(
        leg(1, CORE, (UPF, 20), (GNB, 6),
            p.sdf("permit out 17 from any to any")),
        leg(2, CORE, (UPF, 20), other)), packet((UPF, 20))) == [UNKNOWN]


def test_equal_teids_at_two_addresses_of_a_gateway_are_no_branch(dscps):
    _, frames = s11()
    assert dscps(*frames, *gateway().establish(
        leg(1, ACCESS, (UPF, 6), (ANCHOR, 8)),
        leg(2, CORE, (ANCHOR2, 6), (GNB, 6))),
        packet((ANCHOR, 8)), packet((ANCHOR2, 6))) == [CALL, CALL]


@pytest.mark.parametrize("rules", [(11, 16), (16, 11)])
def test_tunnel_that_two_bearers_move_into_takes_neither_class(dscps, rules):
    sgw, (_, frames), new = gateway(), s11(), (GNB2, 5)
    assert dscps(*sgw.establish(bearer(1), bearer(6)), *frames,
                 *move(sgw, rules[0], new), *move(sgw, rules[1], new),
                 packet(new)) == [UNKNOWN]


def test_bearer_keeps_its_class_at_a_new_end_until_its_pdr_goes(dscps):
    sgw, (_, frames), new = gateway(), s11(), (GNB2, 5)
    assert dscps(*sgw.establish(bearer(1), bearer(6)), *frames,
                 *move(sgw, 16, new), packet(new),
                 *sgw.modify(p.remove_pdr(16)),
                 *sgw.modify(p.pdr(16, CORE)), packet(new)) \
        == [CALL, UNKNOWN]


@pytest.mark.parametrize("marks, second_ue, dscp", [
    ((20, 20), UE, 20), ((20, 26), UE, 0), ((None, None), UE, DATA),
    ((20, 26), "10.45.0.9", 0)])
def test_two_anchors_agree_on_a_marking_or_the_dscp_stays(dscps, marks,
                                                          second_ue, dscp):
    n9 = UPF, 3
    frames = ran() + gateway().establish(
        leg(1, ACCESS, N3_UP, (ANCHOR, 2)), leg(2, CORE, n9, N3_DOWN),
        leg(3, ACCESS, N3_UP, (ANCHOR2, 2)))
    for n, (anchor, ue, mark) in enumerate(zip(
            (ANCHOR, ANCHOR2), (UE, second_ue), marks), 2):
        frames += gateway(anchor, n).establish(
            leg(1, ACCESS, (anchor, 2), None),
            leg(2, CORE, None, n9, p.ue_address(ue),
                mark=p.marking(mark) if mark else b""))
    assert dscps(*frames, packet(n9, 1)) == [dscp]


@pytest.mark.parametrize("kind, is_marked", [({}, True),
                                             ({"kind": ngap.ETHERNET}, False)])
def test_n9_inherits_that_its_payload_is_not_ip(qosmap, kind, is_marked):
    (setup,), up, _ = chain(1)
    frames = [*setup, *ngap.establish(ngap.Link(), 1, [INTERNET], N3_UP,
                                      N3_DOWN, **kind), packet(up, 1)]
    got, _ = qosmap.replay({
        "version": 1, "learn": {"peers": "any"},
        "profiles": {"p": {"map": [{"5qi": 9, "inner": "AF11"}]}}}, frames)
    assert (got[-1] != bytes(frames[-1])) == is_marked
