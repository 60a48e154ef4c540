# SPDX-License-Identifier: Apache-2.0

"""What PFCP yields when only a request or only a response is seen."""

import pytest

from frames.packets import GNB, UPF
from signalling import ngap, pfcp as p
from signalling.learning import learn
from signalling.pfcp import ACCESS, CORE, Link, Session

REQUEST, RESPONSE = 0, 1


@pytest.fixture
def s():
    return Session(Link())


@pytest.fixture
def claims(qosmap):
    return lambda *steps: learn(qosmap, steps).flows("origin", "address",
                                                     "teid", "qfi")


def with_ngap(s):
    return s.set_up() + ngap.establish(ngap.Link(), 1, [ngap.INTERNET],
                                       (UPF, 1), (GNB, 1))


def named(s, teid=7, **options):
    """An establishment whose request has both tunnels."""
    return s.establish(
        p.pdr(1, ACCESS, p.f_teid(teid)), p.pdr(2, CORE), p.far(1, CORE),
        p.far(2, ACCESS, p.outer_header(8)), **options)


@pytest.mark.parametrize("half", [REQUEST, RESPONSE])
def test_half_of_a_deletion_ends_every_protocols_session(qosmap, s, half):
    assert not learn(qosmap, [*with_ngap(s), s.delete()[half]]).sessions


def test_swapped_deletion_counts_once(qosmap, s):
    learned = learn(qosmap, s.set_up() + s.delete()[::-1])
    assert not learned.sessions and learned.counts["pfcp"] == {"accepted": 3}


def test_deletion_that_overtakes_a_modification_leaves_nothing(qosmap, s):
    start, change, end = s.set_up(), s.add_flow(), s.delete()
    assert not learn(qosmap, [*start, change[REQUEST], end[REQUEST],
                              change[RESPONSE], end[RESPONSE]]).sessions


@pytest.mark.parametrize("release", [
    lambda s: s.delete(p.REJECTED),
    lambda s: s.modify(p.remove_pdr(1), result=p.REJECTED),
    lambda s: s.modify(p.remove_pdr(1), result=p.PARTLY,
                       answer=p.ie(272, p.ie(114, b"\0\0\1"))),
    lambda s: s.modify(p.update_far(2, more=p.action(p.BUFFER)),
                       result=p.REJECTED)])
def test_refusal_undoes_a_release_for_every_protocol(claims, s, release):
    start, frames = with_ngap(s), release(s)
    assert claims(*start, frames[REQUEST]) < claims(*start)
    assert claims(*start, *frames) == claims(*start)


def test_request_is_enough_to_remove_a_flow(claims, s):
    start = s.set_up()
    assert claims(*start, *s.add_flow(), s.remove_flow()[REQUEST]) \
        == claims(*start)


def test_named_uplink_counts_from_the_request_until_it_is_refused(claims, s):
    request, refusal = named(s, result=p.REJECTED)
    assert claims(request) == {("pfcp", UPF, 7, None)}
    assert not claims(request, refusal)

    start = s.set_up()
    request, refusal = s.modify(p.pdr(3, ACCESS, p.f_teid(7)),
                                result=p.REJECTED)
    assert claims(*start, request) - claims(*start) == {("pfcp", UPF, 7, None)}
    assert claims(*start, request, refusal) == claims(*start)


def test_downlink_counts_from_the_request_until_it_is_refused(claims, s):
    """A UPF sends what it has buffered before it responds."""
    start = s.set_up()
    request, refusal = s.modify(p.update_far(2, p.outer_header(5)),
                                result=p.REJECTED)
    assert claims(*start, request) - claims(*start) == {("pfcp", GNB, 5, 1)}
    assert claims(*start, request, refusal) == claims(*start)


def test_refused_establishment_takes_no_tunnel_from_its_owner(claims, s):
    start = with_ngap(s)
    assert claims(*start, *named(Session(s.link, 2), 1, result=p.REJECTED)) \
        == claims(*start)


def test_modification_makes_up_for_a_lost_establishment_response(qosmap, s):
    start, change = named(s), s.mark(46)
    keys = "name", "address", "teid", "outer", "partial"
    assert learn(qosmap, [start[REQUEST], *change]).flows(*keys) \
        == learn(qosmap, start + change).flows(*keys)


def test_in_mid_session_an_update_needs_no_precedence(claims, s):
    assert claims(*s.modify(p.update_pdr(1, p.pdi(
        ACCESS, p.f_teid(7), p.qfi(2))))) == {("pfcp", UPF, 7, 2)}
