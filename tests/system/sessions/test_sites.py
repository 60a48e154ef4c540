# SPDX-License-Identifier: Apache-2.0

"""Radio sites follow a learning daemon, each for its own radios."""

import json
import os
import signal
import subprocess
import time
from contextlib import ExitStack

import pytest

from frames.packets import DOWNLINK, GNB, UPF, gpdu
from rigs import ovsdb
from rigs.ovs import BIN, TOP, wait_for
from rigs.sites import CORE, PORT, WAYS, Sites, make_keys
from scenarios.roaming import PROFILE, Roaming, radio
from signalling import learning, ngap, pfcp
from simulation.network import Network
from simulation.protocols import RAN_NODES
from simulation.ue import Ue

limit = pytest.mark.limit

# Each 5QI is its own DSCP.
IDENTITY = {"p": {"map": [{"5qi": qi, "outer": qi} for qi in range(1, 10)]}}


@pytest.fixture
def build(tmp_path):
    if os.geteuid():
        pytest.skip("network namespaces need root")
    with ExitStack() as stack:
        yield lambda radios, way="private", profile=PROFILE: Sites(
            stack, tmp_path, way, profile, radios)


def learning_with(**keys):
    return {**PROFILE, "learn": {"peers": "any", **keys}}


def catch_up(roaming):
    for site in range(len(roaming.nodes)):
        wait_for(f"site {site}", lambda: roaming.is_in_step(site))
    assert not roaming.wrong


def expect(site, frames, dscps):
    wait_for(f"the DSCPs {dscps}", lambda: site.dscps(frames) == dscps)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.full_only
def test_sites_mark_through_a_partition_a_reboot_and_an_election(build, way):
    net = build(map(radio, range(3)), way)
    roaming = Roaming(net)
    for i in range(15):
        net.signal(roaming.attach(i % 3))
    catch_up(roaming)

    net.cut(net.sites[:2])
    net.sites[0].reboot()
    kept = roaming.watches[0].values()
    expect(net.sites[0], [w.frames[0] for w in kept], [w.wanted for w in kept])
    net.signal(roaming.churn())
    wait_for("the third site", lambda: roaming.is_in_step(2))
    assert not roaming.probe(0) and not roaming.probe(1)
    net.heal(net.sites[:2])
    catch_up(roaming)

    if net.cluster:
        net.cluster.leader().kill()
    net.signal(roaming.churn())
    catch_up(roaming)


@pytest.mark.parametrize("protocols, quirks", [
    (["ngap", "pfcp"], ["n9"]), (["s1ap", "gtpv2c"], [])], ids=["5G", "4G"])
@pytest.mark.full_only
def test_only_a_ues_site_gives_its_tunnels_their_class(build, protocols,
                                                       quirks):
    """Through random procedures, with idle times and handovers among them."""
    net = build(RAN_NODES, profile={**learning.profile(protocols=protocols),
                                    "profiles": IDENTITY})
    network = Network(protocols, quirks=quirks)
    ues = [Ue(network, n) for n in range(1, 5)]
    for _ in range(80):
        ue = network.random.choice(ues)
        network.run([ue.do(network.random.choice(ue.choices()))])
        net.signal(p.data for p in network.packets if not p.path)
        network.packets.clear()

        qis = {path: bearer.qi for path, (bearer, leg, _) in ue.paths().items()
               if leg in ("uplink", "downlink")}
        frames = [gpdu(qfi=qfi, teid=teid, dst=to) for to, teid, qfi in qis]
        for address, site in zip(RAN_NODES, net.sites):
            is_here = any(to == address for to, _, _ in qis)
            expect(site, frames, [qi * is_here for qi in qis.values()])


def test_a_site_has_the_uplink_before_its_radio_answers(build):
    """The radio signals from another address than its tunnels end at."""
    net = build([[GNB, radio(0)], radio(1)])
    n4 = pfcp.Session(pfcp.Link(), 1, radio(0)).set_up()
    request, _ = ngap.establish(ngap.Link(), 1, downlink=(radio(0), 1))
    net.signal([*n4[:2], request])
    expect(net.sites[0], [gpdu(qfi=1)], [18])
    assert not net.sites[1].counts()


def test_a_reload_changes_the_radios_and_aliases_count(build):
    def downlink(address, teid):
        return gpdu(qfi=1, teid=teid, pdu_type=DOWNLINK, src=UPF, dst=address)

    net = build(["203.0.113.0/30"],
                profile=learning_with(aliases={radio(0): "203.0.113.3"}))
    site, = net.sites
    for n in 0, 1:
        net.signal(ngap.establish(ngap.Link(radio(n)), n + 1))
    frames = [downlink("203.0.113.3", 1), downlink(radio(1), 2)]
    for radios, dscps in [(site.profile["radios"], [34, 0]),
                          (radio(1), [0, 34]), ("any", [34, 34])]:
        site.daemon.reload({**site.profile, "radios": radios})
        expect(site, frames, dscps)


def test_a_row_without_ends_reaches_every_site(build):
    def row(teid, **columns):
        return ovsdb.insert(f"s{teid}", **columns,
                            flows=[f"address={UPF},teid={teid},5qi=9"])

    net = build(map(radio, range(2)))
    net.database().transact(row(1), row(2, ends=[radio(1)]))
    frames = [gpdu(teid=1), gpdu(teid=2)]
    expect(net.sites[0], frames, [34, 0])
    expect(net.sites[1], frames, [34, 34])

    qosmap = net.core.daemon.qosmap
    qosmap("backup", "saved")
    qosmap("session-del", "--all")
    expect(net.sites[1], frames, [0, 0])
    qosmap("restore", "saved")
    expect(net.sites[1], frames, [34, 34])
    expect(net.sites[0], frames, [34, 0])


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.full_only
def test_traffic_that_only_a_site_sees_keeps_a_session(build, way):
    def only_the_busy_one_is_left():
        net.sites[0].dscps([gpdu(qfi=1, teid=1)])
        return time.monotonic() > end and net.core.counts() == {"ngap": 1}

    net = build([GNB], way, learning_with(**{"idle-timeout": "4s"}))
    link, end = ngap.Link(), time.monotonic() + 6
    net.signal(ngap.establish(link, 1) + ngap.establish(link, 2))
    wait_for("ageing", only_the_busy_one_is_left)
    expect(net.sites[0], [gpdu(qfi=1, teid=n) for n in (1, 2)], [34, 0])


@pytest.mark.parametrize("way", ["private", "relays"])
def test_a_sites_certificate_allows_only_reading_and_signs_of_life(build, way):
    def transact(op, keys):
        return subprocess.run(
            [*net.sites[0].space.prefix, BIN / "ovsdb-client", "--timeout=30",
             "--no-leader-only", *keys, "transact", remote,
             json.dumps(["qosmap", op])], capture_output=True, text=True)

    net = build([GNB], way)
    remote = net.remote.split(",")[0]
    net.signal(ngap.establish(ngap.Link(), 1))
    wait_for("both tunnels", lambda: net.sites[0].n_tunnels() == 2)
    expect(net.sites[0], [gpdu(qfi=1)], [34])
    before = net.database().rows()

    # A relay finds no row to refuse for this, since its versions are its own.
    version = json.loads(transact(
        {"op": "select", "table": "Session", "where": []},
        net.site_keys).stdout)[0]["rows"][0]["_version"]
    transact({**ovsdb.delete(), "where": [["_version", "!=", version]]},
             net.site_keys)

    for op in [ovsdb.insert("x"), ovsdb.delete(), ovsdb.update(None, flows=[]),
               ovsdb.update(None, ends=[]),
               {"op": "delete", "table": "RBAC_Role", "where": []}]:
        assert "permission error" in transact(op, net.site_keys).stdout

    key, certificate = make_keys(net.folder, "stranger")
    assert transact(ovsdb.update(None, seen=1),
                    [*net.site_keys, "-p", key, "-c", certificate]).returncode
    assert net.database().rows() == before
    assert "ngap:" in net.sites[0].daemon.qosmap("sessions").stdout


@pytest.mark.full_only
def test_a_site_cannot_make_a_session_time_out(build):
    net = build([], profile=learning_with(**{"idle-timeout": "8s"}))
    time.sleep(4)       # The learner removes nothing for half of that time.
    net.signal(ngap.establish(ngap.Link(), 1))
    wait_for("the row", net.database().count)
    net.database().transact(ovsdb.update(None, seen=1))
    time.sleep(2)       # It scans the sessions each second.
    assert net.core.counts() == {"ngap": 1}


def test_a_site_gives_a_new_database_nothing_and_keeps_no_stale_row(build):
    net = build([GNB])
    net.signal(ngap.establish(ngap.Link(), 1))
    expect(net.sites[0], [gpdu(qfi=1)], [34])
    net.core.daemon.process.terminate()
    net.core.daemon.process.wait()
    for file in net.core.switch.dir.glob("qosmap.db*"):
        file.unlink()
    assert net.sites[0].dscps([gpdu(qfi=1)]) == [34]

    net.core.start()
    expect(net.sites[0], [gpdu(qfi=1)], [0])
    database = net.sites[0].status()["sessions"]["database"]
    assert (database["notices"], database["error"]) == ([], None)
    assert not net.database().count()


@limit("Calls at a site that is cut off")
def test_a_site_that_is_cut_off_for_long_gives_no_gbr_class(build, stated):
    """Only the site has the short idle timeout."""
    assert stated == [30]
    net = build([GNB], profile={**learning.profile(), "profiles": IDENTITY})
    site, = net.sites
    site.daemon.reload({**site.profile, "learn": {"peers": "any",
                                                  "idle-timeout": "2s"}})
    link = ngap.Link()
    net.signal(ngap.establish(link, 1) + ngap.add_flow(link, 1))
    net.database().transact(ovsdb.insert(
        "static", flows=[f"address={UPF},teid=2,5qi=1"]))
    frames = [gpdu(qfi=1, teid=1), gpdu(qfi=2, teid=1), gpdu(teid=2)]
    expect(site, frames, [9, 1, 1])

    net.core.daemon.process.terminate()
    net.core.daemon.process.wait()
    expect(site, frames, [9, 9, 1])     # The default QoS flow takes over.
    net.core.start()
    expect(site, frames, [9, 1, 1])


@pytest.mark.full_only
def test_a_site_that_is_cut_off_marks_once_a_slow_disk_answers(build):
    net = build([GNB])
    site, = net.sites
    net.signal(ngap.establish(ngap.Link(), 1))
    wait_for("both tunnels", lambda: site.n_tunnels() == 2)
    site.await_saved()
    net.cut([site])
    os.kill(slow := site.daemon.disk_worker(), signal.SIGSTOP)
    try:
        site.reboot()
        wait_for("the report", lambda: "is using" in site.daemon.read_log())
    finally:
        os.kill(slow, signal.SIGCONT)
    expect(site, [gpdu(qfi=1)], [34])


@pytest.mark.full_only
def test_sites_are_served_though_some_change_is_always_unsaved(switch, daemon,
                                                               mirror):
    """As on a busy network.  Here the database refuses the session's name."""
    schema = switch.dir / "short.ovsschema"
    schema.write_text(ovsdb.SCHEMA.read_text().replace(": 255}", ": 5}"))
    daemon.expected_logs += ["cannot save"]
    daemon.start(switch, learning.profile(interface="mirror0"), "--db",
                 f"unix:{switch.dir}/short.sock", "--serve-sessions",
                 f"pssl:{PORT}")
    mirror(ngap.establish(ngap.Link(), 1))
    wait_for("the session", daemon.count_sessions)
    with ovsdb.Server(switch.dir, "short", schema) as server:
        wait_for("the listener", lambda: server.transact(
            {"op": "select", "table": "Listener", "where": []})[0]["rows"])


def test_a_port_in_use_is_reported(build):
    net = build([])
    net.core.daemon.process.terminate()
    net.core.daemon.process.wait()
    with net.router.socket() as other:
        other.bind((CORE, PORT))
        other.listen()
        net.core.start()
        wait_for("the notice", lambda: "could not listen for sites" in str(
            net.core.status()["sessions"]["database"]["notices"]))


def test_rows_from_release_1_get_their_ends(switch, daemon, mirror):
    file = switch.dir / "old.db"
    file.write_bytes((TOP / "tests/fixtures/sessions-1.1.0-learned.db")
                     .read_bytes())
    daemon.start(switch, learning.profile(interface="mirror0"), "--db-file",
                 file, "--publish-sessions")
    db = ovsdb.Client(switch.dir / f"{ovsdb.PRIVATE}.sock")
    wait_for("the ends", lambda: db.is_listening() and {
        row["origin"]: row.get("ends") for row in db.rows().values()
    }.items() >= {"ngap": [GNB, UPF], "pfcp": [GNB, UPF],
                  "radius": None}.items())


@limit("Rows of a subscriber")
def test_a_subscriber_with_too_many_rows_goes_to_every_site(build, stated):
    """Each row shares a tunnel with the next."""
    def row(n):
        return ovsdb.insert(f"pfcp:{n}", origin="pfcp", flows=[
            f"address={UPF},teid={teid}" for teid in (n, n + 1)],
            seen=int(time.time() * 1e6))

    net = build([GNB])
    db, (most,) = net.database(), stated
    db.transact(*map(row, range(most)))
    wait_for("the ends", lambda: all("ends" in r for r in db.rows().values()))
    wait_for("none", lambda: not net.sites[0].counts())
    db.transact(row(most))
    wait_for("all", lambda: net.sites[0].counts() == {"pfcp": most + 1})


@limit("Radios of a site")
def test_too_many_radios_are_refused(qosmap, stated):
    def check(*radios, status):
        return qosmap("check", qosmap.profile({**PROFILE, "radios": radios}),
                      status=status).stderr

    assert stated == [256]
    check("192.0.2.0/24", "192.0.2.1", status=0)
    assert "the limit" in check("192.0.2.0/24", "2001:db8::1", status=1)
    assert "the limit" in check("2001:db8::/32", status=1)


def test_a_site_may_not_learn(qosmap):
    assert "only follows the database" in qosmap("check", qosmap.profile(
        {**learning_with(interface="mirror0"), "radios": GNB}),
        status=1).stderr


@pytest.mark.parametrize("args, status, message", [
    ("ptcp:6641", 2, "takes pssl:PORT"), ("pssl:6641", 2, "--private-key"),
    ("pssl:6641 -p a.key -c a.pem -C none", 2, "--ca-cert"),
    ("pssl:6641 -p a.key -c a.pem -C missing", 1, "cannot read missing")])
def test_serving_needs_tls_with_an_authority(qosmap, args, status, message):
    make_keys(qosmap.dir, "a")
    result = subprocess.run(
        [qosmap.bin / "qosmapd", "p.yaml", "--bridge", "br0",
         "--serve-sessions", *args.split()], cwd=qosmap.dir, env=qosmap.env,
        capture_output=True, text=True, timeout=60)
    assert (result.returncode, message in result.stderr) == (status, True)
