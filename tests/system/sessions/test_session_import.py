# SPDX-License-Identifier: Apache-2.0

"""qosmap session-import, and how its sessions meet live signalling."""

import dataclasses
import json
import time

import pytest

from frames import pcap
from frames.packets import GNB, UPF, gpdu
from rigs import ovsdb
from rigs.ovs import wait_for
from signalling import gtpv2c, learning, ngap, pfcp, s1ap

NONE, INTERNET, CALL = 0, 14, 44    # The preset's DSCPs for 5QI 9 and 1.
BOTH = ngap.INTERNET, ngap.VOICE


class Site:
    def __init__(self, switch, daemon, qosmap, mirror):
        self.switch, self.daemon = switch, daemon
        self.qosmap, self.mirror = qosmap, mirror
        self.link = ngap.Link()

    def start(self, *args, **learn):
        """Also writes the capture "tail", which just reaches past it."""
        self.switch.set_flows("actions=2")
        self.daemon.start(self.switch, learning.profile(
            interface="mirror0", **learn), *args)
        self.record_tail()

    def record_tail(self):
        start, fraction = divmod(time.time(), 1)
        pcap.write(self.qosmap.dir / "tail", [gpdu()], start=int(start),
                   times=[fraction])

    def record(self, frames, name="ring", ago=60, **options):
        """Writes a capture that began 'ago' seconds ago."""
        frames = list(frames)
        return pcap.write(self.qosmap.dir / name, frames,
                          start=int(time.time()) - ago,
                          **{"times": [i / 1e5 for i in range(len(frames))],
                             **options})

    def give(self, *args, tail=("tail",), status=0):
        self.result = self.qosmap("session-import", *tail, *args,
                                  status=status)
        return self.result.stdout

    def send(self, frames):
        def count():
            return self.daemon.status()["sessions"]["capture"]["packets"]

        total = count() + len(frames)
        self.mirror(frames)
        wait_for("the signalling", lambda: count() >= total)

    def dscp(self, teid, qfi=None, **outer):
        self.daemon.wait(lambda bridge: bridge["session_table"]["synced"]
                         and not bridge["session_table"]["pending"])
        return self.switch.forward([gpdu(qfi=qfi, teid=teid,
                                         **outer)])[0][15] >> 2

    def sessions(self):
        return json.loads(self.qosmap("sessions", "--json").stdout)["sessions"]


@pytest.fixture
def site(switch, daemon, qosmap, mirror):
    return Site(switch, daemon, qosmap, mirror)


def summary(imported=0, known=0, yielded=0, without_gbr=0):
    doubt = f", {without_gbr} without GBR flows that may have ended since"
    return (f"imported {imported} session{'s' * (imported != 1)}"
            f"{doubt * bool(without_gbr)}; {known} already known, "
            f"{yielded} yielded to later signalling\n")


def test_ring_is_imported_once_and_survives_a_restart(site, daemon):
    """There are more sessions than one request takes."""
    old = site.record((f for n in range(1, 451)
                       for f in ngap.establish(site.link, n, BOTH)), "b")
    new = site.record(ngap.end(site.link, 450), "a", ago=30)
    site.start()
    assert site.give(new, old) == summary(449)
    assert not site.result.stderr
    assert [site.dscp(n, 2) for n in (1, 449, 450)] == [CALL, CALL, NONE]
    before = site.sessions()
    assert site.give(old, new, "--unixctl",
                     daemon.socket) == summary(known=449)
    daemon.stop()
    site.start()
    assert site.give(old, new) == summary(known=449)
    assert site.sessions() == before and site.dscp(1, 2) == CALL


def test_live_signalling_goes_on_from_imported_sessions(site):
    n4, pdn = pfcp.Session(pfcp.Link()), gtpv2c.Pdn(ue="10.46.0.1")
    ring = site.record(n4.set_up() + ngap.establish(site.link, 1)
                       + pdn.set_up())
    site.start()
    assert site.give(ring) == summary(3)
    site.send(ngap.add_flow(site.link, 1) + pdn.create_bearers(gtpv2c.VOICE))
    assert [site.dscp(1, 1), site.dscp(1, 2), site.dscp(1, 2, dst=GNB),
            site.dscp(0x105), site.dscp(0x106)] == [INTERNET, CALL, CALL,
                                                    INTERNET, CALL]
    assert site.give(ring) == summary(known=1, yielded=2)
    assert site.dscp(1, 2) == CALL

    site.send(ngap.end(site.link, 1) + n4.delete() + pdn.delete_session())
    assert site.give(ring) == summary(yielded=3)
    assert not site.sessions()


def test_only_the_profile_in_force_decides_what_counts(site, qosmap):
    forged = ngap.Link(ran="203.0.113.1", amf="203.0.113.2")
    ring = site.record(ngap.establish(site.link, 1)
                       + ngap.establish(forged, 2, BOTH))
    site.start(peers="192.0.2.0/24")
    qosmap.profile(learning.profile(interface="mirror0"))
    assert site.give(ring) == summary(1)
    assert "ignored 2 packets" in site.result.stderr
    assert site.dscp(2, 2) == NONE


def test_what_ended_before_the_import_does_not_come_back(site):
    """The daemon saw the ends, but not the starts."""
    link, pdn = site.link, gtpv2c.Pdn()
    ring = site.record([*(f for n in range(1, 5)
                          for f in ngap.establish(link, n, BOTH)),
                        *pdn.set_up(), *pdn.create_bearers(gtpv2c.VOICE)])
    site.start()
    site.send(ngap.end(link, 1) + ngap.remove_flow(link, 2)
              + link.send(*ngap.context_release(ngap.Ue(3, 3)))
              + pdn.delete_bearers(gtpv2c.VOICE))
    site.give(ring)
    assert [site.dscp(n, 2) == CALL for n in range(1, 5)] == [
        False, False, False, True]
    assert site.dscp(1, 1) == NONE and site.dscp(0x106) == NONE

    site.send(pdn.modify_bearers(pdn.default))
    assert site.dscp(0x106) == NONE


def test_node_that_has_restarted_since_gets_no_gbr_class(site):
    ring = site.record(ngap.establish(site.link, 1, BOTH))
    site.start()
    site.send(site.link.send(*ngap.reset(True)))
    assert site.give(ring) == summary(1, without_gbr=1)
    assert site.dscp(1, 2) == INTERNET


@pytest.mark.parametrize("ago", [60, -3600], ids=["past", "future"])
def test_tunnels_that_are_or_were_live_stay_with_their_owners(site, ago):
    link = site.link
    ring = site.record((f for n in (1, 2, 3)
                        for f in ngap.establish(link, n, BOTH)), ago=ago)
    video = ngap.INTERNET, ngap.Flow(2, 9, 8)
    site.start()
    site.send(ngap.establish(link, 11, video, uplink=(UPF, 1))
              + ngap.establish(link, 12, video, downlink=(GNB, 2))
              + ngap.end(link, 12))
    assert site.give(ring) == summary(1, yielded=2, without_gbr=int(ago < 0))
    assert [site.dscp(1, 2), site.dscp(2, 2, dst=GNB), site.dscp(3, 2)] == [
        INTERNET, NONE, CALL if ago > 0 else INTERNET]

    site.send(ngap.establish(link, 13, video, uplink=(UPF, 3)))
    assert [site.dscp(3, 2), site.dscp(3, 2, dst=GNB)] == [INTERNET, NONE]


def test_another_protocol_takes_an_imported_tunnel_at_once(site):
    """GTP-C would outrank S1AP, and PFCP has no class of its own."""
    pdn = gtpv2c.Pdn(ue="10.46.0.1")
    ring = site.record(ngap.establish(site.link, 1, BOTH) + pdn.set_up()
                       + pdn.create_bearers(gtpv2c.VOICE))
    site.start()
    assert site.give(ring) == summary(2)
    assert [site.dscp(1, 2), site.dscp(0x106)] == [CALL, CALL]
    s1, ue = s1ap.Link(), s1ap.Ue(7, 7)
    site.send(pfcp.Session(pfcp.Link()).set_up() + s1.send(
        s1ap.setup_request(s1ap.SETUP, ue,
                           {s1ap.INTERNET: (UPF, 0x106)}),
        s1ap.setup_response(s1ap.SETUP, ue, {5: (GNB, 0x777)})))
    assert [site.dscp(1, 2), site.dscp(0x106)] == [NONE, INTERNET]


@pytest.mark.parametrize("gap", ["start", "restart", "outage"])
def test_capture_from_before_a_gap_gives_no_gbr_class(site, daemon, qosmap,
                                                      namespace, gap):
    """The call may have ended in the gap."""
    ring = site.record(ngap.establish(site.link, 1, BOTH))
    site.record_tail()
    if gap != "start":
        site.start()
    (qosmap.dir / "tail").rename(qosmap.dir / "early")
    if gap == "outage":
        daemon.expected_logs += ["mirror0"]
        namespace.run("ip link set mirror0 down")
        namespace.run("ip link set mirror0 up")
        wait_for("the outage",
                 lambda: daemon.status()["sessions"]["capture"]["outages"])
    else:
        daemon.stop()
        site.start()
    assert site.give(ring, tail=["early"]) == summary(1, without_gbr=1)
    assert "before qosmapd began to listen" in site.result.stderr
    assert site.dscp(1, 2) == INTERNET


def test_later_capture_completes_what_the_daemon_saw_only_part_of(site):
    start = ngap.establish(site.link, 1)
    call = ngap.add_flow(site.link, 1)
    early = site.record(start, "early")
    site.start()
    site.send(call)
    assert site.give(early) == summary(yielded=1)
    time.sleep(2)
    assert site.give(early, site.record(call, ago=0)) == summary(1)
    assert [site.dscp(1, 1), site.dscp(1, 2)] == [INTERNET, CALL]


@pytest.mark.parametrize("order", [1, -1])
def test_newer_capture_wins_in_either_order(site, order):
    link, data = site.link, dataclasses.replace(ngap.INTERNET, qfi=2)
    rings = [site.record(ngap.establish(link, 1, BOTH)
                         + ngap.establish(link, 2, BOTH), "old"),
             site.record(ngap.establish(link, 1, [data])
                         + ngap.establish(link, 9, [data], uplink=(UPF, 2)),
                         "new", ago=30)]
    site.start()
    for ring in rings[::order]:
        site.give(ring)
    assert [site.dscp(1, 2), site.dscp(2, 2), site.dscp(2, 2, dst=GNB)] == [
        INTERNET, INTERNET, NONE]


def test_daemon_suggests_an_import_for_an_older_session(site, qosmap):
    site.start()
    site.send(ngap.establish(site.link, 1))
    assert "session-import" in qosmap("trace", "p.yaml",
                                      f"dst={UPF},teid=7,qfi=1").stdout


def test_max_sessions_holds(site):
    ring = site.record(ngap.establish(site.link, 1)
                       + ngap.establish(site.link, 2))
    site.start(max_sessions=2)
    site.send(ngap.establish(site.link, 3))
    assert site.give(ring, status=1) == summary(1)
    assert "max-sessions" in site.result.stderr and len(site.sessions()) == 2


@pytest.mark.full_only
def test_session_ages_from_its_import(site, daemon):
    ring = site.record(ngap.establish(site.link, 1)
                       + ngap.establish(site.link, 2),
                       ago=9000, times=[0, 0, 8000, 8000])
    site.start(idle_timeout="2s")
    assert site.give(ring) == summary(2)
    wait_for("the ageing",
             lambda: daemon.status()["sessions"]["aged_out"] == 2)


def start_without_interface(site, **learn):
    """Returns a client of the daemon's private database."""
    site.daemon.expected_logs += ["nothing is learned"]
    site.switch.set_flows("actions=2")
    site.daemon.start(site.switch, learning.profile(**learn))
    db = ovsdb.Client(site.switch.dir / f"{ovsdb.PRIVATE}.sock")
    wait_for("the database", db.is_listening)
    return db


@pytest.mark.full_only
def test_daemon_without_interface_ages_only_its_own_imports(site, daemon):
    db = start_without_interface(site, idle_timeout="2s")
    db.transact(*(ovsdb.insert(f"ngap:{n}", origin="ngap", keys=keys,
                               flows=[f"address={UPF},teid={n},5qi=9"])
                  for n, keys in [(2, []), (3, ["imported"])]))
    assert site.give(site.record(ngap.establish(site.link, 1)),
                     tail=()) == summary(1)
    wait_for("the ageing", lambda: daemon.status()["sessions"]["aged_out"])
    assert {s["name"] for s in site.sessions()} == {"ngap:2", "ngap:3"}


def test_imported_row_of_another_daemon_keeps_its_gbr_flow(site, daemon):
    """The rows arrive in the opposite order to that of their changes."""
    tunnel = f"address={UPF},teid=1,direction=uplink,qfi=2"
    db = start_without_interface(site)
    db.transact(ovsdb.insert("open5gs:1", origin="open5gs", changed=2,
                             keys=["imported"], ue_addresses=["10.45.0.2"],
                             flows=[f"{tunnel},5qi=1"]))
    daemon.wait_for_tunnels(1)
    db.transact(ovsdb.insert("pfcp:1", origin="pfcp", changed=1,
                             ue_addresses=["10.45.0.2"], flows=[tunnel]))
    wait_for("PFCP", lambda: daemon.status()["sessions"]["counts"]["pfcp"])
    assert site.dscp(1, 2) == CALL and daemon.count_sessions() == 2


def test_errors_import_nothing(site, daemon, qosmap):
    ring = site.record(ngap.establish(site.link, 1))
    assert not site.give(ring, tail=(), status=1)
    assert "no qosmapd answers" in site.result.stderr
    site.start()
    assert not site.give(ring, qosmap.write("junk", b"x" * 99), status=1)
    assert not site.sessions()
    daemon.expected_logs += ["warning: "]
    daemon.reload({"version": 1, "profiles": {"p": {"preset": "ietf"}}})
    assert not site.give(ring, status=1)
    assert 'no "learn"' in site.result.stderr
