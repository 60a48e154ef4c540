# SPDX-License-Identifier: Apache-2.0

"""The commands on the session database, and the database as an API."""

import json
import re
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from frames import pcap
from rigs import ovsdb
from rigs.ovs import TOP, wait_for
from rigs.ovsdb import insert, update
from signalling import learning

MANUAL = (TOP / "docs/sessions.md").read_text()
FLOW = "address=192.0.2.10,teid=0x1"


@pytest.fixture
def db(qosmap):
    qosmap.env["OVS_DBDIR"] = str(qosmap.dir)
    with ovsdb.Server(qosmap.dir) as server:
        yield server


@pytest.fixture
def three(db):
    db.transact(
        insert("a", dnn="IMS", ue_addresses=["10.46.0.7"], flows=[
            "address=192.0.2.10,teid=1,qfi=0,5qi=5,arp=8",
            "address=192.0.2.10,teid=1,qfi=2,5qi=1,arp=2"]),
        insert("ngap:b", origin="ngap", ue_addresses=["2001:db8:1::/64"],
               flows=["address=2001:db8::a,teid=0,qfi=2,5qi=9,arp=8"]),
        insert("c", origin="static", dnn="internet",
               flows=["address=192.0.2.20,teid=1"]))
    return db


def listed(qosmap, *args):
    return json.loads(qosmap("sessions", "--json", *args).stdout)["sessions"]


def names(qosmap, *args):
    return [session["name"] for session in listed(qosmap, *args)]


def test_add_stores_what_the_options_say(qosmap, db):
    before = time.time() * 1e6
    assert qosmap(*"session-add --address 192.0.2.10 --teid 4660 --qfi 0 "
                  "--direction uplink --qci 1 --arp 2 --ue-address 10.46.0.7 "
                  "--dnn IMS.mnc001.mcc001.gprs --uplink-ambr-kbps 10 "
                  "--downlink-ambr-kbps 4294967295".split()
                  ).stdout == "static:192.0.2.10:0x1234: added\n"
    row = db.rows()["static:192.0.2.10:0x1234"]
    assert before < row.pop("changed") == row.pop("seen") < time.time() * 1e6
    flow = "address=192.0.2.10,teid=0x1234,direction=uplink,qfi=0,5qi=1,arp=2"
    assert row == {"origin": "static", "dnn": "ims", "flows": [flow],
                   "ue_addresses": ["10.46.0.7"], "uplink_ambr_kbps": 10,
                   "downlink_ambr_kbps": 4294967295}
    assert qosmap("sessions").stdout == (
        "static:192.0.2.10:0x1234 dnn=ims ue-address=10.46.0.7 "
        f"uplink-ambr-kbps=10 downlink-ambr-kbps=4294967295\n    {flow}\n")


def test_add_replaces_only_what_it_names(qosmap, db):
    db.transact(insert(
        "s", dnn="ims", ue_addresses=["10.0.0.1", "2001:db8::/64"],
        uplink_ambr_kbps=5, downlink_ambr_kbps=6, external_ids={"k": "v"},
        flows=[f"{FLOW},qfi=1,5qi=9,arp=3", f"{FLOW},qfi=2,5qi=8",
               f"{FLOW},qfi=1,5qi=7,protocol=17"]))
    command = ["session-add", "--name", "s", "--ue-address", "10.0.0.2",
               "--uplink-ambr-kbps", 0, f"{FLOW},qfi=1,5qi=1", FLOW]
    assert qosmap(*command).stdout == "s: changed\n"
    row = db.rows()["s"]
    assert qosmap(*command).stdout == "s: unchanged\n"
    assert db.rows() == {"s": row}
    del row["changed"], row["seen"]
    assert row == {
        "origin": "static", "dnn": "ims", "downlink_ambr_kbps": 6,
        "ue_addresses": ["10.0.0.2", "2001:db8::/64"],
        "external_ids": {"k": "v"},
        "flows": [FLOW, f"{FLOW},qfi=1,5qi=1",
                  f"{FLOW},qfi=1,5qi=7,protocol=17", f"{FLOW},qfi=2,5qi=8"]}


def test_a_session_needs_no_flow_and_keeps_what_is_not_named(qosmap, db):
    def add(options):
        qosmap("session-add", "--name", "s", *options.split())
        return qosmap("sessions").stdout

    assert add("--ue-address 10.0.0.1 --reflective on") == (
        "s ue-address=10.0.0.1 reflective=on\n")
    assert add("--node n --node-uplink-ambr-kbps 7 --ambr-group g") == (
        "s ue-address=10.0.0.1 ambr-group=g node=n node-uplink-ambr-kbps=7 "
        "reflective=on\n")
    assert listed(qosmap, "--node", "n", "--reflective", "on") == [{
        "name": "s", "origin": "static", "dnn": None, "flows": [],
        "ue_addresses": ["10.0.0.1"], "uplink_ambr_kbps": None,
        "downlink_ambr_kbps": None, "ambr_group": "g", "node": "n",
        "node_uplink_ambr_kbps": 7, "node_downlink_ambr_kbps": None,
        "reflective": True}]
    assert not names(qosmap, "--node", "m") + names(qosmap, "--reflective=off")
    assert add("--reflective off --node=") == (
        "s ue-address=10.0.0.1 ambr-group=g node-uplink-ambr-kbps=7\n")


def test_a_gre_key_is_neither_a_teid_nor_a_ue(qosmap, db):
    qosmap("session-add", FLOW)
    qosmap(*"session-add --address 192.0.2.10 --gre-key 1 --direction "
           "uplink".split())
    qosmap("session-add", "ue=0.0.0.1,address=192.0.2.10,direction=uplink,"
           "protocol=6-17,spi=5-5,src=10.0.0.4-10.0.0.7,dst=1.0.0.4-1.0.0.6")
    assert names(qosmap, "--teid", 1) == ["static:192.0.2.10:0x1"]
    assert names(qosmap, "--gre-key", 1) == ["static:192.0.2.10:gre-0x1"]
    flow = listed(qosmap, "--name", "static:192.0.2.10:ue-0.0.0.1")[0]["flows"]
    assert {key: value for key, value in flow[0].items() if value} == {
        "address": "192.0.2.10", "ue": "0.0.0.1", "direction": "uplink",
        "protocol": "6-17", "spi": 5, "src": "10.0.0.4/30",
        "dst": "1.0.0.4-1.0.0.6"}


def test_adds_at_the_same_time_lose_no_flow(qosmap, db):
    flows = [f"{FLOW},qfi={qfi}" for qfi in range(8)]
    db.process.send_signal(signal.SIGSTOP)
    with ThreadPoolExecutor(len(flows)) as pool:
        results = pool.map(lambda flow: qosmap("session-add", flow), flows)
        time.sleep(0.5)
        db.process.send_signal(signal.SIGCONT)
        assert sum("added" in result.stdout for result in results) == 1
    assert db.rows()["static:192.0.2.10:0x1"]["flows"] == flows


def test_add_refuses_bad_input_and_changes_nothing(qosmap, db):
    db.transact(insert("bad", flows=["nonsense"]),
                insert("learned", origin="pfcp"),
                insert("full", flows=[f"address=192.0.2.1,teid={i}"
                                      for i in range(512)]))
    rows = db.rows()
    for args, message in [
            ([FLOW, f"{FLOW},qfi=64"], "from 0 to 63"),
            ([f"{FLOW},5qi=1", f"{FLOW},5qi=2"], "remove one"),
            ([f"{FLOW},gre-key=1"], "only one of teid"),
            (["address=::1,gre-key=1"], "need a direction"),
            (["address=::1,direction=uplink,ue=2001:db8::/56"], "IPv6 /64"),
            ([f"{FLOW},dscp=9-64"], "from 0 to 63"),
            ([f"{FLOW},src=10.0.0.2-10.0.0.1"], "or a range"),
            ([f"{FLOW},src=10.0.0.2-a::1"], "one IP version"),
            ([FLOW, "--name", "bad"], "session-del"),
            ([FLOW, "--name", "learned"], "a learned one"),
            ([FLOW, "--name", "full"], "at most 512")]:
        assert message in qosmap("session-add", *args, status=1).stderr
    assert db.rows() == rows


@pytest.mark.parametrize("filters, expected", [
    ("", "a c ngap:b"), ("--name c", "c"), ("--teid 1", "a c"),
    ("--teid 0", "ngap:b"), ("--address 192.0.2.20", "c"),
    ("--address 2001:db8::/32", "ngap:b"), ("--qfi 0", "a"), ("--qci 1", "a"),
    ("--arp 8", "a ngap:b"), ("--qfi 2 --arp 8", "ngap:b"), ("--dnn Ims", "a"),
    ("--ue-address 2001:db8:1::5", "ngap:b"), ("--ue-address 10.0.0.0/8", "a"),
    ("--origin static", "a c"), ("--name a --origin ngap", "")])
def test_filters_choose_what_is_listed_and_deleted(qosmap, three, filters,
                                                   expected):
    assert names(qosmap, *filters.split()) == expected.split()
    qosmap("session-del", *filters.split() or ["--all"])
    assert set(three.rows()) == {"a", "c", "ngap:b"} - set(expected.split())


def test_deleting_what_is_not_there_is_no_error(qosmap, three):
    assert qosmap("session-del", "a", "z").stdout == (
        "a: deleted\nz: no such session\n")
    assert qosmap("session-del", "--teid", 9).stdout == (
        "no session to delete\n")
    assert qosmap("session-del", "--all").stdout == "deleted 2 sessions\n"


def test_going_by_name_reads_no_other_row(qosmap, three):
    def traffic(*args):
        return qosmap(*args, "-vjsonrpc:console:dbg").stderr

    assert "ngap:b" in traffic("sessions")
    assert "ngap:b" not in (traffic("session-add", "--name", "a", FLOW)
                            + traffic("sessions", "--name", "a")
                            + traffic("session-del", "a"))


def test_bad_rows_are_reported_and_can_be_deleted(qosmap, db):
    db.transact(insert("good", flows=[FLOW]),
                insert("flow", flows=[FLOW, f"{FLOW},arp=16"]),
                insert("ue", ue_addresses=["10.0.0"]),
                insert("dnn", dnn="caf\u00e9"), insert("\033[2J"))
    result = qosmap("sessions", "--json")
    answer = json.loads(result.stdout)
    assert [s["name"] for s in answer["sessions"]] == ["good"]
    assert answer["bad_rows"] == len(result.stderr.splitlines()) == 4
    assert '"flow" is left out: flows: "16" is not valid' in result.stderr
    assert "\033" not in result.stderr
    qosmap("session-del", "flow", "ue", "dnn", "\033[2J")
    assert list(db.rows()) == ["good"]


def test_a_row_past_a_limit_is_reported_and_left_out(qosmap, db):
    db.transact(insert("flows", flows=[f"{FLOW}{i:x}" for i in range(513)]),
                insert("ues", ue_addresses=[f"::{i}" for i in range(1025)]))
    result = qosmap("sessions")
    assert not result.stdout
    assert "flows: give at most 512" in result.stderr
    assert "ue_addresses: give at most 1024" in result.stderr


def test_no_set_has_a_limit_that_a_stored_difference_could_pass():
    """Open vSwitch before 3.1.3 could not read such a difference back."""
    for table in json.loads(ovsdb.SCHEMA.read_text())["tables"].values():
        for column in table["columns"].values():
            if isinstance(column["type"], dict):
                assert column["type"].get("max", 1) in (1, "unlimited")


def test_schema_refuses_what_it_can_tell_is_wrong(db):
    db.transact(insert("a"))
    for op in [insert("a"), insert(""), update("a", origin="diameter"),
               update("a", dnn="x" * 101), update("a", seen=-1),
               update("a", uplink_ambr_kbps=1 << 32)]:
        with pytest.raises(ovsdb.Refused):
            db.transact(op)


@pytest.mark.parametrize("arguments", [
    "sessions p.yaml", "sessions --capture c", "sessions --changes",
    "sessions --frame 1", "sessions p.yaml --capture c --db unix:x",
    "sessions p.yaml --capture c", "sessions --origin diameter",
    "sessions --qfi 64", "sessions --ue-address x", "session-add",
    "session-add --teid 1", "session-add --address 192.0.2.0/24 --teid 1",
    "session-add --address 192.0.2.1 --teid 1 --direction up",
    f"session-add {FLOW} --5qi 1", f"session-add {FLOW} --name ngap:1",
    "session-add --address ::1 --gre-key 1", "sessions --reflective yes",
    "sessions --teid 1 --gre-key 1", "session-add --reflective on",
    f"session-add {FLOW} --dnn=", "session-del", "session-del a --all",
    "session-del a --teid 1", "session-del --all --dnn ims"])
def test_wrong_usage_exits_with_2(qosmap, arguments):
    qosmap.profile({"version": 1, "profiles": {"p": {"preset": "ietf"}}})
    result = qosmap(*arguments.split(), status=2)
    assert "--help" in result.stderr and not result.stdout


def test_a_capture_needs_no_database(qosmap):
    capture = pcap.write(qosmap.dir / "empty.pcap", [])
    assert not learning.learn(qosmap, capture, "--teid", 1).sessions


def test_without_a_database_each_command_says_the_mend(qosmap, db):
    other = qosmap.dir / "other.ovsschema"
    other.write_text(ovsdb.SCHEMA.read_text().replace("qosmap", "other"))
    db.kill()
    with ovsdb.Server(qosmap.dir, "other", other) as wrong, \
            ovsdb.Server(qosmap.dir, "hung") as hung, \
            ThreadPoolExecutor(6) as pool:
        hung.process.send_signal(signal.SIGSTOP)
        cases = {("sessions",): "refused); start qosmapd",
                 ("session-add", FLOW): "start qosmapd",
                 ("session-del", "--all"): "start qosmapd",
                 ("sessions", "--db", wrong.remote): 'there has "qosmap"',
                 ("sessions", "--db", hung.remote): "timed out); start its",
                 ("sessions", "--db", "punix:x"): "give unix:FILE"}
        results = pool.map(lambda a: qosmap(*a, status=1, timeout=20), cases)
        for message, result in zip(cases.values(), results):
            assert message in result.stderr and not result.stdout
            assert len(result.stderr.splitlines()) == 1


@pytest.mark.parametrize("old, new, message", [
    ("1.2.0", "2.0.0", "schema version 2.0.0, and this release needs 1.x"),
    ('"seen"', '"sent"', 'no column "seen"'), ("1.2.0", "1.7.0", "")])
def test_only_another_major_version_is_refused(qosmap, old, new, message):
    schema = qosmap.dir / "schema"
    schema.write_text(ovsdb.SCHEMA.read_text().replace(old, new))
    with ovsdb.Server(qosmap.dir, schema=schema) as server:
        result = qosmap("session-add", FLOW, status=1 if message else 0)
        assert message in result.stderr
        assert server.count() == (not message)


def test_a_change_that_cannot_be_committed_is_a_failure(qosmap):
    schema = qosmap.dir / "schema"
    schema.write_text(ovsdb.SCHEMA.read_text().replace(
        '"isRoot"', '"maxRows": 1, "isRoot"'))
    with ovsdb.Server(qosmap.dir, schema=schema):
        qosmap("session-add", FLOW)
        result = qosmap("session-add", FLOW, "--name", "b", status=1)
    assert "constraint violation" in result.stderr and not result.stdout


def test_tcp_and_ssl_work(qosmap):
    key, cert = qosmap.dir / "key.pem", qosmap.dir / "cert.pem"
    subprocess.run(["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt",
                    "ec_paramgen_curve:P-256", "-nodes", "-subj", "/CN=test",
                    "-keyout", key, "-out", cert], check=True,
                   capture_output=True)
    keys = ["-p", key, "-c", cert, "-C", cert]
    for kind in "tcp", "ssl":
        with ovsdb.Server(qosmap.dir, kind, options=[
                f"--remote=p{kind}:0:127.0.0.1", *keys]) as server:
            port = wait_for("the port", lambda: re.search(
                r"listening on port (\d+)", server.log.read_text()))[1]
            qosmap("session-add", FLOW, "--db", f"{kind}:127.0.0.1:{port}",
                   *keys)
            assert server.count() == 1


def test_sessions_survive_a_kill_of_the_database(qosmap, db):
    qosmap("session-add", FLOW, "--name", "a")
    db.kill()
    db.start()
    assert names(qosmap) == ["a"]


def test_the_manuals_transactions_work(qosmap, db):
    states = []
    for text in re.findall(r"```json\n(.*?)```", MANUAL, re.S):
        database, *ops = json.loads(text)
        db.transact(*ops, database=database)
        states.append([(s["origin"], s["dnn"], f["teid"], f["5qi"], f["arp"])
                       for s in listed(qosmap) for f in s["flows"]])
    first, call = ("static", "ims", 42, 5, 8), ("static", "ims", 42, 1, 2)
    assert states == [[first], [first, call], []]
