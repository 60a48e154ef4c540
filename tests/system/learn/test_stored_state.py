# SPDX-License-Identifier: Apache-2.0

"""The keys and the state that each protocol stores with a session, which every
later release must read.

An earlier build learned first_part() and saved fixtures/learned-1.2.0.db.
Restarted on that file, it learned second_part(), and then had the rows of
learned-1.2.0-continued.json.  Between them the sessions use every field of
every protocol's state.
"""

import json
import re
import shutil
import time
from dataclasses import replace

import pytest

from frames.packets import GNB, UPF
from rigs import ovsdb
from rigs.ovs import TOP, wait_for
from signalling import (gtpv1c, gtpv2c, learning, ngap, pfcp, pmipv6,
                        qos_option, radius, s1ap, sctp)

FIXTURE = TOP / "tests/fixtures/learned-1.2.0.db"
CONTINUED = TOP / "tests/fixtures/learned-1.2.0-continued.json"
PROFILE = learning.profile(
    interface="mirror0", cisco={"peers": "192.0.2.13"},
    protocols=["ngap", "s1ap", "pfcp", "gtpv1c", "gtpv2c", "radius",
               "pmipv6"])

# In a PMIPv6 state: the version, the deadline and the time of negotiation.
VERSION_END, DEADLINE_END, TIMES_END = 2, 18, 34

ON_S11 = gtpv2c.subscriber(11, access="192.0.2.30", core="192.0.2.31",
                           uplink_to=f"{UPF} 2001:db8:a::10")
ON_S5 = gtpv2c.subscriber(12, interface=gtpv2c.S5, access="2001:db8:c::1",
                          core="2001:db8:c::2", downlink_to="2001:db8:c::3")
VOICE = replace(gtpv2c.VOICE, may_preempt=True, preemptable=True)
TFT_ON_TOS = gtpv2c.ie(84, bytes.fromhex("21" "210103" "70b8fc"))

PHONE = radius.Subscriber(more=radius.attribute(32, "ap1"))
ROAMED = replace(PHONE, account="second")

KEYED = pmipv6.Binding(addresses=("10.49.0.1", pmipv6.PREFIX))
KEYLESS = pmipv6.Binding(service="ims", addresses=("10.49.0.2",),
                         mag="192.0.2.40", lma="192.0.2.41", uplink_key=None,
                         downlink_key=None)


def pfcp_sessions(sequence):
    """Plain, in an SMF set, in a set with one association, Cisco's, and one
    whose establishment is missed."""
    links = [pfcp.Link(), pfcp.Link("192.0.2.21"), pfcp.Link("192.0.2.22"),
             pfcp.Link(up="192.0.2.13"), pfcp.Link("192.0.2.24")]
    return [pfcp.Session(replace(link, sequence=sequence), n,
                         ue=f"10.45.0.{n}")
            for n, link in enumerate(links, 21)]


def first_part():
    link = ngap.Link()
    frames = link.send(
        *ngap.ng_setup(1),
        ngap.request(ngap.SETUP, ngap.Ue(1, 1), {1: ngap.setup_request(
            [(f"{UPF}+2001:db8:a::10", 1), (UPF, 2)],
            [ngap.INTERNET, ngap.VOICE], (10**6, 10**7))}),
        ngap.response(ngap.SETUP, ngap.Ue(1, 1), {1: ngap.setup_response(
            [((GNB, 1), [1]), (("2001:db8:b::1", 0xfffffff2), [2])])}))
    frames += ngap.establish(link, 3, [ngap.Flow(63, 9, 8)],
                             kind=ngap.ETHERNET)

    frames += ON_S11.set_up(
        ask=gtpv2c.recovery(7) + gtpv2c.fq_csid(ON_S11.access, 1),
        answer=gtpv2c.fq_csid("2001:db8:c::9", 2, instance=1),
        granted=TFT_ON_TOS) + ON_S11.create_bearers(VOICE)
    frames += ON_S5.set_up(
        ask=gtpv2c.ie(99, b"\4"),
        answer=gtpv2c.recovery(9) + gtpv2c.fq_csid("192.0.2.32", 3))

    plain, in_set, shared, cisco, partial = pfcp_sessions(0)
    ports = ",".join(map(str, range(10001, 10045)))     # Over 255 bytes.
    frames += (
        plain.link.associate() + plain.set_up(pfcp.fq_csid(plain.link.cp, 4))
        + plain.add_flow(dscp=46) + plain.modify(
            pfcp.pdr(300, pfcp.CORE, pfcp.sdf(
                f"permit out 6 from any {ports} to assigned", filter_id=7),
                order=3, far=2))
        + in_set.link.associate(pfcp.ie(180, b"\0set")) + in_set.set_up()
        + shared.link.associate(pfcp.ie(89, b"\x08")) + shared.set_up()
        + cisco.establish(
            pfcp.bli(1, 5, 3),
            pfcp.pdr(1, pfcp.ACCESS, pfcp.f_teid(24), more=pfcp.bli_id(1)),
            pfcp.far(1, pfcp.CORE, pfcp.outer_header(124),
                     pfcp.inner_marking(10)))
        + partial.add_flow())

    rates = [qos_option.rate(n, n * 8000) for n in (1, 2, 3, 4, 6, 7, 8, 9)]
    frames += KEYED.attach(
        qos_option.option(10, *rates, qos_option.arp(2), request_id=1),
        qos_option.option(46, qos_option.selector(6, src_port=[5060, 5061]),
                          request_id=2))
    frames += KEYLESS.attach(qos_option.option(26, request_id=1))

    return frames + PHONE.authenticate(
        "10.48.0.1", "2001:db8:e::/48",
        last=radius.attribute(25, "gold") + radius.attribute(1, "alias")
    ) + PHONE.report(radius.START) + ROAMED.report(radius.START)


def second_part():
    link = ngap.Link()
    frames = (ngap.add_flow(link, 1, ngap.Flow(3, 5, 1))
              + ngap.add_flow(link, 3)
              + ON_S11.release_access_bearers() + ON_S5.create_bearers(
                  replace(VOICE, uplink_teid=13, downlink_teid=13)))
    for session in pfcp_sessions(100):
        frames += session.modify(pfcp.update_far(1, pfcp.marking(34)),
                                 pfcp.update_far(4, pfcp.marking(36)))
    frames += KEYED.notify(qos_option.option(34, request_id=2,
                                             code=pmipv6.MODIFY))
    frames += KEYLESS.notify(qos_option.option(
        46, qos_option.selector(4, dst_port=443), request_id=2))

    # The stop is of the former accounting session, so it ends nothing.
    return (frames + PHONE.report(radius.STOP)
            + ROAMED.report(radius.INTERIM, "2001:db8:f::1"))


def timeless(rows):
    """Returns 'rows' without what depends on the time of learning, or on the
    other rows."""
    for row in rows.values():
        del row["changed"], row["seen"]
        row.pop("ends", None)
        if row["origin"] == "pmipv6":
            row["state"] = (row["state"][:VERSION_END]
                            + row["state"][TIMES_END:])
    return rows


@pytest.fixture
def stored(switch):
    """Serves the fixture, as if its sessions had just been renewed."""
    now = int(time.time() * 1e6)
    shutil.copy(FIXTURE, switch.dir / "stored.db")
    with ovsdb.Server(switch.dir, "stored") as server:
        server.transact(ovsdb.update(None, seen=now), *(
            ovsdb.update(name, state=f"01{now + 3600 * 10**6:016x}"
                         + row["state"][DEADLINE_END:])
            for name, row in server.rows().items()
            if row["origin"] == "pmipv6"))
        yield server


@pytest.fixture
def learn(switch, daemon, mirror):
    """Has a daemon on 'server' learn 'frames', and returns the rows that it
    saves.  One more UE, which is left out of them, shows when it is done."""
    def run(server, frames):
        def is_saved():
            return not daemon.status()["sessions"]["database"]["unsaved"]

        last = "ngap:192.0.2.5/99/192.0.2.99/99/1"
        daemon.start(switch, PROFILE, "--db", server.remote)
        wait_for("the stored sessions", lambda: server.count() == sum(
            daemon.status()["sessions"]["counts"].values()))
        mirror(frames + ngap.establish(ngap.Link("192.0.2.99"), 99))
        wait_for("the last UE", lambda: last in server.rows() and is_saved())
        daemon.stop()
        server.transact(ovsdb.delete(last))
        return timeless(server.rows())
    return run


def test_state_is_written_as_it_was(switch, learn, stored):
    with ovsdb.Server(switch.dir, "new") as server:
        assert learn(server, first_part()) == timeless(stored.rows())


def test_each_session_goes_on_from_its_stored_state(learn, stored):
    before = timeless(stored.rows())
    after = learn(stored, second_part())
    assert after == json.loads(CONTINUED.read_text())
    assert after.keys() == before.keys()
    assert not [name for name in after if after[name] == before[name]]


def test_pdp_contexts_go_on_after_a_restart(switch, learn):
    """The SGSN is behind a NAT.  Its primary context ends first."""
    def translated(frames):
        return [gtpv2c.changed(f, **{"src" if f.ip.src == pdp.sgsn else "dst":
                                     "198.51.100.1"}) for f in frames]

    pdp = gtpv1c.Pdp()
    with ovsdb.Server(switch.dir, "new") as server:
        row, = learn(server, translated(
            pdp.create() + pdp.create_secondary(gtpv1c.VOICE))).values()
        assert row["state"][:6] == "010425" and row["state"][22:] == (
            "01000000a1c0000219" "0100" "01000000c1c000021a" "0100"
            "0100000000c6336401" "000000" "000000"
            "05090b01" "00000040" "00000020" "00000080" "00000030"
            "0000" "0100000205c0000201" "0100000105c000020a"
            "06010101" "00000040" "00000020" "00000080" "00000030"
            "0000" "0100000206c0000201" "0100000106c000020a")
        row, = learn(server, translated(
            pdp.delete(pdp.primary, by_ggsn=True)[:1])).values()
    assert {re.search(r"5qi=(\d+)", flow)[1] for flow in row["flows"]} == {"1"}


def test_ngap_goes_on_from_release_1(switch, learn):
    shutil.copy(TOP / "tests/fixtures/sessions-1.1.0-learned.db",
                switch.dir / "old.db")
    ovsdb.tool("convert", switch.dir / "old.db", ovsdb.SCHEMA)
    with ovsdb.Server(switch.dir, "old") as server:
        server.transact(ovsdb.update(None, seen=int(time.time() * 1e6)))
        rows = learn(server, ngap.add_flow(ngap.Link(ran_port=40000), 1))
    row, = (row for row in rows.values() if row["origin"] == "ngap")
    assert {re.search(r"5qi=(\d+)", flow)[1] for flow in row["flows"]} == {
        "9", "1"}


@pytest.mark.parametrize("other_path", [False, True])
def test_a_ran_node_is_known_after_a_restart(learn, stored, other_path):
    """On another path its tags show it, and on another port its ID."""
    frames = ngap.Link(ran_port=40000).send(*ngap.ng_setup(1))
    if other_path:
        link = ngap.Link()
        frames = sctp.translated(
            ngap.end(link, 1) + link.send(*ngap.reset(True)),
            {GNB: "198.51.100.1", ngap.AMF: "198.51.100.5"})
    assert "ngap" not in {
        row["origin"] for row in learn(stored, frames).values()}


def test_e_rabs_go_on_after_a_restart(switch, learn):
    """The call gets new rates, and then the UE moves to another eNB.  The
    state's format is that of NGAP, which the fixture has."""
    link, ue = s1ap.Link(), s1ap.Ue(1, 1)
    video = replace(s1ap.VOICE, qci=2, gbr=(1000, 2000))
    with ovsdb.Server(switch.dir, "new") as server:
        learn(server, link.send(*s1ap.s1_setup(1)) + s1ap.establish(
            link, 1, [s1ap.INTERNET, s1ap.VOICE], ambr=(3000, 4000)))
        rows = learn(server, link.send(*s1ap.modify(ue, video))
                     + s1ap.x2_handover(s1ap.Link("192.0.2.2"), 1, 2,
                                        [s1ap.INTERNET, video]))
    arp = "may-preempt,not-preemptable"
    assert {flow for row in rows.values() for flow in row["flows"]} == {
        f"address={UPF},teid=0x1,direction=uplink,5qi=9,arp=8,{arp}",
        f"address=192.0.2.2,teid=0x2,direction=downlink,5qi=9,arp=8,{arp}",
        f"address={UPF},teid=0x1000001,direction=uplink,5qi=2,arp=2,{arp},"
        "mbr-kbps=128,gbr-kbps=1",
        "address=192.0.2.2,teid=0x1000002,direction=downlink,5qi=2,arp=2,"
        f"{arp},mbr-kbps=256,gbr-kbps=2"}
    assert {(row["node_uplink_ambr_kbps"], row["node_downlink_ambr_kbps"])
            for row in rows.values()} == {(3, 4)}
