# SPDX-License-Identifier: Apache-2.0

"""Profiles and databases of each format version, which must keep their meaning
in every later release.

Each profile in tests/fixtures comes with a capture and the expected result:
each packet's DSCPs from the outside in.  What a replay cannot show is listed
as "settings", in the syntax of ovs-ofctl.  Each database comes with its rows.
"""

import json
import re
import shutil
import time

import pytest

import tshark
from frames import pcap
from rigs import ovsdb
from rigs.ovs import TOP, wait_for
from signalling import gtpv2c, learning, ngap, pfcp, radius

FIXTURES = TOP / "tests/fixtures"
PROFILES = sorted(FIXTURES.glob("profile-*.yaml"))
DATABASES = sorted(FIXTURES.glob("sessions-*.db"))


def meaning(path):
    return json.loads(path.with_suffix(".json").read_text())


def test_each_version_of_the_profile_has_a_fixture(qosmap):
    versions = {int(path.stem.split("-")[1]) for path in PROFILES}
    assert versions == set(range(1, len(versions) + 1))
    assert "cannot read version" in qosmap("check", qosmap.profile(
        f"version: {len(versions) + 1}"), status=1).stderr


def test_each_key_of_the_profile_is_in_a_fixture():
    declared = {
        key for path in (TOP / "controller/profile").glob("*.[ch]")
        for key in re.findall(r'\.(?:name|synonym) = "(.*?)"',
                              path.read_text()) if path.stem != "preset"}
    used = {key for path in PROFILES
            for key in re.findall(r"([\w-]+):\s", path.read_text())}
    assert "max-rules" in declared and not declared - used


@pytest.mark.parametrize("path", PROFILES, ids=lambda path: path.stem)
def test_profile_marks_as_it_did(qosmap, path):
    capture, expected = path.with_suffix(".pcap"), meaning(path)
    qosmap.replay_file_both(path, capture, "-o", "out", "--in-port", "n3")
    rows = tshark.fields(qosmap.dir / "out", "ipv6.tclass.dscp",
                         "ip.dsfield.dscp", "vlan.priority")

    def seen(packet):
        row = rows[packet["frame"] - 1]
        return {"frame": packet["frame"], "is": packet["is"],
                "dscps": list(map(int, row["ipv6.tclass.dscp"]
                                  + row["ip.dsfield.dscp"])),
                **{"priority": int(n) for n in row["vlan.priority"]}}

    assert list(map(seen, expected["packets"])) == expected["packets"]
    changed = {n + 1 for n, (before, after) in enumerate(zip(
        pcap.read(capture), pcap.read(qosmap.dir / "out"))) if before != after}
    assert changed <= {packet["frame"] for packet in expected["packets"]}

    flows = qosmap("compile", path).stdout
    assert [s for s in expected["settings"]
            if not re.search(rf"\b{s}\b", flows)] == []


def test_the_schema_as_it_is_now_has_a_fixture():
    version = json.loads(ovsdb.SCHEMA.read_text())["version"]
    assert ovsdb.tool("needs-conversion", FIXTURES / f"sessions-{version}.db",
                      ovsdb.SCHEMA) == "no\n"


@pytest.mark.parametrize("path", DATABASES, ids=lambda path: path.stem)
def test_database_opens_with_every_row_as_it_was(qosmap, switch, daemon, path):
    """That includes what qosmap itself never reads."""
    file = shutil.copy(path, switch.dir / "own.db")
    with ovsdb.Server(switch.dir, "own") as server:
        rows = server.rows()
    for name, row in meaning(path).items():
        assert {"origin": "static", **rows[name]}.items() >= row.items()

    daemon.start(switch, {"version": 1, "profiles": {"p": {}}}, "--db-file",
                 file)
    wait_for("the sessions", lambda: sum(daemon.status()["sessions"][
        "counts"].values()) == len(meaning(path)))
    assert ovsdb.Client(switch.dir / f"{ovsdb.PRIVATE}.sock").rows() == rows
    listed = json.loads(qosmap("sessions", "--json").stdout)
    assert {s["name"]: len(s["flows"]) for s in listed["sessions"]} == {
        name: len(row.get("flows", [])) for name, row in meaning(path).items()}


def test_sessions_that_were_learned_earlier_are_still_followed(qosmap, switch,
                                                               daemon, mirror):
    """The PMIPv6 session's state says that its lifetime is over."""
    daemon.expected_logs.append("older schema")
    shutil.copy(FIXTURES / "sessions-1.1.0-learned.db", switch.dir / "own.db")
    with ovsdb.Server(switch.dir, "own") as server:
        server.transact(ovsdb.update(None, seen=int(time.time() * 1e6)))
        daemon.start(switch, learning.profile(
            interface="mirror0", protocols=["ngap", "pfcp", "gtpv2c", "radius",
                                            "pmipv6"]), "--db", server.remote)
        wait_for("the binding to end", lambda: server.count() == 4)
        mirror(ngap.add_flow(ngap.Link(), 1)
               + pfcp.Session(pfcp.Link(), 2).mark(46)
               + gtpv2c.subscriber(3).create_bearers(gtpv2c.VOICE)
               + radius.Subscriber().report(radius.INTERIM, "2001:db8::1"))
        wait_for("the last change", lambda: any(
            "2001:db8::1" in row.get("ue_addresses", [])
            for row in server.rows().values()))
        sessions = json.loads(qosmap("sessions", "--db", server.remote,
                                     "--json").stdout)["sessions"]
        daemon.stop()

    assert learning.Learned(sessions, {}).flows(
        "origin", "teid", "qfi", "5qi", "outer") == {
        ("ngap", 1, 1, 9, None), ("ngap", 1, 2, 1, None),
        ("pfcp", 2, 1, None, None), ("pfcp", 2, 1, None, 46),
        ("gtpv2c", 3, None, 9, None), ("gtpv2c", 0x106, None, 1, None),
        ("gtpv2c", 0x206, None, 1, None)}
    assert [s["ue_addresses"] for s in sessions if s["reflective"]] == [
        ["10.48.0.1", "2001:db8::1"]]
