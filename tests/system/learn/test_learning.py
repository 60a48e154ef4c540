# SPDX-License-Identifier: Apache-2.0

"""From signalling to marking: in a replay, and live through qosmapd."""

import json
import os
import shutil
import signal
import subprocess
import time
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest

import tshark
from frames import packets as p, pcap
from frames.packets import Frame, Ip, gpdu
from rigs import ovsdb
from rigs.ovs import BIN, TOP, wait_for
from scenarios import reflection
from signalling import gtpv2c, ngap, pfcp, s1ap

LEARN = {"peers": "192.0.2.0/24"}
PROFILE = {"version": 1, "learn": LEARN,
           "profiles": {"p": {"preset": "ietf", "default": {"outer": 1},
                              "map": [{"5qi": 1, "arp": 1, "outer": "EF"}]}}}
UNKNOWN, INTERNET, CALL, EMERGENCY = 1, 14, 44, 46
URGENT = replace(ngap.VOICE, arp=1)


def outer(frame):
    return frame[15] >> 2


def replay(qosmap, frames, profile=PROFILE, **options):
    """Returns the DSCPs of the G-PDUs.  All else must stay as it was."""
    got, _ = qosmap.replay_both(profile, frames, **options)
    assert all(a == bytes(b) for a, b in zip(got, frames) if not b.gtp)
    return [outer(a) for a, b in zip(got, frames) if b.gtp]


def test_emergency_call_and_ordinary_call_get_different_dscps(qosmap):
    link = ngap.Link()
    assert replay(qosmap, [
        *ngap.establish(link, 1, [ngap.INTERNET, ngap.VOICE]),
        *ngap.establish(link, 2, [URGENT]),
        gpdu(qfi=1, teid=1), gpdu(qfi=2, teid=1), gpdu(qfi=2, teid=2),
        gpdu(qfi=2, teid=2, src=p.UPF, dst=p.GNB), gpdu(qfi=1, teid=2),
    ]) == [INTERNET, CALL, EMERGENCY, EMERGENCY, UNKNOWN]


def test_each_message_takes_effect_before_the_next_packet_only(qosmap):
    link = ngap.Link()
    voice = [gpdu(qfi=2, teid=1)] * 70
    steps = [*ngap.establish(link, 1), *ngap.add_flow(link, 1),
             *ngap.add_flow(link, 1, URGENT), *ngap.end(link, 1)]
    got = replay(qosmap, [f for step in steps for f in (step, *voice)])
    assert got == [dscp for dscp in (INTERNET, INTERNET, CALL, CALL, CALL,
                                     EMERGENCY, UNKNOWN, UNKNOWN)
                   for _ in voice]


def test_lte_bearers_are_marked_by_qci_and_apn(qosmap):
    profile = {**PROFILE, "default-profile": "p",
               "dnns": {"ims": {"profile": "q"}},
               "profiles": {**PROFILE["profiles"],
                            "q": {"preset": "gsma-ir34"}}}
    assert replay(qosmap, [
        *gtpv2c.subscriber(1, 5).set_up(),
        *gtpv2c.subscriber(2, 5, apn="ims").set_up(),
        gpdu(teid=1), gpdu(teid=2)], profile) == [40, 26]


def down(user=Ip(p.SERVER, p.UE), qfi=1, teid=1, **outer):
    return gpdu(user, qfi, teid, p.DOWNLINK, src=p.UPF, dst=p.GNB, **outer)


def last_out(qosmap, signalling, frames, profile=PROFILE):
    return qosmap.replay(profile, signalling + frames)[0][len(signalling):]


@pytest.mark.parametrize("change", [
    pfcp.update_far(2, bytes.fromhex("001e0002b8fc")),
    pfcp.update_far(2, bytes.fromhex("001e0002bbff")),
    pfcp.update_far(2, more=bytes.fromhex("001e0002b8fc"))], ids=range(3))
def test_transport_level_marking_marks_that_tunnel_but_no_ecn(qosmap, change):
    link = pfcp.Link()
    one, other = pfcp.Session(link, 1), pfcp.Session(link, 2)
    frames = [down(ecn=1), down(teid=2), gpdu(qfi=1)]
    assert last_out(
        qosmap, one.set_up() + other.set_up() + one.modify(change), frames
    ) == [bytes(f.marked(d)) for f, d in zip(frames, (46, UNKNOWN, UNKNOWN))]


def test_uplink_filter_is_read_as_written_for_downlink(qosmap):
    session = pfcp.Session(pfcp.Link())
    text = "permit out 17 from 192.0.2.1 5060 to assigned 6000"
    meant = gpdu(Ip(p.UE, "192.0.2.1", sport=6000, dport=5060), 2)
    swapped = gpdu(Ip(p.UE, "192.0.2.1", sport=5060, dport=6000), 2)
    assert last_out(qosmap, session.set_up() + session.add_flow(2, 34, text),
                    [meant, swapped]) == [bytes(meant.marked(UNKNOWN, 34)),
                                          bytes(swapped.marked(UNKNOWN))]


def test_ciscos_copy_inner_counts_only_from_its_peers(qosmap):
    session = pfcp.Session(pfcp.Link())
    signalling = session.set_up() + session.modify(
        pfcp.update_far(2, pfcp.marking_options(1), pfcp.inner_marking(26)))
    cisco = {**PROFILE, "learn": {**LEARN, "cisco": {"peers": p.UPF}}}
    assert last_out(qosmap, signalling, [down()], cisco) == [
        bytes(down().marked(26, 26))]
    assert last_out(qosmap, signalling, [down()]) == [
        bytes(down().marked(UNKNOWN))]


def test_pfcp_gives_the_dnn_and_ngap_the_5qi_of_one_tunnel(qosmap):
    profile = {**PROFILE, "default-profile": "p",
               "dnns": {"ims": {"profile": "q"}},
               "profiles": {**PROFILE["profiles"],
                            "q": {"map": [{"5qi": 9, "outer": 18}]}}}
    assert replay(qosmap, [
        *pfcp.Session(pfcp.Link()).set_up(name="ims"), down(),
        *ngap.establish(ngap.Link(), 1), down(), gpdu(qfi=1), down(qfi=None),
    ], profile) == [0, 18, 18, 18]


def test_snapped_packet_is_skipped_only_if_a_filter_needs_the_rest(qosmap):
    session = pfcp.Session(pfcp.Link())
    user = Ip(p.SERVER, p.UE, sport=5060)
    start = pcap.write(qosmap.dir / "a",
                       session.set_up(dscp=10) + session.add_flow(2, 34))
    cut = pcap.write(qosmap.dir / "b", [down(user, 1), down(user, 2)], snap=60)
    (qosmap.dir / "in").write_bytes(start.read_bytes() + cut.read_bytes()[24:])
    qosmap("replay", qosmap.profile(PROFILE), "in", "-o", "out")
    assert list(map(outer, pcap.read(qosmap.dir / "out")[-2:])) == [10, 0]


def test_traffic_keeps_a_session_from_ageing_out_in_a_replay(qosmap):
    """There are 50 frames a second."""
    link = ngap.Link()
    got = replay(qosmap, [*ngap.establish(link, 1), *ngap.establish(link, 2),
                          *[gpdu(qfi=1, teid=1)] * 150, gpdu(qfi=1, teid=2)],
                 {**PROFILE, "learn": {**LEARN, "idle-timeout": "2s"}})
    assert got == [INTERNET] * 150 + [UNKNOWN]


def test_trace_says_what_came_from_the_session(qosmap):
    replay(qosmap, [*ngap.establish(ngap.Link(), 1, [URGENT]), gpdu(qfi=2)])
    text = qosmap("trace", "p.yaml", "--capture", "in.pcap", "--frame", 3,
                  "--flows").stdout
    assert "uplink, by the session" in text
    assert "1, ARP 1, from the session" in text
    assert "mark_dscp(outer=46)" in text


def replay_capture(qosmap, path):
    """Returns the summary, and each G-PDU's QFI and outer DSCP."""
    summary = json.loads(qosmap(
        "replay", qosmap.profile({**PROFILE, "learn": {"peers": "any"}}),
        path, "-o", "out", "--json").stdout)
    rows = tshark.fields(qosmap.dir / "out", "gtp.message", "ip.dsfield.dscp",
                         "gtp.ext_hdr.pdu_ses_con.qos_flow_id")
    return summary, [(row["gtp.ext_hdr.pdu_ses_con.qos_flow_id"],
                      int(row["ip.dsfield.dscp"][0]))
                     for row in rows if row["gtp.message"] == ["0xff"]]


def test_open5gs_is_marked_as_5qi_9_though_its_qfi_is_1(qosmap, captures):
    summary, marked = replay_capture(
        qosmap, captures / "open5gs_5g_registration_pfcp_n3.pcapng")
    assert marked.count((["1"], INTERNET)) >= 61
    assert {dscp for _, dscp in marked} <= {INTERNET, UNKNOWN}
    assert {c["5qi"] for c in summary["classes"]} - {None} == {9}
    assert summary["learning"]["ngap"]["accepted"]


def test_no_qfi_on_a_tunnel_with_qfi_0_takes_that_flow(qosmap, captures):
    summary, marked = replay_capture(
        qosmap, captures / "free5gc_pfcp_n3_noqfi.pcapng")
    assert marked == [([], INTERNET)] * 2
    assert [c["direction"] for c in summary["classes"]] == ["uplink",
                                                            "downlink"]


def test_volte_calls_dedicated_bearers_are_marked_as_voice(qosmap, captures):
    """The downlink goes in default bearers, set up before the capture."""
    replay_capture(qosmap,
                   captures / "open5gs_volte_call_createbearer_qci1.pcapng")
    rows = tshark.fields(qosmap.dir / "out", "gtp.teid", "ip.dsfield.dscp")
    assert {int(row["gtp.teid"][0], 0) for row in rows
            if row["ip.dsfield.dscp"] == [str(CALL), "46"]} == {
        0x11, 0x12, 0x21, 0x23}


@pytest.fixture
def live(switch, daemon, mirror):
    def start(*args, **learn):
        daemon.start(switch, {**PROFILE, "learn": {
            **LEARN, "interface": "mirror0", **learn}}, *args)

    def expect(dscp, qfi=2, teid=1):
        wait_for(f"DSCP {dscp}", lambda: outer(
            switch.forward([gpdu(qfi=qfi, teid=teid)])[0]) == dscp)

    switch.set_flows("actions=2")
    return SimpleNamespace(start=start, send=mirror, expect=expect,
                           link=ngap.Link())


def await_saved(daemon):
    wait_for("the database", lambda: not daemon.status()["sessions"][
        "database"]["unsaved"])


def test_each_protocol_is_captured_under_vlan_tags(live):
    def tagged(frames, *vlans):
        return [replace(frame, vlans=vlans) for frame in frames]

    session = pfcp.Session(pfcp.Link(), 3)
    live.start()
    live.send(tagged(ngap.establish(live.link, 1, [URGENT]), 5))
    live.send(tagged(gtpv2c.subscriber(2, 1).set_up(), 5, 6))
    live.send(session.set_up() + session.modify(
        pfcp.update_far(1, pfcp.outer_header(4, p.UPF), pfcp.marking(20))))
    live.expect(EMERGENCY)
    live.expect(CALL, teid=2)
    live.expect(20, qfi=1, teid=4)


def test_other_user_can_capture_but_not_administer(switch, daemon, live):
    switch.dir.chmod(0o777)
    (switch.dir / "br0.mgmt").chmod(0o777)
    (switch.dir / "p.yaml").write_text(json.dumps(
        {**PROFILE, "learn": {**LEARN, "interface": "mirror0"}}))
    subprocess.run([*daemon.prefix, BIN / "qosmapd", "p.yaml", "--bridge",
                    "br0", "--detach", "--pidfile", "--user=nobody",
                    "-vsyslog:off"],
                   cwd=switch.dir, env=switch.env, check=True, timeout=90)
    pid = int((switch.dir / "qosmapd.pid").read_text())
    try:
        live.send(ngap.establish(live.link, 1, [URGENT]))
        live.expect(EMERGENCY)
        status = Path(f"/proc/{pid}/status").read_text()
        permitted = int(status.split("CapPrm:")[1].split()[0], 16)
        assert permitted >> 12 & 3 == 2     # NET_RAW without NET_ADMIN.
    finally:
        os.kill(pid, signal.SIGKILL)


def test_learning_goes_on_after_a_kill_of_the_daemon(switch, daemon, live):
    live.start()
    live.send(ngap.establish(live.link, 1, [ngap.INTERNET, ngap.VOICE]))
    live.expect(CALL)
    await_saved(daemon)
    listed = daemon.qosmap("sessions", "--teid", 1, "--5qi", 1).stdout
    assert "qfi=2,5qi=1,arp=2" in listed

    daemon.kill()
    daemon.expected_logs += ["connect"]
    switch.restart()
    switch.set_flows("actions=2")
    live.start()
    live.expect(CALL)
    live.send(ngap.add_flow(live.link, 1, URGENT))
    live.expect(EMERGENCY)
    live.expect(INTERNET, qfi=1)
    live.send(ngap.end(live.link, 1))
    live.expect(UNKNOWN)
    await_saved(daemon)
    assert not daemon.qosmap("sessions").stdout


def test_marking_does_not_wait_for_the_database(switch, daemon, live):
    daemon.expected_logs += ["own.sock"]
    with ovsdb.Server(switch.dir, "own") as server:
        live.start("--db", server.remote)
        daemon.wait_for_tunnels(0)
        server.kill()
        live.send(ngap.establish(live.link, 1, [URGENT]))
        live.expect(EMERGENCY)
        assert daemon.status()["sessions"]["database"]["unsaved"] == 1
        server.start()
        await_saved(daemon)
        assert server.count() == 1
        daemon.stop()


def test_cluster_loses_its_leader_and_no_session(switch, daemon, live):
    def learn(teids):
        for n in teids:
            live.send(ngap.establish(live.link, n, [URGENT]))
        daemon.wait_for_tunnels(2 * teids[-1])

    daemon.expected_logs += [r"node\d"]
    with ovsdb.Cluster(switch.dir) as cluster:
        live.start("--db", cluster.remote)
        learn(range(1, 101))
        await_saved(daemon)
        cluster.leader().kill()
        learn(range(101, 201))
        await_saved(daemon)
        assert cluster.leader().count() == 200

        daemon.kill()
        switch.restart()
        switch.set_flows("actions=2")
        live.start("--db", cluster.remote)
        daemon.wait_for_tunnels(400)
        for teid in 1, 100, 101, 200:
            live.expect(EMERGENCY, teid=teid)
        daemon.stop()


@pytest.mark.full_only
def test_idle_session_ages_out_but_not_a_busy_or_a_static_one(switch, daemon,
                                                              live):
    def aged_out():
        assert outer(switch.forward([gpdu(qfi=1)])[0]) == INTERNET
        return daemon.status()["sessions"]["aged_out"]

    live.start(**{"idle-timeout": "4s"})
    daemon.qosmap("session-add", f"address={p.UPF},teid=3,5qi=1")
    live.send([*ngap.establish(live.link, 1), *ngap.establish(live.link, 2)])
    live.expect(INTERNET, qfi=1)
    wait_for("a session to age out", aged_out)
    end = time.monotonic() + 2
    while time.monotonic() < end:
        assert aged_out() == 1
    live.expect(UNKNOWN, qfi=1, teid=2)
    live.expect(CALL, teid=3)


@pytest.mark.full_only
def test_session_without_flows_lives_while_it_has_a_rule(switch, daemon, live):
    """Only the first packet makes a rule, long before the end."""
    daemon.start(switch, reflection.profile("signalled", learn={
        **LEARN, "interface": "mirror0", "idle-timeout": "4s"}))
    db = ovsdb.Client(switch.dir / f"{ovsdb.PRIVATE}.sock")
    wait_for("the database", db.is_listening)
    db.transact(*(ovsdb.insert(
        f"radius:{n}", origin="radius", ue_addresses=[f"10.45.{n}.2"],
        reflective=True, seen=time.time_ns() // 1000) for n in (0, 1)))
    daemon.wait_for_tunnels(2)
    reflection.Subscriber(switch, Frame).receive(46)
    wait_for("a session to age out", lambda: "radius:1" not in db.rows())
    seen = time.time_ns() // 1000
    wait_for("a sign of life", lambda: db.rows()["radius:0"]["seen"] > seen)


def test_s1ap_marks_though_the_schema_cannot_store_it(switch, daemon, live):
    def origins():
        return {row.get("origin") for row in server.rows().values()}

    daemon.expected_logs += ["older schema", "[Cc]onnection"]
    shutil.copy(TOP / "tests/fixtures/sessions-1.1.0.db",
                switch.dir / "own.db")
    with ovsdb.Server(switch.dir, "own") as server:
        server.transact(ovsdb.delete())
        live.start("--db", server.remote)
        live.send(s1ap.establish(s1ap.Link(), 1)
                  + ngap.establish(live.link, 2))
        live.expect(INTERNET, qfi=None)
        wait_for("the NGAP session", lambda: origins() == {"ngap"})
        await_saved(daemon)
        notice, = daemon.status()["sessions"]["database"]["notices"]
        assert "s1ap" in notice.partition("cannot store sessions from")[2]
        assert f'run "ovsdb-client convert {server.remote} ' in notice

        server.kill()
        ovsdb.tool("convert", server.file, ovsdb.SCHEMA)
        server.start()
        wait_for("the S1AP session", lambda: origins() == {"ngap", "s1ap"})
        live.expect(INTERNET, qfi=None)
        daemon.stop()


def test_reload_changes_whose_signalling_counts(daemon, live):
    def events():
        return daemon.status()["sessions"]["learning"]["ngap"]

    live.start(peers="203.0.113.0/24")
    live.send(ngap.establish(live.link, 1, [URGENT]))
    wait_for("the count", lambda: events()["not-a-peer"] == 2)
    live.expect(UNKNOWN)
    daemon.reload({**PROFILE, "learn": {**LEARN, "interface": "mirror0"}})
    live.send(ngap.establish(live.link, 1, [URGENT]))
    live.expect(EMERGENCY)
    assert "ngap: 1 accepted, 2 not-a-peer" in daemon.qosmap("status").stdout


def test_missing_interface_shows_in_the_status(daemon, live):
    daemon.expected_logs += ["nowhere0"]
    live.start(interface="nowhere0")
    assert "nowhere0" in daemon.status()["sessions"]["capture"]["error"]
