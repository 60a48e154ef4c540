# SPDX-License-Identifier: Apache-2.0

"""A message that only suggests that a node has restarted ends none of the
node's sessions."""

import pytest

from frames.packets import UE, gpdu
from signalling import gtpv2c as g, ngap, pfcp as p, radius as r
from signalling.gtpv2c import MME, SGW_C
from signalling.learning import learn
from signalling.pfcp import STARTED, Link, Session

SSET = p.number(89, 0x08)


@pytest.fixture
def s():
    return Session(Link())


@pytest.fixture
def teids(qosmap):
    return lambda *steps, **config: {
        teid for teid, in learn(qosmap, steps, **config).flows("teid")}


def seconds(n, frame):
    """Time that passes, with the frame in each second."""
    return [1, frame] * n


@pytest.mark.parametrize("from_up", [False, True])
@pytest.mark.parametrize("in_a_row", [1, 2, 5])
def test_time_of_day_in_heartbeat_requests_is_no_restart(teids, s, from_up,
                                                         in_a_row):
    steps = s.link.associate() + s.set_up()
    for now in range(STARTED, STARTED + 50, 10):
        for _ in range(in_a_row):
            steps += s.link.exchange(p.HEARTBEAT, [p.stamp(now)],
                                     [p.stamp(STARTED)], from_up)
        steps += s.link.heartbeat(not from_up) + [10]
    assert teids(*steps) == {1}


def test_response_confirms_the_stamp_of_a_request(teids, s):
    steps = s.link.associate() + s.set_up()
    s.link.cp_started += 100
    steps += s.link.heartbeat() + Session(s.link, 2).set_up()
    assert teids(*steps) == {1, 2}
    assert teids(*steps, *s.link.heartbeat(from_up=True)) == {2}


@pytest.mark.parametrize("is_seen", [False, True])
def test_new_association_leaves_sessions_until_they_fall_silent(teids, s,
                                                                is_seen):
    """Session 2 has traffic, 3 has signalling, and 4 is another node's."""
    one, two, three = (Session(s.link, n) for n in (1, 2, 3))
    steps = (s.link.associate() * is_seen + one.set_up() + two.set_up()
             + three.set_up() + Session(Link("192.0.2.21"), 4).set_up()
             + s.link.associate())
    assert teids(*steps) == {1, 2, 3, 4}
    assert teids(*steps, *three.mark(10), *seconds(80, gpdu(teid=2)),
                 idle_timeout="100s") == {2, 3, 4}


@pytest.mark.parametrize("link, ies", [
    (Link(), SSET), (Link(), p.ie(178, b"\2\xc0\0\2\x15")),
    (Link(cp_name="set1.smfset.5gc"), b"")],
    ids=["SSET", "alternative address", "name"])
def test_smf_set_with_one_association_outlives_an_smf(teids, link, ies):
    steps = link.associate(ies) + Session(link).set_up()
    link.cp_started += 100
    steps += link.heartbeat(from_up=True) + link.associate(ies)
    assert teids(*steps) == {1}
    assert not teids(*steps, *link.release())
    link.up_started += 100
    assert not teids(*steps, *link.heartbeat())


def test_smf_set_needs_a_upf_that_supports_it(teids, s):
    cp, up = s.link.node_ids()
    steps = s.link.exchange(
        p.SETUP, [cp, p.stamp(STARTED), SSET],
        [up, p.cause(), p.stamp(STARTED), p.ie(43, b"\x10\0")]) + s.set_up()
    s.link.cp_started += 100
    assert not teids(*steps, *s.link.heartbeat(from_up=True))


def echo(counter):
    return g.echo(MME, SGW_C, counter)


def test_lower_restart_counter_counts_only_if_it_is_repeated(teids):
    steps = [echo(7), *g.subscriber(1).set_up(), 100, echo(0), echo(0),
             *g.subscriber(2).set_up(), 10]
    assert teids(*steps) == {1, 2}
    assert teids(*steps, echo(7), 10, echo(0)) == {1, 2}
    assert teids(*steps, echo(0)) == {2}


def test_echo_response_to_an_unknown_asker_is_only_a_hint(teids):
    def answer(counter):
        return g.frame(SGW_C, "192.0.2.99", g.message(
            g.ECHO + 1, None, 0, g.recovery(counter)))

    steps = [*g.subscriber(1).set_up(answer=g.recovery(3)), answer(9)]
    assert teids(*steps) == {1}
    assert not teids(*steps, 10, answer(9))
    assert teids(answer(1), *g.subscriber(1).set_up(),
                 g.echo(SGW_C, MME, 3)) == {1}


@pytest.mark.parametrize("messages", [ngap.ng_setup(2), ngap.reset(True)],
                         ids=["NG Setup", "NG Reset"])
def test_ran_node_at_another_port_may_be_another_node(teids, messages):
    link = ngap.Link(ran_port=40000)
    steps = (ngap.establish(link, 1) + ngap.establish(link, 2)
             + ngap.Link(ran_port=40001).send(*messages))
    assert teids(*steps) == {1, 2}
    assert teids(*steps, *seconds(80, gpdu(teid=2)),
                 idle_timeout="100s") == {2}


@pytest.mark.parametrize("more, n_left", [
    (r.attribute(30, "00-11-22-33-44-55:guests"), 1),
    (r.attribute(41, (30).to_bytes(4, "big")), 1),
    (r.attribute(41, (3).to_bytes(4, "big")), 0)],
    ids=["of one network", "from before the session", "from after it"])
def test_accounting_on_may_not_be_about_a_session(qosmap, more, n_left):
    learned = learn(qosmap, [*r.Subscriber().authenticate(UE), 10,
                             *r.Subscriber("", "", more=more).report(r.ON)],
                    protocols="radius")
    assert len(learned.sessions) == n_left
