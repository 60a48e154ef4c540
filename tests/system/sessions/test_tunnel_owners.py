# SPDX-License-Identifier: Apache-2.0

"""A tunnel has one owner at a time, whichever frames the mirror loses."""

from dataclasses import replace

import pytest

from frames.packets import DOWNLINK, GNB, UE, UPF, gpdu
from rigs import ovsdb
from rigs.ovs import wait_for
from signalling import gtpv2c as g, ngap, pfcp as p, pmipv6, radius
from signalling.learning import learn, outer_dscps
from signalling.ngap import INTERNET, Ue
from signalling.pfcp import ACCESS, CORE

PROFILE = {"version": 1, "learn": {"peers": "any"},
           "profiles": {"p": {"default": {"outer": "CS1"},
                              "map": [{"5qi": 1, "outer": "EF"},
                                      {"5qi": 9, "outer": "AF11"}]}}}
KEPT, UNKNOWN, DATA, CALL, MARKED = 0, 8, 10, 46, 34
VOICE = replace(INTERNET, qi=1)
UE2, GNB2, UPF2 = "10.45.0.3", "192.0.2.2", "192.0.2.11"
RESTI = p.number(186, 1)


def up(teid=7):
    return gpdu(qfi=1, teid=teid)


def down(teid=1, gnb=GNB):
    return gpdu(qfi=1, teid=teid, pdu_type=DOWNLINK, src=UPF, dst=gnb)


class Core:
    """The signalling of a few UEs, by default on the TEIDs 7 and 1."""

    def __init__(self):
        self.n2, self.n4 = ngap.Link(), p.Link()

    def session(self, n):
        return p.Session(self.n4, n)

    def establish(self, n, *more, uplink=7, ue=None):
        return self.session(n).establish(
            p.pdr(1, ACCESS, p.f_teid(uplink, self.n4.up),
                  p.ue_address(ue or f"10.45.0.{n + 1}")),
            p.pdr(2, CORE), p.far(1, CORE),
            p.ie(3, p.far_id(2), p.action(p.BUFFER)), *more)

    def forward(self, n, downlink=1, dscp=None, gnb=GNB):
        return self.session(n).modify(p.update_far(
            2, p.number(42, ACCESS), p.outer_header(downlink, gnb),
            p.marking(dscp) if dscp else b"", more=p.action(p.FORWARD)))

    def pfcp(self, n, uplink=7, downlink=1, dscp=None, **options):
        return (self.establish(n, uplink=uplink, **options)
                + self.forward(n, downlink, dscp))

    def ngap(self, n, flow=INTERNET, uplink=7, downlink=1):
        return ngap.establish(self.n2, n, [flow], (UPF, uplink),
                              (GNB, downlink))

    def both(self, n, flow=INTERNET, uplink=7, downlink=1, dscp=None):
        return (self.establish(n, uplink=uplink)
                + self.ngap(n, flow, uplink, downlink)
                + self.forward(n, downlink, dscp))

    def touch(self, n):
        """A modification that names no tunnel."""
        return self.session(n).modify(p.qer(9, p.mbr(5, 5)))

    def move_uplink(self, n, uplink):
        return self.session(n).modify(
            p.update_pdr(1, p.pdi(ACCESS, p.f_teid(uplink))))

    def idle(self, n):
        return self.n2.send(*ngap.context_release(Ue(n, n)))


@pytest.fixture
def c():
    return Core()


@pytest.fixture
def dscps(qosmap):
    return lambda *steps, **config: outer_dscps(
        qosmap, {**PROFILE, "learn": {"peers": "any", **config}}, steps)


@pytest.fixture
def claims(qosmap):
    """The origin, address and TEID of each claim that the steps leave."""
    return lambda *steps, **config: learn(qosmap, steps, **config).flows(
        "origin", "address", "teid")


def held(origin, uplink=7, downlink=1):
    return {(origin, address, teid)
            for address, teid in ((UPF, uplink), (GNB, downlink)) if teid}


# One owner, several protocols.

@pytest.mark.parametrize("order", ["pnf", "npf", "pfn"])
def test_protocols_that_name_a_new_tunnel_in_any_order_agree(c, claims, order):
    steps = {"p": c.establish(1), "n": c.ngap(1), "f": c.forward(1)}
    assert claims(*(f for step in order for f in steps[step])) \
        == held("pfcp") | held("ngap")


@pytest.mark.parametrize("downlink", [1, 2])
@pytest.mark.parametrize("is_seen", [False, True])
def test_ue_that_wakes_keeps_its_pfcp_session(c, claims, is_seen, downlink):
    assert claims(*c.both(1), 60, *c.idle(1) * is_seen, 60,
                  *c.ngap(2, downlink=downlink), *c.forward(1, downlink)) \
        == held("pfcp", 7, downlink) | held("ngap", 7, downlink)


def test_pfcp_session_outlives_a_deactivation_in_the_ran(c, claims):
    steps = c.both(1) + ngap.end(c.n2, 1)
    assert not claims(*steps)
    assert claims(*steps, 60, *c.ngap(2, downlink=2), *c.forward(1, 2)) \
        == held("pfcp", 7, 2) | held("ngap", 7, 2)


def handover(n):
    return ngap.Link(GNB2).send(
        ngap.request(ngap.HANDOVER, Ue(n, n),
                     {1: ngap.setup_request([(UPF, 7)], [VOICE])}),
        ngap.response(ngap.HANDOVER, Ue(n, n),
                      {1: ngap.handover_acknowledge([((GNB2, 5), [1])])}))


def test_call_survives_a_handover_and_its_cancellation(c, dscps):
    start = *c.both(1, VOICE), 60, *handover(2)
    cancel = ngap.Link(GNB2).send(*ngap.context_release(Ue(2, 2)))
    assert dscps(*start, *cancel, up(), down()) == [CALL, CALL]
    assert dscps(*start, *c.forward(1, 5, gnb=GNB2), *c.idle(1),
                 up(), down(5, GNB2), down()) == [CALL, CALL, UNKNOWN]


def path_switch(n, uplink=None):
    return ngap.Link(GNB2).send(
        ngap.request(ngap.PATH_SWITCH, Ue(n, n),
                     {1: ngap.path_switch_request([((GNB2, 5), [1])])}),
        ngap.response(ngap.PATH_SWITCH, Ue(n, n),
                      {1: ngap.path_switch_acknowledge(uplink)}))


def test_call_survives_a_new_uplink_tunnel_in_5g(c, dscps):
    """TS 23.502 4.9.1.2.2 and 4.3.5.4: the UPF is told before the RAN."""
    start = *c.both(1, VOICE), 60, *c.move_uplink(1, 9)
    modify = c.n2.send(
        ngap.request(ngap.MODIFY, Ue(1, 1), {1: ngap.modify_request(
            pairs=[((UPF, 9), (GNB, 1))])}),
        ngap.response(ngap.MODIFY, Ue(1, 1), {1: ngap.modify_response()}))
    assert dscps(*start, down(), *modify, up(9), down(), up()) \
        == [CALL, CALL, CALL, UNKNOWN]
    assert dscps(*start, *c.forward(1, 5, gnb=GNB2), *path_switch(1, (UPF, 9)),
                 up(9), down(5, GNB2), up(), down()) \
        == [CALL, CALL, UNKNOWN, UNKNOWN]


def test_call_survives_a_new_uplink_tunnel_in_lte(c, dscps):
    pdn = g.Pdn(default=g.Bearer(5, 1, 2, 7, 1))
    moved = pdn.exchange(g.MODIFY_BEARER, g.context(g.ebi(5)), g.context(
        g.ebi(5), g.cause(), pdn.uplink(g.Bearer(uplink_teid=9), 1)))
    assert dscps(*c.pfcp(1), *pdn.set_up(), 60, *c.move_uplink(1, 9), *moved,
                 up(9), down(), up()) == [CALL, CALL, UNKNOWN]


def test_call_keeps_its_class_while_an_sgw_prepares_to_take_it(c, dscps):
    prepare = g.Pdn(uplink_to=UPF2).create_session(
        granted=g.f_teid(5, UPF, 7, 2))
    assert dscps(*c.both(1, VOICE), 60, *prepare, up(), down()) == [CALL, CALL]


def test_second_gateway_of_a_ue_may_send_into_its_tunnel(c, dscps):
    other = Core()
    other.n4 = p.Link(up=UPF2)
    assert dscps(*c.both(1, VOICE, dscp=MARKED), 60,
                 *other.pfcp(2, uplink=9, ue=UE), down(),
                 *other.session(2).delete(), down()) == [KEPT, MARKED]


def test_restoration_after_a_restart_of_the_upf_keeps_the_class(c, dscps):
    steps = c.n4.associate() + c.both(1, VOICE) + [60]
    c.n4.up_started += 60
    steps += c.n4.associate()
    assert dscps(*steps, up(), *c.establish(1, RESTI), up(), down()) \
        == [UNKNOWN, CALL, CALL]
    assert dscps(*steps, *c.establish(1), up()) == [UNKNOWN]
    assert dscps(*steps, *c.ngap(2, uplink=8), *c.establish(1, RESTI),
                 *c.idle(2), down()) == [UNKNOWN]
    assert dscps(*steps, 600, *c.establish(1, RESTI), up()) == [UNKNOWN]


# The end of a tunnel.

def test_pfcp_deletion_takes_the_ngap_session_along(c, dscps):
    assert dscps(*c.both(1, VOICE), up(), *c.session(1).delete(), up(),
                 down()) == [CALL, UNKNOWN, UNKNOWN]


def test_ngap_release_takes_the_senders_claim_along(c, dscps):
    assert dscps(*c.both(1, dscp=MARKED), down(), *c.idle(1), down(),
                 *c.touch(1), down(), *c.forward(1), down()) \
        == [MARKED, UNKNOWN, UNKNOWN, MARKED]


def test_release_of_a_session_that_has_just_ended_is_accepted(c, qosmap):
    pdn = g.Pdn(default=g.Bearer(uplink_teid=8, downlink_teid=2), ue=UE2)
    counts = learn(qosmap, [
        *c.both(1), *c.pfcp(2, 8, 2), *pdn.set_up(), *c.session(1).delete(),
        *c.session(2).delete(), *ngap.end(c.n2, 1), *pdn.delete_session(),
    ]).counts
    assert counts["ngap"] == {"accepted": 2}
    assert counts["gtpv2c"] == {"accepted": 3}


def test_removed_pdr_ends_its_bearer_unless_others_may_be_unseen(c, claims):
    pdn = g.Pdn(default=g.Bearer(uplink_teid=7, downlink_teid=1))
    bearer = [*c.session(1).modify(p.pdr(3, ACCESS, p.f_teid(0x106))),
              *pdn.create_bearers(g.VOICE),
              *c.session(1).modify(p.remove_pdr(3))]
    voice = "gtpv2c", UPF, 0x106
    assert voice not in claims(*c.pfcp(1), *pdn.set_up(), *bearer)
    assert voice in claims(*pdn.set_up(), *bearer)


def test_gtpv2c_ends_take_the_pfcp_claims_along(c, claims):
    pdn = g.Pdn(default=g.Bearer(uplink_teid=7, downlink_teid=1))
    start = c.pfcp(1) + pdn.set_up()
    assert claims(*start) == held("pfcp") | held("gtpv2c")
    assert claims(*start, *pdn.release_access_bearers()) \
        == held("pfcp", 7, None) | held("gtpv2c", 7, None)
    assert not claims(*start, *pdn.delete_session())


def test_end_of_an_n9_tunnel_ends_the_claim_of_its_sender(c, claims):
    anchor = Core()
    anchor.n4 = p.Link(up=UPF2)
    start = anchor.establish(2, uplink=9, ue=UE) + c.establish(
        1, p.update_far(1, p.outer_header(9, UPF2)))
    assert ("pfcp", UPF2, 9) in claims(*start[2:])
    assert claims(*start, *anchor.session(2).delete()) == held("pfcp", 7, None)


# A new owner, where the old one's end was missed.

@pytest.mark.parametrize("before", [
    lambda c: c.both(1, VOICE), lambda c: [*c.ngap(1, VOICE), 60]],
    ids=["both protocols", "NGAP alone"])
def test_new_pfcp_session_displaces_ngap(c, dscps, before):
    assert dscps(*before(c), *c.pfcp(2), up(), down()) == [UNKNOWN, UNKNOWN]


def test_ngap_that_overtakes_pfcp_is_not_taken_for_the_old_owner(c, dscps):
    assert dscps(*c.both(1, VOICE), 60, *c.ngap(2, downlink=2),
                 *c.pfcp(2, downlink=2), up(), down(2), down()) \
        == [DATA, DATA, UNKNOWN]


def test_downlink_goes_to_the_session_with_another_uplink(c, dscps):
    assert dscps(*c.both(1, VOICE), *c.pfcp(2, uplink=8), down(), up()) \
        == [UNKNOWN, CALL]
    assert dscps(*c.pfcp(1, dscp=MARKED), *c.ngap(2, uplink=8), down()) \
        == [DATA]


def test_new_sender_whose_start_was_missed_displaces_the_old_owner(c, dscps):
    assert dscps(*c.both(1, VOICE), *c.forward(2), down(), up()) \
        == [UNKNOWN, CALL]


def test_downlink_allocation_displaces_an_old_sender(c, dscps):
    response_alone = c.ngap(2)[1:]
    assert dscps(*c.pfcp(1, dscp=MARKED), 60, *response_alone, down()) \
        == [UNKNOWN]


def test_ue_address_tells_owners_apart_in_cups(c, claims):
    pdn = g.Pdn(default=g.Bearer(uplink_teid=7, downlink_teid=1), ue=UE2)
    assert claims(*c.pfcp(1), *pdn.set_up()) == held("gtpv2c")
    assert claims(*pdn.set_up(), *c.pfcp(1)) == held("pfcp")


def test_lte_and_5g_take_a_tunnel_from_each_other(c, claims):
    pdn = g.Pdn(default=g.Bearer(uplink_teid=7, downlink_teid=2))
    assert claims(*c.ngap(1), 60, *pdn.set_up()) == held("gtpv2c", 7, 2)
    assert claims(*pdn.set_up(), 60, *c.ngap(1)) == held("ngap")


def test_displaced_claim_returns_only_when_named_again(c, dscps):
    assert dscps(*c.pfcp(1, dscp=MARKED), *c.pfcp(2, uplink=8, dscp=20),
                 *c.touch(1), down(), *c.session(2).delete(), down(),
                 *c.session(1).report(answer=p.f_seid(5, p.SMF)), *c.touch(1),
                 down(), *c.forward(1), down()) \
        == [20, UNKNOWN, UNKNOWN, MARKED]


def test_displaced_ngap_claim_does_not_return(c, dscps):
    assert dscps(*c.ngap(1, VOICE), *c.ngap(2, uplink=8),
                 *ngap.add_flow(c.n2, 1), down(), *c.idle(2), down(), up()) \
        == [DATA, UNKNOWN, CALL]


def test_lost_tunnel_does_not_return_under_a_new_name(c, dscps):
    assert dscps(*c.ngap(1, VOICE), *c.ngap(2, uplink=8),
                 *c.n2.send(*ngap.new_amf_id(Ue(1, 1), 9)), down(), up()) \
        == [DATA, CALL]
    assert dscps(*c.both(1, VOICE), *c.move_uplink(1, 9),
                 *c.both(2, downlink=2), *path_switch(1), up(),
                 down(5, GNB2)) == [DATA, CALL]


def test_displaced_bearer_does_not_return(dscps):
    old = g.subscriber(1, 1)
    new = g.subscriber(2, default=g.Bearer(uplink_teid=2, downlink_teid=1))
    assert dscps(*old.set_up(), *new.set_up(),
                 *old.update_bearers(old.default), down(),
                 *new.delete_session(), down(),
                 *old.modify_bearers(old.default), down()) \
        == [DATA, UNKNOWN, CALL]


def test_displaced_gre_key_does_not_return(qosmap):
    old = pmipv6.Binding()
    new = pmipv6.Binding("bob@example.org", addresses=(UE2,),
                         uplink_key=0x12)
    frames = (old.attach() + new.attach() + new.update(seconds=0)
              + replace(old, uplink_key=None, downlink_key=None).update())
    for more, keys in ([], {0x10}), (old.update(), {0x10, 0x20}):
        assert learn(qosmap, frames + more, protocols="pmipv6").flows(
            "gre_key") == {(key,) for key in keys}


@pytest.mark.parametrize("seconds, left", [(5, [UE]), (600, [])])
def test_gateway_takes_an_address_from_an_earlier_radius_subscriber(
        qosmap, seconds, left):
    learned = learn(qosmap, [*radius.Subscriber().authenticate(UE), seconds,
                             *g.Pdn(g.S2A).set_up()],
                    protocols=["radius", "gtpv2c"])
    assert [s["ue_addresses"] for s in learned.sessions
            if s["origin"] == "radius"] == [left]


def test_traffic_does_not_keep_a_displaced_session_alive(c, qosmap):
    traffic = [step for _ in range(30) for step in (1, down())]
    learned = learn(qosmap, c.ngap(1, VOICE) + c.pfcp(2, uplink=8) + traffic,
                    idle_timeout="10s")
    assert learned.flows("origin") == {("pfcp",)}


# In the daemon.

def stored(qosmap):
    return qosmap("sessions").stdout


def test_deletions_are_stored_and_spare_static_sessions(c, switch, daemon,
                                                        mirror, qosmap):
    def start():
        daemon.start(switch, {**PROFILE, "learn": {"peers": "any",
                                                   "interface": "mirror0"}})

    start()
    qosmap("session-add", "--name", "mine", f"address={UPF},teid=8,5qi=1")
    mirror(c.pfcp(1, dscp=MARKED) + c.pfcp(2, uplink=8, dscp=20))
    wait_for("the sessions", lambda: "outer=20" in stored(qosmap))
    daemon.stop()
    start()
    mirror(c.session(2).delete() + c.touch(1) + c.establish(3, uplink=9))
    wait_for("the changes", lambda: "teid=0x9" in stored(qosmap))
    daemon.wait_for_tunnels(3)
    assert "mine" in stored(qosmap) and GNB + "," not in stored(qosmap)


def test_learner_deletes_the_stored_claims_that_are_displaced(switch, daemon,
                                                              mirror):
    with ovsdb.Server(switch.dir, "own") as server:
        server.transact(*(ovsdb.insert(
            f"{origin}:{changed}", origin=origin, changed=changed,
            flows=[f"address={UPF},teid=7,direction=uplink,5qi=1"])
            for origin in ("ngap", "static") for changed in (1, 2)))
        daemon.start(switch, {**PROFILE, "learn": {
            "peers": "any", "interface": "mirror0"}}, "--db", server.remote)
        wait_for("the deletion", lambda: set(server.rows()) == {
            "ngap:2", "static:1", "static:2"})
        daemon.stop()
