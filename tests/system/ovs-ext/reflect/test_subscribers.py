# SPDX-License-Identifier: Apache-2.0

"""Reflective rules belong to the subscriber whose session has the UE address.
"""

import pytest

from frames import encap
from rigs import ovsdb
from rigs.ovs import wait_for
from rigs.ovsdb import delete, insert
from scenarios.reflection import EF, Subscriber, await_that, profile

UE = "10.45.0.2"


@pytest.fixture
def db(switch, daemon):
    switch.set_flows("actions=2")
    daemon.start(switch, profile("signalled"))
    client = ovsdb.Client(switch.dir / f"{ovsdb.PRIVATE}.sock")
    wait_for("the database", client.is_listening)
    return client


def session(name, *addresses, reflective=True, **columns):
    origin = name.split(":")[0] if ":" in name else "static"
    return insert(name, origin=origin, ue_addresses=list(addresses),
                  reflective=reflective, **columns)


def is_reflective(s):
    s.receive(EF)
    return s.send() == EF


def test_network_becomes_subscribers_of_the_next_longer_length(switch, daemon,
                                                               db):
    db.transact(session("a", "10.45.0.0/30", "10.45.1.0/31", "10.45.2.0/23",
                        "2001:db8:cafe:10::/62", "2001:db8:cafe:200::/55",
                        "2001:db8:cafe:1::/96"))
    daemon.wait_for_tunnels(4 + 2 + 4 + 2)
    assert [n for n in range(3)
            if is_reflective(Subscriber(switch, encap.plain, n))] == [0]
    assert [n for n in (1, 0xf, 0x10, 0x13, 0x14, 0x1ff, 0x200, 0x3ff, 0x400)
            if is_reflective(Subscriber(switch, encap.plain, n, 6))] == [
        0x10, 0x13, 0x200, 0x3ff]


def test_rules_end_when_the_address_passes_to_another_session(switch, daemon,
                                                              db):
    s = Subscriber(switch, encap.plain)
    db.transact(session("radius:1", UE, changed=1))
    for change in ([session("radius:2", UE, changed=2)],
                   [delete("radius:2")],
                   [delete("radius:1"), session("radius:3", UE)]):
        await_that(lambda: is_reflective(s))
        db.transact(*change)
        await_that(lambda: s.send() == 0)
    await_that(lambda: is_reflective(s))


def test_rules_outlast_other_changes_to_the_addresss_sessions(switch, daemon,
                                                              db):
    s = Subscriber(switch, encap.plain)
    db.transact(session("radius:old", UE, changed=1, reflective=False),
                session("radius:new", UE, changed=2))
    daemon.wait_for_tunnels(1)
    await_that(lambda: is_reflective(s))
    for n, change in enumerate([
            session("pmipv6:1", UE, changed=3, reflective=False),
            ovsdb.update("radius:new", changed=4, dnn="wifi"),
            delete("pmipv6:1"), delete("radius:old")]):
        db.transact(change, session(f"witness{n}", f"10.45.9.{n}"))
        daemon.wait_for_tunnels(2 + n)
        assert s.send() == EF
    daemon.kill()
    daemon.start(switch, profile("signalled"))
    daemon.wait_for_tunnels(5)
    assert s.send() == EF


def test_switch_has_only_what_its_profile_can_use(switch, daemon, db):
    db.transact(session("a", UE, flows=[
        f"address={encap.LMA},direction=uplink,5qi=1,{key}"
        for key in ("teid=1", "gre-key=1", f"ue={UE}")]))
    daemon.wait_for_tunnels(4)
    gre = profile("off", rules=[{"match": {"traffic": "gre"}, "outer": 8}])
    for content, n in (gre, 3), (profile("off"), 1), (profile(), 4):
        daemon.reload(content)
        daemon.wait_for_tunnels(n)
