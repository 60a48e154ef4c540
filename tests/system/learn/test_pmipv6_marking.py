# SPDX-License-Identifier: Apache-2.0

"""What PMIPv6's QoS option does to packets, on a real switch."""

from dataclasses import replace

import pytest

from frames import encap
from frames.packets import ESP, SERVER, SERVER6, TCP, UE, UE6, Esp, Ip
from signalling import pmipv6 as m
from signalling.pmipv6 import DEALLOCATE, MODIFY, RESPONSE, Binding
from signalling.qos_option import draft, option, selector

PROFILE = {"version": 1, "profiles": {"p": {}},
           "learn": {"peers": "any", "protocols": "pmipv6",
                     "pmipv6-draft-option": 200}}
ALICE = Binding()
WEB, CALL = Ip(dscp=46), Ip(sport=6000, dport=5004, dscp=8)
VOICE = {"src": SERVER, "src_port": 5004, "dst_port": 6000, "protocol": 17}


@pytest.fixture
def check(qosmap):
    """A step is a message, or a frame and the DSCP that both of its headers
    must get, with None for no change."""
    def function(*steps, profile=PROFILE):
        steps = [s if isinstance(s, tuple) else (s, None) for s in steps]
        got, _ = qosmap.replay_both(profile, [frame for frame, _ in steps])
        assert got == [bytes(frame.marked(dscp, dscp))
                       for frame, dscp in steps]
    return function


def both(inner, dscp, binding=ALICE):
    return (binding.up(inner), dscp), (binding.down(inner), dscp)


def uncovered(inner, binding=ALICE):
    return (binding.up(inner), 0), (binding.down(inner), None)


def test_use_case_b_new_flow_on_wifi_is_marked_once_it_is_granted(check):
    """In the RFC's words, and then in the draft's."""
    steps = []
    for default, asked, answer in (
            (option(10, request_id=1), option(46, selector(4, **VOICE)),
             option(46, selector(4, **VOICE), request_id=2, code=RESPONSE)),
            (draft(10, kind=200),
             *[draft(46, selector(4, 8, **VOICE), kind=200)] * 2)):
        update, acknowledgement = ALICE.update(answer, asked=[asked])
        steps += [*ALICE.attach(default), update, *both(CALL, 10),
                  acknowledgement, *both(CALL, 46), *both(WEB, 10)]
    check(*steps)


def test_use_case_c_update_then_withdrawal(check):
    """By notifications, and then by the draft's forced re-registration."""
    def force(*options):
        return (ALICE.notify(reason=m.FORCE_REREGISTRATION)
                + ALICE.update(*options))

    default = draft(10, kind=200)
    check(*ALICE.attach(), *both(CALL, None),
          *ALICE.notify(option(46, selector(4, **VOICE), request_id=1)),
          *both(CALL, 46), *uncovered(WEB),
          *ALICE.notify(option(34, request_id=1, code=MODIFY)),
          *both(CALL, 34),
          *ALICE.notify(option(34, request_id=1, code=DEALLOCATE)),
          *uncovered(CALL), *ALICE.update(seconds=0), *both(CALL, None),

          *ALICE.attach(default), *both(CALL, 10),
          *force(default, draft(46, selector(4, 8, **VOICE), kind=200)),
          *both(CALL, 46), *both(WEB, 10), *force(default), *both(CALL, 10))


def test_marking_moves_to_the_new_mag(check):
    moved = replace(ALICE, mag="2001:db8:b::2", downlink_key=0x30)
    check(*ALICE.attach(option(10, request_id=1)), (moved.down(), None),
          *moved.update(handoff=m.HANDOVER), *both(WEB, 10, moved),
          (ALICE.down(), None))


def test_every_tunnel_is_marked_for_its_node_alone(check):
    keyless = Binding(mag=encap.MAG, lma=encap.LMA, uplink_key=None,
                      downlink_key=None)
    steps = keyless.attach(option(10, request_id=1),
                           option(34, selector(6), request_id=2))
    for inner, dscp in ((WEB, 10), (Ip(UE6, SERVER6, ecn=1), 34),
                        (Ip("10.45.0.3", dscp=46), None)):
        for wrap in encap.ip_in_ip, encap.gre, encap.pmip_udp:
            steps += [(wrap(inner, ecn=2), dscp),
                      (encap.reply(wrap(inner)), dscp)]
    check(*steps)


def test_selectors_ranges_include_their_ends_and_no_more(check):
    v6 = Ip(UE6, SERVER6, dscp=1)
    cases = [
        (4, {"src": ["198.51.100.5", "198.51.100.9"]},
         [Ip(dst=f"198.51.100.{n}", dscp=1) for n in (4, 5, 9, 10)]),
        (6, {"dst": ["2001:db8:cafe::8", "2001:db8:cafe::f"]},
         [replace(v6, src=f"2001:db8:cafe::{n}") for n in (7, 8, "f", 10)]),
        (4, {"src_port": [100, 102]},
         [Ip(dport=n, sport=101, dscp=1) for n in (99, 100, 102, 103)]),
        (4, {"dst": UE, "dst_port": [100, 102]},
         [Ip(sport=n, dport=101, dscp=1) for n in (99, 100, 102, 103)]),
        (4, {"protocol": [6, 17]},
         [Ip(proto=n, dscp=1) for n in (5, 6, 17, 18)]),
        (4, {"ds": [10 << 2, 14 << 2]}, [Ip(dscp=n) for n in (9, 10, 14, 15)]),
        (4, {"spi": [300, 400]}, [Ip(proto=ESP, payload=Esp(n), dscp=1)
                                  for n in (299, 300, 400, 401)]),
        (6, {"flow_label": [5, 9]},
         [replace(v6, flow_label=n) for n in (4, 5, 9, 10)])]
    check(*(step for version, fields, (below, first, last, above) in cases
            for step in (
                *ALICE.attach(option(34, selector(version, **fields),
                                     request_id=1)),
                *uncovered(below), *both(first, 34), *both(last, 34),
                *uncovered(above))))


def test_narrower_selector_wins_and_otherwise_the_earlier(check):
    check(*ALICE.attach(option(10, selector(4, protocol=17), request_id=1),
                        option(18, selector(4, src=SERVER), request_id=2),
                        option(46, selector(4, **VOICE), request_id=3)),
          *both(CALL, 46), *both(WEB, 10), *both(Ip(proto=TCP), 18))


def test_packet_that_the_mag_has_marked_still_meets_its_ds_selector(check):
    check(*ALICE.attach(
        option(10, request_id=1),
        option(46, selector(4, ds=8 << 2, **VOICE), request_id=2)),
        *both(CALL, 46), *both(replace(CALL, dscp=46), 46),
        *both(replace(CALL, dscp=34), 10), *both(WEB, 10))


def test_operators_rule_outranks_the_option_and_knows_the_dnn(check):
    check(*ALICE.attach(option(10, request_id=1)), *both(CALL, 40),
          *both(WEB, 10), profile={
              **PROFILE, "dnns": {"internet": {"profile": "p"}},
              "rules": [{"match": {"traffic": "gre", "dnn": "internet",
                                   "remote-port": 5004},
                         "outer": 40, "inner": 40}]})


def test_request_takes_the_packets_that_meet_any_of_its_selectors(check):
    """It keeps them until a change gives others.  Without an ID, it is known
    by them in any order."""
    def expect(*dscps):
        return [step for ip, dscp in zip(calls, dscps) for step in (
            both(ip, dscp) if dscp else uncovered(ip))]

    calls = [CALL, replace(CALL, dport=5006), replace(CALL, src=UE6,
                                                      dst=SERVER6)]
    a, b, c = (selector(ip.version, src_port=ip.dport) for ip in calls)
    check(*ALICE.attach(option(46, request_id=1, code=RESPONSE),
                        asked=[option(46, a, b, c)]),
          *expect(46, 46, 46), *uncovered(WEB),
          *ALICE.notify(option(34, request_id=1, code=MODIFY)),
          *expect(34, 34, 34),
          *ALICE.notify(option(34, c, request_id=1, code=MODIFY),
                        option(10, a, b)), *expect(10, 10, 34),
          *ALICE.notify(option(10, b, a, code=DEALLOCATE)),
          *expect(None, None, 34))
