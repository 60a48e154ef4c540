# SPDX-License-Identifier: Apache-2.0

"""Sessions whose signalling leaves the class of some packets uncertain.  The
tests of every target use them.

A scenario takes a number for its subscriber and TEIDs.  It returns signalling,
and packets with the outer and inner DSCP that each must get under PROFILE, or
None where the DSCP must stay.
"""

from dataclasses import replace
from typing import Callable

from frames.packets import (DOWNLINK, ESP, GNB, ICMP, SERVER, SERVER6, TCP, UE,
                            UE6, UPF, Esp, Frame, Ip, gpdu)
from signalling import gtpv2c as g, ngap, pfcp as p, pmipv6, qos_option
from signalling.ngap import INTERNET, VOICE, Flow
from signalling.pfcp import ACCESS, CORE

EF, AF41, AF21, AF11, AF12, DEFAULT = 46, 34, 18, 10, 12, 8
PROFILE = {
    "version": 1, "qfi": {1: 9, 2: 1, 3: 8}, "5qi-from-dscp": "ietf",
    "profiles": {"p": {
        "map": [{"5qi": 1, "outer": EF}, {"5qi": 2, "outer": AF41},
                {"5qi": 8, "outer": AF21},
                {"5qi": 9, "outer": AF11, "uplink": {"inner": AF12}}],
        "default": {"outer": DEFAULT}}},
    "learn": {"peers": "any", "cisco": {"peers": p.SMF},
              "protocols": ["ngap", "pfcp", "gtpv2c", "pmipv6"]}}

GNB2 = "192.0.2.2"
USER = Ip(dscp=7)               # The preset has no 5QI for this DSCP.
USER_EF = Ip(dscp=EF)
SIP = Ip(SERVER, UE, sport=5060, dscp=7)
SIP_FILTER = f"permit out 17 from {SERVER} 5060 to assigned"
APPLICATION = p.ie(24, b"voip")
ETHERNET_FILTER = p.ie(132, p.number(136, 0x0800, 2))

Check = tuple[Frame, "int | None", "int | None"]
Scenario = Callable[[int], tuple[list[Frame], list[Check]]]
SCENARIOS: dict[str, Scenario] = {}


def scenario(function: Scenario) -> Scenario:
    SCENARIOS[function.__name__] = function
    return function


def each(**variants: object) -> Callable:
    """Makes a scenario of a function for each value of its second argument."""
    def register(function: Callable) -> None:
        for name, value in variants.items():
            SCENARIOS[f"{function.__name__}[{name}]"] = (
                lambda n, value=value: function(n, value))
    return register


def up(n: int, qfi: "int | None", user: Ip = USER) -> Frame:
    return gpdu(user, qfi, n, dscp=5)


def down(n: int, qfi: "int | None", user: Ip = SIP, gnb: str = GNB) -> Frame:
    return gpdu(user, qfi, n, DOWNLINK, src=UPF, dst=gnb, dscp=5)


def later(ip: Ip, **changes: object) -> Ip:
    return replace(ip, fragment="later", **changes)


def n2(n: int) -> ngap.Link:
    return ngap.Link(ran_port=n)


def n4(n: int) -> p.Session:
    return p.Session(p.Link(sequence=100 * n), n)


def downlink_rule(n: int, rule: int, qfi: "int | None", dscp: "int | None",
                  *conditions: bytes, inner: bytes = b"") -> bytes:
    """A PDR, FAR and QER.  A lower 'rule' comes first."""
    return (p.pdr(rule, CORE, *conditions, order=rule, qers=[rule])
            + p.far(rule, ACCESS, p.outer_header(n), inner,
                    b"" if dscp is None else p.marking(dscp))
            + p.qer(rule, b"" if qfi is None else p.qfi(qfi)))


def uplink_rule(n: int, rule: int, qfi: int, dscp: "int | None",
                *conditions: bytes) -> bytes:
    return (p.pdr(rule, ACCESS, p.f_teid(n), p.qfi(qfi), *conditions,
                  order=rule)
            + p.far(rule, CORE, b"" if dscp is None else p.marking(dscp)))


# The type of a session.  Its payload passes every test for an IP packet.

@each(ethernet=ngap.ETHERNET, unstructured=ngap.UNSTRUCTURED)
def ngap_session_type_outlasts_changes_and_handover(n, kind):
    link, target = n2(n), ngap.Link(GNB2, ran_port=n)
    ue = ngap.Ue(n, n)
    moved = ngap.path_switch_request([((GNB2, n), [1, 2])])
    return (ngap.establish(link, n, kind=kind) + ngap.add_flow(link, n)
            + target.send(
                ngap.request(ngap.PATH_SWITCH, ue, {1: moved}),
                ngap.response(ngap.PATH_SWITCH, ue,
                              {1: ngap.path_switch_acknowledge()})),
            [(up(n, 1), AF11, None), (down(n, 2, gnb=GNB2), EF, None),
             (up(n, 7, Ip(dscp=0)), AF11, None)])


@each(ipv6=ngap.IPV6, both=ngap.IPV4V6)
def ngap_ip_session_gets_its_inner_marking(n, kind):
    return ngap.establish(n2(n), n, kind=kind), [(up(n, 1), AF11, AF12)]


@each(non_ip=p.number(113, 4), ethernet=p.number(113, 5),
      information=p.pdr(9, CORE, p.number(142, 1)),
      ethernet_filter=p.pdr(9, CORE, ETHERNET_FILTER))
def pfcp_session_type_outlasts_the_ie_that_gave_it(n, ie):
    s = n4(n)
    return (s.establish(ie) + s.modify(p.remove_pdr(9),
                                       uplink_rule(n, 1, 1, EF)),
            [(up(n, 1), AF11, None)])


@each(non_ip=g.ie(99, b"\4"), ethernet=g.ie(99, b"\5"))
def gtpv2c_pdn_type_holds_for_later_bearers(n, ie):
    pdn = g.subscriber(n)
    return (pdn.set_up(ask=ie)
            + pdn.create_bearers(g.Bearer(6, 9, 8, n + 1000, n + 1000)),
            [(up(n, None), AF11, None), (up(n + 1000, None), AF11, None)])


# Guesses.

@scenario
def flow_without_5qi_or_gbr_gets_only_a_non_gbr_guess(n):
    flows = [Flow(qfi, None, 9, dynamic=True) for qfi in (2, 3, 4)]
    return ngap.establish(n2(n), n, flows), [
        (down(n, 2), DEFAULT, None), (down(n, 3), AF21, None),
        (up(n, 4, USER_EF), DEFAULT, None),
        (up(n, 4, Ip(dscp=0)), AF11, AF12)]


@scenario
def flow_without_5qi_but_with_a_gbr_gets_a_gbr_guess(n):
    flow = replace(VOICE, qi=None, dynamic=True, gbr=(0, 64000))
    return ngap.establish(n2(n), n, [flow]), [
        (down(n, 2), EF, None), (up(n, 2), EF, None)]


@scenario
def qfi_that_was_never_signalled_gets_no_gbr_guess(n):
    return ngap.establish(n2(n), n, [replace(VOICE, qfi=1)]), [
        (up(n, None), DEFAULT, None), (up(n, 2), DEFAULT, None),
        (up(n, 7, USER_EF), DEFAULT, None),
        (up(n + 1000, 2), EF, None), (up(n + 1000, 7, USER_EF), EF, None)]


@scenario
def pfcp_alone_allows_a_gbr_guess_where_a_qer_has_a_gbr(n):
    call, other = n4(n), n4(n + 1000)
    return (call.set_up() + call.add_flow(text=SIP_FILTER)
            + other.establish(downlink_rule(n + 1000, 1, 2, None)),
            [(down(n, 2), EF, None), (down(n, 2, later(SIP)), EF, None),
             (down(n, 1), AF11, None), (down(n + 1000, 2), DEFAULT, None)])


@scenario
def call_from_before_learning_keeps_its_guess_after_a_handover(n):
    ue = ngap.Ue(n, n)
    moved = ngap.path_switch_request([((GNB, n), [1, 2])])
    return (n4(n).modify(p.update_far(2, p.outer_header(n)))
            + n2(n).send(ngap.request(ngap.PATH_SWITCH, ue, {1: moved}),
                         ngap.response(ngap.PATH_SWITCH, ue,
                                       {1: ngap.path_switch_acknowledge()})),
            [(down(n, 2), EF, None)])


# The default flow.

def strays(n: int, outer: int) -> list[Check]:
    """Packets without a QFI, and with one that the profile takes for voice."""
    return [(down(n, None), outer, None), (down(n, 2), outer, None)]


@each(only=[Flow(6, 8, 8)], first=[Flow(1, 8, 8), Flow(3, 9, 8)],
      beside_voice=[replace(VOICE, qfi=1), Flow(5, 8, 8)],
      least_urgent=[Flow(5, 5, 8), Flow(8, 8, 8)])
def packet_without_a_known_qfi_takes_the_default_flow(n, flows):
    return ngap.establish(n2(n), n, flows), strays(n, AF21)


@scenario
def default_flow_is_the_one_without_a_filter(n):
    """In the uplink, even a packet that meets the filter of the call."""
    flows = [INTERNET, Flow(3, 8, 8), replace(VOICE, qfi=4)]
    return ngap.establish(n2(n), n, flows) + n4(n).establish(
        uplink_rule(n, 1, 4, EF, p.sdf("permit out 17 from any to any")),
        uplink_rule(n, 2, 1, None, p.sdf("permit out 6 from any to any")),
        uplink_rule(n, 3, 3, AF41)), [
            (up(n, None), AF21, AF41), (up(n, 2), AF21, AF41),
            (up(n, 1), AF11, AF12), (up(n, 4), EF, EF)]


@each(none=None, other=0)
def upfs_rule_with_another_qfi_has_the_default_flows_class(n, qfi):
    return (ngap.establish(n2(n), n, [Flow(6, 8, 8)])
            + n4(n).establish(downlink_rule(n, 1, qfi, None)), strays(n, AF21))


@scenario
def call_that_only_the_upf_knows_is_not_the_default_flow(n):
    s = n4(n)
    return (ngap.establish(n2(n), n) + s.set_up()
            + s.add_flow(text=SIP_FILTER),
            [(down(n, 2), EF, None), (down(n, 7), AF11, None)])


@scenario
def session_whose_start_was_missed_has_no_default_flow(n):
    ue = ngap.Ue(n, n)
    moved = ngap.path_switch_request([((GNB, n), [1])])
    link = n2(n)
    return (n4(n).set_up() + link.send(
        ngap.request(ngap.PATH_SWITCH, ue, {1: moved}),
        ngap.response(ngap.PATH_SWITCH, ue,
                      {1: ngap.path_switch_acknowledge()}))
            + ngap.add_flow(link, n, Flow(4, 8, 8)),
            [(down(n, 4), AF21, None), (down(n, 1), AF11, None),
             (down(n, 7), DEFAULT, None)])


# Rules that only the UP function can tell apart.

@each(application=APPLICATION, ethernet=ETHERNET_FILTER,
      not_understood=p.sdf("permit out 6 from !10.0.0.1 to any"),
      unknown_id=p.sdf(filter_id=7), dns=p.ie(294, b"\0\1x"))
def hidden_condition_keeps_the_dscp_where_markings_differ(n, condition):
    return n4(n).establish(
        downlink_rule(n, 1, 1, EF, condition), downlink_rule(n, 2, 1, AF21),
        downlink_rule(n, 3, 4, AF41, condition),
        downlink_rule(n, 4, 4, AF41)), [
            (down(n, 1), None, None), (down(n, 4), AF41, None)]


@scenario
def application_with_its_own_qfi_is_told_by_that(n):
    return (ngap.establish(n2(n), n, [INTERNET, VOICE, Flow(3, 8, 8)])
            + n4(n).establish(downlink_rule(n, 1, 2, None, APPLICATION),
                              downlink_rule(n, 2, 3, AF41, APPLICATION),
                              downlink_rule(n, 3, 1, None)),
            [(down(n, 2), EF, None), (down(n, 3), AF41, None),
             (down(n, 1), AF11, None), (down(n, None), None, None)])


@scenario
def application_casts_doubt_only_within_its_filter_and_precedence(n):
    return n4(n).establish(
        downlink_rule(n, 1, None, AF41, p.sdf(SIP_FILTER)),
        downlink_rule(n, 2, None, EF, APPLICATION,
                      p.sdf("permit out 17 from any to assigned")),
        downlink_rule(n, 3, None, AF21)), [
            (down(n, None), AF41, None),
            (down(n, None, replace(SIP, sport=1)), None, None),
            (down(n, None, replace(SIP, proto=TCP)), AF21, None)]


@scenario
def predefined_rule_keeps_the_inner_dscp_but_a_blocking_one_does_not(n):
    return n4(n).establish(
        p.pdr(1, ACCESS, p.f_teid(n), p.qfi(1), order=1,
              more=p.ie(106, b"rule")),
        uplink_rule(n, 2, 1, AF41),
        p.pdr(3, ACCESS, p.f_teid(n), p.qfi(3), APPLICATION, order=3),
        p.ie(3, p.far_id(3), p.action(p.DROP)), uplink_rule(n, 4, 3, AF41)), [
            (up(n, 1), AF11, None), (up(n, 3), AF21, AF41)]


@scenario
def ip_filter_of_an_ethernet_session_is_a_hidden_condition(n):
    return n4(n).establish(
        p.number(113, 5), downlink_rule(n, 1, 1, EF, p.sdf(SIP_FILTER)),
        downlink_rule(n, 2, 1, AF21)), [(down(n, 1), None, None)]


@scenario
def rules_whose_start_was_missed_cast_doubt(n):
    fars = [p.update_far(rule, p.outer_header(n), p.marking(dscp))
            for rule, dscp in ((1, EF), (2, AF21))]
    return (n4(n).modify(*fars) + n4(n + 1000).modify(
        downlink_rule(n + 1000, 1, None, EF, APPLICATION)),
        [(down(n, 1), None, None), (down(n + 1000, 1), None, None)])


# Later fragments.

@each(ipv4=SIP, ipv6=replace(SIP, src=SERVER6, dst=UE6))
def later_fragment_is_told_by_its_qfi(n, sip):
    s = n4(n)
    return s.set_up(dscp=AF21) + s.add_flow(dscp=AF41), [
        (down(n, 2, replace(sip, fragment="first")), AF41, None),
        (down(n, 2, later(sip)), AF41, None),
        (down(n, 1, later(sip)), AF21, None),
        (down(n, None, later(sip)), None, None),
        (down(n, None, replace(sip, sport=1)), AF21, None)]


@scenario
def later_fragment_keeps_its_dscp_only_if_it_may_meet_the_filter(n):
    ping = replace(SIP, src="203.0.113.1", proto=ICMP)
    esp = replace(SIP, proto=ESP, payload=Esp(8))
    return n4(n).establish(
        downlink_rule(n, 1, 1, EF, p.sdf(SIP_FILTER), p.sdf(spi=7),
                      p.sdf("permit out ip from 203.0.113.1 80 to any")),
        downlink_rule(n, 2, 1, AF21)), [
            (down(n, 1), EF, None), (down(n, 1, later(SIP)), None, None),
            (down(n, 1, later(SIP, src="203.0.113.9")), AF21, None),
            (down(n, 1, later(SIP, proto=TCP)), AF21, None),
            (down(n, 1, ping), AF21, None),
            (down(n, 1, later(ping, proto=TCP)), None, None),
            (down(n, 1, esp), AF21, None),
            (down(n, 1, later(esp)), None, None)]


@scenario
def later_fragment_of_a_pmipv6_selector_keeps_its_dscp(n):
    b = pmipv6.Binding()
    call = Ip(dport=5004, dscp=AF41)
    return b.attach(
        qos_option.option(AF11, request_id=1),
        qos_option.option(
            EF, qos_option.selector(4, src=SERVER, src_port=5004),
            request_id=2)), [
            (b.up(call), EF, EF), (b.up(later(call)), None, None),
            (b.down(later(call)), None, None),
            (b.up(later(call, dst="203.0.113.9")), AF11, AF11)]


# Filters on the ToS.

@scenario
def inner_dscp_stays_where_the_upf_selects_by_it(n):
    """Packets must neither leave the filter nor enter it."""
    by_tos = p.sdf("permit out 17 from any to assigned", (EF << 2, 0xfc))
    return n4(n).establish(
        uplink_rule(n, 1, 1, AF21, by_tos), uplink_rule(n, 2, 1, EF),
        uplink_rule(n, 3, 3, EF)), [
            (up(n, 1, USER_EF), AF11, None), (up(n, 1), AF11, None),
            (up(n, 1, replace(USER, proto=TCP)), AF11, EF),
            (up(n, 3), AF21, EF)]


@scenario
def profile_does_not_mark_a_packet_into_a_tos_filter(n):
    return n4(n).establish(
        uplink_rule(n, 1, 1, None, p.sdf(tos=(AF12 << 2, 0xfc)))), [
            (up(n, 1), AF11, None)]


@scenario
def tos_filter_of_a_pdr_without_a_qfi_holds_for_any_qfi(n):
    return n4(n).establish(
        p.pdr(1, ACCESS, p.f_teid(n), p.sdf(tos=(AF12 << 2, 0xfc)), order=1,
              qers=[1]), p.far(1, CORE), p.qer(1, p.qfi(3)),
        uplink_rule(n, 2, 1, None)), [(up(n, 1), AF11, None)]


@scenario
def packet_that_the_upf_has_marked_still_meets_its_tos_filter(n):
    return n4(n).establish(
        downlink_rule(n, 1, 4, AF41, p.sdf(tos=(7 << 2, 0xfc)),
                      inner=p.inner_marking(20))), [
            (down(n, 4), AF41, 20),
            (down(n, 4, replace(SIP, dscp=20)), AF41, None)]


# TS 24.008 10.5.6.12: an operation, then a filter's direction, precedence and
# length, and its protocol, remote port and ToS.
@each(uplink=("21 21 01 08 3011 5013c4 70b8fc", "", None),
      added=("21 31 01 02 3011", "61 32 02 03 70b8fc", None),
      kept=("21 31 01 03 70b8fc", "61 32 02 02 3011", None),
      downlink=("21 11 01 08 3011 5013c4 70b8fc", "", AF12),
      ecn=("21 31 01 03 700103", "", AF12),
      port_like_a_type=("21 31 01 05 5070b8 3011", "", AF12),
      replaced=("21 31 01 03 70b8fc", "21 31 01 02 3011", AF12))
def inner_dscp_stays_where_a_tft_binds_uplink_by_it(n, case):
    pdn, (*tfts, inner) = g.subscriber(n), case
    frames = pdn.set_up() + pdn.create_bearers(
        g.Bearer(6, 1, 2, n + 1000, n + 1000))
    for tft in filter(None, tfts):
        frames += pdn.exchange(
            g.UPDATE_BEARER, g.context(g.ebi(6), g.ie(84, bytes.fromhex(tft))))
    return frames, [(up(n, None), AF11, inner)]


# Data that a handover forwards.

@each(back_to_access=(b"", ACCESS), by_type=(p.number(160, 10), CORE))
def forwarded_downlink_gets_no_inner_marking_for_uplink(n, case):
    interface_type, destination = case
    s = n4(n)
    forwarded = gpdu(SIP, 1, n + 1000, DOWNLINK, dscp=5)
    return s.set_up() + s.modify(
        p.pdr(5, ACCESS, p.f_teid(n + 1000), interface_type, qers=[1]),
        p.far(5, destination, p.outer_header(n, GNB2))), [
            (forwarded, AF11, None), (down(n, 1, gnb=GNB2), AF11, None),
            (up(n, 1), AF11, AF12)]


@scenario
def tunnel_that_also_switches_between_ues_is_uplink(n):
    s = n4(n)
    return s.set_up() + s.modify(
        p.pdr(5, ACCESS, p.f_teid(n), p.qfi(1), order=300),
        p.far(5, ACCESS, p.outer_header(n, GNB2))), [(up(n, 1), AF11, AF12)]
