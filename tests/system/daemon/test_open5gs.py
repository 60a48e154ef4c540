# SPDX-License-Identifier: Apache-2.0

"""learn.open5gs, against a mock of the SMF."""

import json
import threading
import time

import pytest

from frames import pcap
from frames.packets import GNB, UPF, gpdu
from rigs import ovsdb
from rigs.ovs import wait_for
from rigs.smf import Smf, ue
from signalling import learning, ngap, pfcp

NONE, INTERNET, CALL = 0, 14, 44    # The preset's DSCPs for 5QI 9 and 1.


class Core(Smf):
    def __init__(self, namespace, switch, daemon):
        super().__init__(namespace)
        self.switch, self.daemon = switch, daemon

    def start(self, *args, env={}, **learn):
        self.switch.set_flows("actions=2")
        self.daemon.start(self.switch, learning.profile(**{
            "interface": "mirror0", "open5gs": self.url, **learn}),
            *args, **env)

    def status(self):
        return self.daemon.status()["sessions"]["open5gs"]

    def settle(self, n_fetches=1):
        def check():
            status = self.status()
            return (status["fetches"] >= n_fetches
                    and status["state"] == "idle" and status)
        return wait_for("the fetch", check)

    def error(self):
        self.daemon.expected_logs += ["cannot read http"]
        return wait_for("an error", lambda: self.status()["error"])

    def expect(self, dscp, teid, qfi, **outer):
        wait_for(f"DSCP {dscp}", lambda: self.switch.forward([
            gpdu(qfi=qfi, teid=teid, **outer)])[0][15] >> 2 == dscp)

    def sessions(self):
        return {s["name"]: s for s in json.loads(self.daemon.qosmap(
            "sessions", "--json", "--origin", "open5gs").stdout)["sessions"]}


@pytest.fixture
def smf(namespace, switch, daemon, mirror):
    core = Core(namespace, switch, daemon)
    yield core
    core.stop()


def name(n):
    return f"open5gs:{UPF}/{n:#x}"


def test_pages_give_classes_but_no_supi(smf, daemon, qosmap, namespace):
    lte = {"supi": "001019", "pdu": [{
        "ebi": 5, "apn": "ims", "ipv4": "10.46.0.2", "pdu_state": "unknown",
        "qos_flows": [{"ebi": 5, "qci": 5}]}]}
    smf.ues = [ue(1, (9, 1), ipv6="2001:db8:cafe:1::1"), lte,
               ue(2, (9, 1), pdu_state="inactive"),
               *(ue(n) for n in range(3, 250))]
    smf.start("--metrics", "0", "--publish-sessions",
              open5gs=f"http://{smf.host}")
    assert smf.settle()["known"] == 249
    assert [r.path for r in smf.requests[:3]] == [
        f"/pdu-info?page={n}&page_size=100" for n in range(3)]
    smf.expect(CALL, 1, 2)
    smf.expect(CALL, 1, 2, dst=GNB)
    smf.expect(INTERNET, 249, 1)

    sessions = smf.sessions()
    assert set(sessions) == {name(n) for n in range(1, 250)}
    assert sessions[name(1)]["dnn"] == "internet"
    assert sessions[name(1)]["ue_addresses"] == ["10.45.0.2",
                                                 "2001:db8:cafe:1::/64"]
    assert {f["address"] for f in sessions[name(2)]["flows"]} == {UPF}
    assert "10.45.0.2" in qosmap("subscriber", "--teid", 1).stdout
    with namespace.entered():
        assert {"qosmap_open5gs_up 1", 'qosmap_sessions{origin="open5gs"} 249'
                } <= set(daemon.metrics().splitlines())
    qosmap("backup", "all")
    daemon.stop()
    files = [f for f in {*qosmap.dir.iterdir(), *smf.switch.dir.iterdir()}
             if f.is_file() and not f.name.endswith(".pcap")]
    assert any(f.suffix == ".lmdb" for f in files)
    assert not [f for f in files if b"001010000000" in f.read_bytes()]


def test_odd_items_are_skipped(smf):
    def end(**members):
        return {"upf": {"teid": 5, "addr": f"[{UPF}]:2152", **members}}

    smf.ues = [None, 7, {"pdu": {}}, {"pdu": [None, []]}, ue(2, ()),
               ue(3, qos_flows=[{"qfi": 64, "5qi": 1},
                                {"qfi": 1, "5qi": 257}]),
               *(ue(5, n3=end(**bad)) for bad in (
                   {"teid": 2**32 + 5}, {"teid": -5}, {"teid": "5"},
                   {"addr": "[" + "1" * 99}, {"addr": "[192.0.2.0/24]:2152"})),
               ue(1, dnn="\n", ipv4=5, ipv6="x",
                  qos_flows=[{"qfi": 1, "5qi": 9}] * 600)]
    smf.start()
    smf.settle()
    assert {k: len(s["flows"]) for k, s in smf.sessions().items()} == {
        name(1): 2}


def test_live_signalling_outranks_the_list_before_and_after(smf, mirror):
    link, data = ngap.Link(), ngap.Flow(2, 9, 8)
    smf.ues = [ue(n, (9, 1)) for n in (1, 2, 3)]

    def attach_meanwhile(request):
        smf.hook = lambda request: False
        mirror(ngap.establish(link, 1, [data]))
        wait_for("the attach", lambda: smf.daemon.count_sessions())

    smf.hook = attach_meanwhile
    smf.start()
    assert smf.settle()["yielded"] == 1
    smf.expect(CALL, 2, 2)
    smf.expect(INTERNET, 1, 2)

    # One UE wakes, and a stranger gets another's TEID at the gNB.
    mirror(ngap.establish(link, 2, [ngap.INTERNET], downlink=(GNB, 22))
           + ngap.establish(link, 9, [ngap.INTERNET], downlink=(GNB, 3)))
    smf.expect(INTERNET, 3, 2, dst=GNB)
    smf.expect(INTERNET, 2, 2)
    smf.expect(NONE, 2, 2, dst=GNB)
    smf.expect(CALL, 3, 2)
    assert list(smf.sessions()) == [name(3)]


def test_session_that_ends_while_its_page_is_under_way_stays_out(smf, mirror):
    link = ngap.Link()
    smf.ues = [ue(1, (9, 1))]

    def come_and_go(request):
        mirror(ngap.establish(link, 1) + ngap.end(link, 1))
        wait_for("the release", lambda: smf.daemon.status()["sessions"][
            "learning"]["ngap"]["accepted"] == 2)

    smf.hook = come_and_go
    smf.start()
    assert smf.settle()["yielded"] == 1 and not smf.daemon.count_sessions()


def test_signalling_about_a_listed_session_has_it_read_again(smf, mirror):
    link = ngap.Link()
    smf.ues = [ue(1), ue(2, (9, 1))]
    smf.start()
    smf.settle()
    smf.ues = [ue(1, (9, 1))]
    mirror(ngap.add_flow(link, 1) + ngap.end(link, 2))
    smf.expect(CALL, 1, 2)
    smf.expect(NONE, 2, 2)


def test_list_gives_pfcp_its_classes_until_pfcp_changes_them(smf, mirror):
    n4, may_answer = pfcp.Session(pfcp.Link()), threading.Event()
    smf.ues = [ue(1, (9, 1))]
    smf.hook = lambda request: not may_answer.wait(60)
    smf.start()
    mirror(n4.set_up() + n4.add_flow())
    wait_for("PFCP", smf.daemon.count_sessions)
    may_answer.set()
    smf.expect(CALL, 1, 2)

    may_answer.clear()
    mirror(n4.remove_flow())
    smf.expect(INTERNET, 1, 2)
    assert smf.status()["error"] is None
    mirror(n4.delete())
    smf.expect(NONE, 1, 1)
    smf.ues = []
    may_answer.set()


def test_pages_that_skip_ues_lose_none(smf, namespace):
    """As a UE of page 0 leaves, the first of page 1 moves to page 0."""
    def skip_one(request):
        if request.page == 1:
            smf.hook = lambda request: False
            del smf.ues[0]

    smf.ues = [ue(n) for n in range(1, 151)]
    smf.hook = skip_one
    smf.start()
    smf.settle(2)
    assert set(smf.sessions()) == {name(n) for n in range(2, 151)}

    # After an outage, page 1 skips a UE that the daemon already has.
    def look(request):
        if request.page == 0 and len(smf.ues) == 148:
            seen.append(name(102) in smf.sessions())
        elif len(smf.ues) == 149 and request.page == 1:
            del smf.ues[0]

    seen, smf.hook = [], look
    smf.daemon.expected_logs += ["mirror0"]
    n_fetches = smf.status()["fetches"]
    namespace.run("ip link set mirror0 down")
    wait_for("the outage",
             lambda: smf.daemon.status()["sessions"]["capture"]["error"])
    namespace.run("ip link set mirror0 up")
    smf.settle(n_fetches + 2)
    assert seen and all(seen)
    assert set(smf.sessions()) == {name(n) for n in range(3, 151)}


def test_gbr_class_lasts_only_while_the_smf_confirms_it(smf, daemon):
    smf.ues = [ue(1, (9, 1))]
    smf.start()
    smf.expect(CALL, 1, 2)
    daemon.stop()
    smf.hook = lambda request: request.reply(b"", 503)
    smf.start()
    assert smf.error() == "HTTP status 503"
    smf.expect(INTERNET, 1, 2)
    smf.hook = lambda request: False
    smf.expect(CALL, 1, 2)
    assert smf.status()["error"] is None

    daemon.reload(learning.profile(interface="mirror0"))
    smf.expect(NONE, 1, 1)
    assert smf.status() is None


@pytest.mark.full_only
def test_call_that_ends_unseen_loses_its_class(smf):
    smf.ues = [ue(1, (9, 1))]
    smf.start()
    smf.expect(CALL, 1, 2)
    smf.ues = [ue(1)]
    threading.Event().wait(9)
    smf.expect(INTERNET, 1, 2)


def answer(**members):
    return json.dumps({"items": [ue(1)], **members}).encode()


def test_bad_answers_are_errors_and_import_nothing(smf, daemon, qosmap):
    cases = {
        "HTTP status 302": lambda r: r.reply(
            answer(), 302, Location=f"{smf.url}?page=7&page_size=1"),
        "not a list": lambda r: r.reply(answer()[:-9]),
        "another page": lambda r: r.reply(answer(pager={"page": 3})),
        "cut the page": lambda r: r.reply(answer(pager={"truncated": True})),
        "more UEs": lambda r: r.reply(answer(items=[ue(1)] * 101)),
        "nothing": lambda r: True}
    smf.hook = lambda r: cases[r.path.split("/")[1].replace("-", " ")](r)
    smf.start(open5gs=f"http://{smf.host}/nothing")
    for words in cases:
        daemon.reload(learning.profile(
            interface="mirror0",
            open5gs=f"http://me:s3cret@{smf.host}/{words.replace(' ', '-')}"))
        assert words in smf.error()
    assert not smf.sessions() and not [r for r in smf.requests if r.page]
    assert smf.requests[-1].headers["Authorization"] == "Basic bWU6czNjcmV0"
    text = qosmap("status").stdout
    assert f"open5gs http://{smf.host}/nothing/pdu-info: " in text
    assert "s3cret" not in text + daemon.read_log() + str(daemon.status())


@pytest.mark.parametrize("url", [
    "http://me:s3cret@HOST", r'"http://me:\x733cret\u0040HOST"',
    '"http://me:s3\\\n    cret@HOST"'], ids=["plain", "escapes", "folded"])
def test_session_import_is_not_given_the_password(switch, smf, daemon, qosmap,
                                                  namespace, url):
    daemon.prefix = namespace.prefix
    daemon.start(switch, f"""\
version: 1
profiles: {{p: }}
learn:
  <<: {{open5gs: "http://me:old-s3cret@HOST"}}
  open5gs: {url}
  # Was http://me:s3cret@HOST
  peers: [192.0.2.0/24, 2001:db8::/32]
---
""".replace("HOST", smf.host))
    reply = ovsdb.Client(daemon.socket).call("sessions/import-profile")
    text = bytes.fromhex(json.loads(reply)["profile"])
    assert smf.host.encode() in text and b"cret" not in text
    pcap.write(qosmap.dir / "ring", ngap.establish(ngap.Link(), 1))
    assert "imported 1 session" in qosmap("session-import", "ring").stdout


@pytest.mark.full_only
def test_list_that_fails_late_is_followed_by_a_long_pause(smf):
    def fail_on_page_1(request):
        times.append(time.monotonic())
        return request.reply(b"", 503) if request.page else time.sleep(0.3)

    times, smf.hook = [], fail_on_page_1
    smf.ues = [ue(n) for n in range(1, 102)]
    smf.start()
    smf.error()
    wait_for("the next fetch", lambda: len(times) > 2)
    assert times[2] - times[0] >= 9 * 0.3


@pytest.mark.limit("Page of open5gs")
def test_page_is_bounded_and_never_holds_up_learning(smf, mirror, stated):
    size, seconds = stated
    smf.hook = lambda r: r.reply(answer().ljust(size + 1))
    smf.start()
    assert "MiB" in smf.error()

    hangs = threading.Event()
    smf.hook = lambda r: hangs.set() or not threading.Event().wait(seconds + 1)
    assert hangs.wait(60)
    smf.hook = lambda r: r.reply(answer().ljust(size))
    mirror(ngap.establish(ngap.Link(), 2))
    smf.expect(INTERNET, 2, 1)
    assert smf.status()["state"] == "fetching"
    wait_for("the timeout", lambda: f"{seconds} seconds" in smf.error())
    smf.expect(INTERNET, 1, 1)


@pytest.mark.full_only
@pytest.mark.limit("List of open5gs", seconds=120)
def test_endless_list_is_given_up(smf, stated):
    body = answer(items=[{}], pager={"next": "/pdu-info"})
    smf.hook = lambda request: request.reply(body)
    smf.start()
    wait_for("half", lambda: len(smf.requests) > stated[0] // 2)
    wait_for("the rest", lambda: len(smf.requests) >= stated[0])
    assert f"over {stated[0]} pages" in smf.error()
    assert max(r.page for r in smf.requests) == stated[0] - 1


def test_no_proxy_is_used_and_max_sessions_holds(smf, namespace):
    proxy = Smf(namespace)
    smf.ues = [ue(n) for n in (1, 2, 3)]
    try:
        smf.start(max_sessions=2, env=dict.fromkeys(
            ["http_proxy", "all_proxy"], f"http://{proxy.host}")
            | {"no_proxy": "", "NO_PROXY": ""})
        assert smf.settle()["over_limit"] == 1
    finally:
        proxy.stop()
    assert len(smf.sessions()) == 2 and not proxy.requests


@pytest.mark.parametrize("url", [
    "ftp://me:s3cret@127.0.0.1/", "127.0.0.1:9090", "http://", "http:///x",
    "http://127.0.0.1/pdu-info?page=1", "http://127.0.0.1/a b"])
def test_check_refuses_other_urls_without_quoting_them(qosmap, url):
    error = qosmap("check", qosmap.profile(learning.profile(open5gs=url)),
                   status=1).stderr
    assert "http or https URL" in error and "s3cret" not in error


def test_a_session_that_comes_back_from_the_database_ages(smf, daemon, switch):
    """The daemon has lost its file, so the session is a copy of a row."""
    with ovsdb.Server(switch.dir, "own") as db:
        db.transact(ovsdb.insert(
            name(1), origin="open5gs", keys=["imported"], changed=1, seen=1,
            flows=[f"address={UPF},teid=1,direction=uplink,qfi=1,5qi=9"]))
        daemon.start(switch, learning.profile(open5gs=smf.url,
                                              idle_timeout="2s"),
                     "--db", db.remote)
        wait_for("the end", lambda: not db.count())
        assert daemon.status()["sessions"]["aged_out"] == 1
        daemon.stop()
