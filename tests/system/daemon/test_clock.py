# SPDX-License-Identifier: Apache-2.0

"""The wall clock jumps, in a capture and under a running program."""

import glob
import time

import pytest

from frames.packets import SERVER, UE, UPF, Frame, Ip, gpdu
from rigs import ovsdb
from rigs.ovs import BIN, wait_for
from signalling import ngap, pmipv6
from signalling.learning import learn, timeline

YEAR = 365 * 86400
both_ways = pytest.mark.parametrize("step", [YEAR, -YEAR],
                                    ids=["forward", "back"])
NOISE = gpdu(teid=99)


def teids(learned):
    return {teid for teid, in learned.flows("teid")}


def seconds(n, frame=NOISE):
    return [step for _ in range(n) for step in (1, frame)]


@both_ways
def test_brief_step_in_a_capture_ends_nothing(qosmap, step):
    link = ngap.Link()
    request, response = ngap.establish(link, 2)
    learned = learn(qosmap, [
        *ngap.establish(link, 1), *pmipv6.Binding().attach(), request,
        step, NOISE, 1, NOISE, -step, response, 2, NOISE,
    ], protocols=["ngap", "pmipv6"])
    assert len(learned.sessions) == 3
    assert learned.counts["ngap"] == {"accepted": 2}


@pytest.mark.parametrize("steps", [(YEAR, -YEAR), (-YEAR, YEAR), (-YEAR, 0)])
def test_sessions_of_a_capture_age_after_a_step(qosmap, steps):
    link = ngap.Link()
    start = [*ngap.establish(link, 1), steps[0], *ngap.establish(link, 2),
             steps[1], *ngap.establish(link, 3)]
    for n, left in (8, {1, 2, 3}), (14, {3}):
        assert teids(learn(qosmap, start + seconds(n, gpdu(teid=3)),
                           idle_timeout="10s")) == left


def test_reflective_rules_age_after_a_step_back(qosmap):
    down = Frame(Ip(SERVER, UE, dscp=46, sport=5, dport=6))
    up = Frame(Ip(UE, SERVER, sport=6, dport=5))
    frames, times = timeline([down, -YEAR, up, 61, up])
    got, _ = qosmap.replay(
        {"version": 1, "profiles": {"p": {}}, "dnns": {"wifi": {
            "ue-pools": ["10.45.0.0/16"], "reflective": "always"}}},
        frames, times=times)
    assert got[1:] == [bytes(up.marked(46)), bytes(up)]


class Clock:
    """Sets the time of day of the programs that have 'env', and no other."""

    def __init__(self, folder):
        library = glob.glob("/usr/lib/*/faketime/libfaketimeMT.so.1")
        if not library:
            pytest.skip("libfaketime is not installed")
        self.file = folder / "faketime"
        self.env = {"LD_PRELOAD": library[0], "FAKETIME_NO_CACHE": "1",
                    "FAKETIME_TIMESTAMP_FILE": str(self.file),
                    "FAKETIME_DONT_FAKE_MONOTONIC": "1"}
        self.set(0)

    def set(self, offset):
        self.file.with_suffix(".new").write_text(f"{offset:+}\n")
        self.file.with_suffix(".new").rename(self.file)


@pytest.fixture
def clock(qosmap):
    qosmap.bin = BIN    # A sanitizer's library must be the first to load.
    qosmap.program = BIN / "qosmap"
    return Clock(qosmap.dir)


@pytest.fixture
def db(switch):
    with ovsdb.Server(switch.dir, "own") as server:
        yield server


@pytest.fixture
def start(switch, db, daemon, mirror, clock):
    return lambda **learn: daemon.start(switch, {
        "version": 1, "profiles": {"p": {"preset": "ietf"}},
        "learn": {"peers": "any", "interface": "mirror0",
                  "protocols": ["ngap", "pmipv6"], **learn},
    }, "--db", db.remote, **clock.env)


def test_daemon_ignores_a_brief_step_forward(start, clock, mirror, db):
    link = ngap.Link()
    start(**{"idle-timeout": "3s"})
    clock.set(YEAR)
    mirror(ngap.establish(link, 1))
    wait_for("the session", db.rows)
    clock.set(0)
    wait_for("it to age out", lambda: not db.rows())


@both_ways
@pytest.mark.full_only
def test_daemon_moves_its_times_with_a_lasting_step(start, clock, mirror, db,
                                                    step):
    def has_moved():
        return all(abs(row["seen"] / 1e6 - time.time() - step) < 600
                   for row in db.rows().values())

    link = ngap.Link()
    request, response = ngap.establish(link, 2)
    brief = pmipv6.Binding("bob", addresses=("10.45.0.3",), uplink_key=1,
                           downlink_key=2)
    start()
    mirror([*ngap.establish(link, 1), request, *pmipv6.Binding().attach(),
            *brief.update(seconds=8)])
    wait_for("the sessions", lambda: len(db.rows()) == 4)
    clock.set(step)
    wait_for("the times to move", has_moved)
    before = db.rows()
    mirror([response])
    wait_for("one binding to end", lambda: sorted(
        row["origin"] for row in db.rows().values()) == [
            "ngap", "ngap", "pmipv6"])

    new, = (row for name, row in db.rows().items()
            if row["flows"] != before[name]["flows"])
    assert new["changed"] > max(row["changed"] for row in before.values())
    assert any("direction=downlink" in flow for flow in new["flows"])
    assert any("teid=0x2,direction=uplink" in flow for flow in new["flows"])


def test_sessions_stored_by_a_clock_that_was_ahead_yield_and_age(
        start, daemon, mirror, db):
    future = (int(time.time()) + YEAR) * 10**6
    db.transact(*(ovsdb.insert(
        f"ngap:{teid}", origin="ngap", changed=future, seen=future,
        flows=[f"address={UPF},teid={teid},direction=uplink,5qi=1"])
        for teid in (1, 2)))
    start(**{"idle-timeout": "3s"})
    mirror(ngap.establish(ngap.Link(), 1))
    wait_for("the displacement", lambda: "ngap:1" not in db.rows())
    wait_for("the rest to age out", lambda: not db.rows())
    assert daemon.status()["sessions"]["aged_out"] == 2


def test_static_session_added_after_a_step_back_is_the_newer(qosmap, clock,
                                                             db):
    qosmap.env.update(clock.env)
    for name, offset in ("old", YEAR), ("new", 0):
        clock.set(offset)
        qosmap("session-add", "--db", db.remote, "--name", name,
               f"address={UPF},teid=1,5qi=1")
    assert db.rows()["new"]["changed"] > db.rows()["old"]["changed"]
