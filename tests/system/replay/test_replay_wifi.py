# SPDX-License-Identifier: Apache-2.0

"""When the sessions of RADIUS and PMIPv6 begin and end in a replay."""

from dataclasses import replace

from frames import encap
from frames.packets import UE, Frame, Ip
from signalling import qos_option
from signalling.pmipv6 import Binding
from signalling.radius import START, STOP, Subscriber

EF = 46
PROFILE = {"version": 1, "profiles": {"p": {}},
           "learn": {"peers": "any", "protocols": ["radius", "pmipv6"],
                     "idle-timeout": "100s"},
           "dnns": {"wifi": {"ue-pools": ["10.45.0.0/16"],
                             "reflective": "signalled"}}}
WITHOUT_DNNS = {**PROFILE, "dnns": {}}
ALICE = Subscriber()


def up(ue=UE, port=40000):
    return Frame(Ip(ue, sport=port))


def down(ue=UE, port=40000):
    return encap.reply(up(ue, port), dscp=EF)


def changed(qosmap, profile, frames, times):
    """The numbers, from 0, of the frames that come out with EF instead."""
    got, _ = qosmap.replay_both(profile, frames, times=times)
    numbers = [i for i, frame in enumerate(frames)
               if got[i] != bytes(frame)]
    assert {got[i][15] >> 2 for i in numbers} <= {EF}
    return numbers


def binding(n, key):
    return Binding(f"{n}@example.net", addresses=(f"10.45.0.{n}",),
                   mag=encap.MAG, lma=encap.LMA, uplink_key=key,
                   downlink_key=key)


def test_rules_begin_with_the_accept_and_end_with_the_stop(qosmap):
    """The subscriber is back before its next packet, but its rule is not."""
    *before, accept = ALICE.authenticate(UE)
    first = [*before, down(), accept, up(), down(), *ALICE.report(START, UE),
             up()]
    second = [*ALICE.report(STOP), *replace(ALICE, account="2").authenticate(
        UE), up(), down(), up()]
    frames = first + second
    assert changed(qosmap, PROFILE, frames, times=[0] * len(frames)) == [
        len(first) - 1, len(frames) - 1]


def test_tunnels_traffic_keeps_its_binding_alive(qosmap):
    """By its GRE key, or by the UE's address.  The last one is quiet."""
    nodes = [binding(2, 7), binding(3, None), binding(4, 8)]
    frames = [f for node in nodes for f in node.attach(qos_option.option(EF))]
    packets = [node.up(Ip(node.addresses[0])) for node in nodes]
    start = len(frames)
    frames += packets + packets[:2] * 10 + packets
    times = [max(i - start, 0) * 15 for i in range(len(frames))]
    assert changed(qosmap, WITHOUT_DNNS, frames, times=times) == list(
        range(start, len(frames) - 1))


def test_downlink_keeps_a_subscribers_decision_alive(qosmap):
    quiet = "10.45.0.3"
    frames = ALICE.authenticate(UE) + Subscriber("b", "b").authenticate(quiet)
    start = len(frames)
    frames += [down()] * 20 + [down(quiet), up(quiet), down(port=1),
                               up(port=1)]
    times = [max(i - start, 0) * 15 for i in range(len(frames))]
    assert changed(qosmap, PROFILE, frames, times=times) == [len(frames) - 1]


def test_snapped_tunnel_of_a_session_needs_its_inner_header(qosmap):
    """The inner header ends at byte 62 in GRE, and at 54 without."""
    nodes = [binding(2, 7), binding(3, None)]
    frames = [f for node in nodes for f in node.attach(qos_option.option(EF))]
    start = len(frames)
    frames += [node.up(Ip(node.addresses[0]))
               for node in nodes for _ in range(2)]
    _, summary = qosmap.replay_both(WITHOUT_DNNS, frames,
                                    snaps=[9999] * start + [61, 62, 53, 54])
    assert (summary["skipped"]["snapped"], summary["changed"]) == (2, 2)
