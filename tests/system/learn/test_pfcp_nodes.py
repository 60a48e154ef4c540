# SPDX-License-Identifier: Apache-2.0

"""A PFCP node is its Node ID, whatever addresses it has or shares."""

from dataclasses import replace

import pytest

from frames.packets import UPF
from signalling import pfcp as p
from signalling.learning import learn
from signalling.pfcp import ACCESS, SMF, STARTED, Link, Session

SERVICE, PRIVATE, UPF2 = "192.0.2.99", "172.17.0.2", "192.0.2.11"


@pytest.fixture
def teids(qosmap):
    return lambda *steps: {
        teid for teid, in learn(qosmap, steps).flows("teid")}


def renamed(frames, old, new):
    """The frames, with another address for one node in their IP headers."""
    return [replace(f, ip=replace(f.ip, **{
        end: new for end in ("src", "dst") if getattr(f.ip, end) == old}))
        for f in frames]


def start(link, teid, cp_seid=1, up_seid=1, up_id=UPF, f_seid=UPF):
    return link.exchange(
        p.ESTABLISHMENT, [link.node_ids()[0], p.f_seid(cp_seid, link.cp),
                          p.pdr(1, ACCESS, p.choose_teid())],
        [p.node_id(up_id), p.cause(), p.f_seid(up_seid, f_seid),
         p.created_pdr(1, p.f_teid(teid))], seids=(0, cp_seid))


def delete(link, cp_seid=1, up_seid=1):
    return link.exchange(p.DELETION, [], [p.cause()], seids=(up_seid, cp_seid))


@pytest.fixture
def smfs():
    """Two SMFs behind one address."""
    return (Link(cp_name="smf1"),
            Link(cp_name="smf2", cp_started=STARTED + 50, sequence=1000))


@pytest.mark.parametrize("are_setups_seen", [False, True])
def test_smfs_behind_one_address_keep_their_sessions(teids, smfs,
                                                     are_setups_seen):
    one, two = smfs
    steps = (one.associate() * are_setups_seen + start(one, 1)
             + two.associate() * are_setups_seen + start(two, 2, up_seid=2))
    for link in one, two, one, two:
        steps += link.heartbeat(from_up=True) + link.heartbeat() + [5]
    assert teids(*steps) == {1, 2}
    assert teids(*steps, *two.release()) == {1}
    assert teids(*steps, *delete(one)[1:]) == {1, 2}
    assert teids(*steps, *delete(one)) == {2}


def test_restart_behind_a_shared_address_ends_only_that_nodes(teids, smfs):
    one, two = smfs
    steps = (one.associate() + two.associate() + start(one, 1)
             + start(two, 2, up_seid=2))
    one.cp_started += 100
    assert teids(*steps, *one.associate()) == {2}
    one.up_started += 100
    assert not teids(*steps, *one.heartbeat())


def test_sessions_show_a_shared_address_when_all_else_is_forgotten(teids,
                                                                   smfs):
    one, two = smfs
    assert teids(*one.associate(), *two.associate(), *start(one, 1),
                 *start(two, 2, up_seid=2), 7200,
                 *two.heartbeat(from_up=True)) == {1, 2}


def test_another_association_does_not_hide_a_response(teids, smfs):
    one, two = smfs
    request, response = start(one, 1)
    assert teids(request, *two.associate(), response) == {1}


def test_an_early_response_does_not_answer_for_another_upf(qosmap):
    one, two = Link(), Link(up=UPF2)
    steps = (one.associate() + two.associate() + start(one, 1)
             + start(two, 2, up_id=UPF2, f_seid=UPF2))
    two.up_started += 100
    unanswered, _ = one.associate()
    request, response = two.associate()
    learned = learn(qosmap, [*steps, unanswered, response, request])
    assert learned.flows("teid") == {(1,)}
    one.up_started += 100
    assert not learn(qosmap, [*steps, unanswered, response, request,
                              *one.heartbeat()]).sessions


@pytest.mark.parametrize("order", ["aBbA", "aBA"])
def test_first_setups_with_one_sequence_number_mix_up_no_upfs(teids, order):
    """Capitals are responses."""
    one, two = Link(), Link(up=UPF2, up_started=STARTED - 50)
    setups = dict(zip("aAbB", one.associate() + two.associate()))
    steps = [*map(setups.get, order), *start(one, 1),
             *start(two, 2, cp_seid=2, up_id=UPF2, f_seid=UPF2),
             *one.heartbeat(), *two.heartbeat()]
    assert teids(*steps) == {1, 2}
    two.up_started += 100
    assert teids(*steps, *two.heartbeat()) == {1}
    one.up_started += 100
    assert teids(*steps, *one.heartbeat()) == {2}


def test_upfs_behind_two_nats_may_give_one_f_seid(teids):
    links = Link(), Link(up=UPF2)
    steps = [frame for n, link in enumerate(links, 1) for frame in start(
        link, n, cp_seid=n, up_id=f"upf{n}", f_seid=PRIVATE)]
    assert teids(*steps) == {1, 2}
    assert teids(*steps, *delete(links[0])[:1]) == {2}
    assert teids(*steps, *delete(links[1], cp_seid=2)[:1]) == {1}


def test_upfs_behind_one_address_are_told_apart_by_the_smfs_seid(teids):
    link = Link()
    steps = [frame for n in (1, 2) for frame in start(
        link, n, cp_seid=n, up_id=f"upf{n}", f_seid=f"172.17.0.{n}")]
    assert teids(*steps, *delete(link)) == {2}
    assert teids(*steps, *delete(link, cp_seid=2)) == {1}


def test_node_is_followed_at_each_of_its_addresses(teids):
    link = Link()
    steps = renamed(link.associate(), UPF, UPF2) + start(link, 1)
    assert not teids(*steps, *renamed(delete(link), UPF, UPF2))
    link.up_started += 100
    assert not teids(*steps, *renamed(link.heartbeat(), UPF, UPF2))


def test_restart_shows_behind_a_service_address(teids):
    def via_service(request, response):
        return *renamed([request], UPF, SERVICE), response

    link = Link()
    steps = *via_service(*link.associate()), *via_service(*start(link, 1))
    assert teids(*steps, *via_service(*link.heartbeat())) == {1}
    link.up_started += 100
    assert not teids(*steps, *via_service(*link.heartbeat()))


def test_lone_deletion_response_may_come_from_another_address(teids):
    s = Session(Link())
    steps = renamed(s.link.associate(), UPF, UPF2) + s.link.associate()
    steps += s.add_flow()
    assert teids(*steps) == {1}
    assert not teids(*steps, *renamed(s.delete()[1:], UPF, UPF2))


@pytest.mark.parametrize("order", ["aAbB", "aABb", "abAB"])
@pytest.mark.parametrize("node", [SMF, UPF])
def test_mirror_may_show_both_sides_of_a_nat(qosmap, node, order):
    def twice(frames):
        for i in range(0, len(frames), 2):
            pair = frames[i:i + 2]
            copies = dict(zip("abAB", pair + renamed(pair, node, SERVICE)))
            yield from (copies[letter] for letter in order)

    s = Session(Link())
    frames = s.link.associate() + s.set_up() + s.add_flow() + s.mark(10)
    keys = "name", "address", "teid", "qfi", "outer"
    assert learn(qosmap, list(twice(frames))).flows(*keys) \
        == learn(qosmap, frames).flows(*keys)
    assert not learn(qosmap, list(twice(frames + s.delete()))).sessions


@pytest.mark.limit("PFCP nodes")
def test_node_ids_that_are_remembered_are_limited(qosmap, stated):
    link = Link()
    frames = []
    for n in range(stated[0]):      # With the UPF, one too many.
        link.cp_name = f"smf{n}"
        frames += link.associate()
    assert learn(qosmap, frames).counts["pfcp"]["over-limit"] == 1


@pytest.mark.limit("PFCP nodes")
def test_node_has_only_so_many_addresses(teids, stated):
    def is_found(n_more):
        link = Link()
        steps = start(link, 1)
        for n in range(n_more):
            steps += renamed(link.associate(), UPF, f"10.0.0.{n}")
        return not teids(*steps, *renamed(delete(link), UPF, "10.0.0.0"))

    assert is_found(stated[1] - 1) and not is_found(stated[1])
