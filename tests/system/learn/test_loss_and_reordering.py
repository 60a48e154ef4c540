# SPDX-License-Identifier: Apache-2.0

"""Learning through a mirror that loses and swaps frames.

A simulated network is the judge.  tests/lib/simulation/knowledge.py says what
it demands after a loss.  QOSMAP_SEED picks other random lives.
"""

import os
from collections import Counter, defaultdict

import pytest

from frames import pcap
from rigs.ovs import BIN
from signalling.learning import learn
from simulation.network import Network
from simulation.protocols import DEDICATED
from simulation.ue import Ue

SEED = int(os.environ.get("QOSMAP_SEED", 1))
MARK_THE_5QI = {"map": [{"5qi": qi, "outer": qi} for qi in range(1, 10)],
                "default": {"outer": 0}}

each_view = pytest.mark.parametrize("protocols", [
    ["ngap"], ["ngap", "pfcp"], ["gtpv2c"], ["s1ap"], ["s1ap", "gtpv2c"]],
    ids="+".join)


def sizes(usual, large):
    return pytest.mark.parametrize("n_ues", [
        usual, pytest.param(large, marks=pytest.mark.slow)])


class Judge:
    """Gathers complaints, and reports the shortest history of each kind."""

    def __init__(self, qosmap, network):
        self.qosmap, self.network = qosmap, network
        self.complaints = defaultdict(list)
        self.capture = pcap.write(
            qosmap.dir / "mirror.pcap", (p.data for p in network.packets),
            times=[p.time for p in network.packets])

    def complain(self, what, detail, ue, until):
        history = [r for r in ue.history if r.time <= until] if ue else []
        last = max((i for i, r in enumerate(history) if r.faults), default=-1)
        cause = (f"{history[last].name} with {history[last].faults[-1]}"
                 if last >= 0 else "no fault of its own")
        history = history[max(last - 1, len(history) - 6, 0):]
        self.complaints[f"{what}, after {cause}"].append(
            [f"UE {ue and ue.subscriber}:", *map(str, history), detail])

    def check_probes(self):
        qosmap = self.qosmap
        profile = qosmap.profile({
            "version": 1, "profiles": {"p": MARK_THE_5QI},
            "learn": {"peers": "any", **self.network.site.learn()}})
        checked, qosmap.program = qosmap.program, BIN / "qosmap"
        qosmap("replay", profile, self.capture, "-o", "out")
        qosmap.program = checked
        frames = zip(self.network.packets, pcap.read(qosmap.dir / "out"),
                     strict=True)
        for number, (p, marked) in enumerate(frames, 1):
            qi = marked[15] >> 2 or None
            if p.allowed and qi not in p.allowed:
                self.complain(
                    f"{p.label} has {'a wrong' if qi else 'no'} class",
                    "frame {} to {}, TEID {:#x}, QFI {}".format(
                        number, *p.path) + f": 5QI {qi}, not {p.allowed}",
                    p.ue, p.time)

    def sessions(self, *args):
        return learn(self.qosmap, self.capture, *args,
                     **self.network.site.learn()).sessions

    def complain_of_session(self, session, what, until):
        tunnels = [(f["address"], f["teid"]) for f in session["flows"]]
        self.complain(f"{what} {session['origin']} session",
                      f"{session['name']}: {sorted(set(tunnels))}",
                      tunnels and self.network.owners.get(tunnels[0]), until)

    def check_nothing_is_left(self):
        for session in self.sessions():
            self.complain_of_session(session, "left behind:", self.network.now)

    def conclude(self):
        kinds = sorted(self.complaints.items(), key=lambda k: -len(k[1]))
        if kinds:
            pytest.fail("\n".join([
                f"in {self.capture}, with seed {SEED}:",
                *(f"{len(cases)} x {kind}" for kind, cases in kinds[:20]),
                "",
                *("\n    ".join([kind, *min(cases, key=len)])
                  for kind, cases in kinds[:5])]), pytrace=False)


def judge_whole_lives(qosmap, network):
    judge = Judge(qosmap, network)
    judge.check_probes()
    judge.check_nothing_is_left()
    judge.conclude()


# One fault, in every place.

# What comes before and after the last procedure, which has the fault.
SCRIPTS = [
    ("attach",
     ["", "call hang_up", "idle wake", "xn_handover", "n2_handover"]),
    ("attach call", ["", "hang_up stream", "xn_handover", "n2_handover"]),
    ("attach call hang_up", ["", "stream", "call"]),
    ("attach connect", ["", "disconnect", "xn_handover"]),
    ("attach connect disconnect", ["", "connect"]),
    ("attach connect stream idle", ["", "wake"]),
    ("attach connect stream idle wake", ["", "idle wake", "n2_handover"]),
    ("attach connect call xn_handover",
     ["", "xn_handover", "n2_handover", "hang_up idle wake"]),
    ("attach call n2_handover", ["", "n2_handover", "hang_up idle wake"]),
    ("attach call cancelled_handover", ["", "n2_handover"]),
    ("attach connect call detach", ["", "attach stream"]),
    ("attach idle detach", [""])]


def live_scripts(network):
    """Runs each script once for each frame of its faulty procedure, with and
    without the reuse of numbers.  The UEs share none, and never overlap."""
    subscriber = 0
    for start, endings in SCRIPTS:
        for ending in endings:
            script = f"{start} {ending}".split()
            script += ["detach"] * (script[-1] != "detach")
            index, frame, n_frames = len(start.split()) - 1, 0, 1
            while frame < n_frames:
                for reuse in False, True:
                    subscriber += 1
                    ue = Ue(network, subscriber,
                            network.new_numbers(reuse, subscriber << 4))
                    ue.fault = index, frame
                    network.run([ue.do(*script)])
                frame, n_frames = frame + 1, len(ue.history[index].steps)


@each_view
def test_any_one_lost_frame_heals_and_leaves_nothing(qosmap, protocols):
    network = Network(protocols, loses=lambda ue: ue.fault == (
        len(ue.history) - 1, len(ue.history[-1].steps) - 1))
    live_scripts(network)
    judge_whole_lives(qosmap, network)


@each_view
def test_any_one_swap_costs_nothing(qosmap, protocols):
    def swaps(a, b):
        index, frame = a.ue.fault
        record = a.ue.history[index]
        return (a.record is b.record is record
                and a.step == frame)

    network = Network(protocols)
    live_scripts(network)
    network.swap(swaps)
    judge_whole_lives(qosmap, network)


# Random faults, among UEs that reuse each other's numbers.

def losing(protocols, rate, quirks=()):
    """Nothing can tell a listener of a session's end that it missed whole, so
    this mirror loses only one frame of that.  Nor can a lone Delete Session
    Response be placed if a bearer that was missed may be a third connection.
    """
    def loses(ue):
        record = ue.history[-1]
        return network.random.random() < rate and not (
            record.name in ("detach", "disconnect") and record.lost
            or record.name == "detach" and len(ue.bearers) == 3
            and record.steps == [("gtpv2c", "delete_session request")]
            and ("class", DEDICATED) in ue.knowledge.doubts["gtpv2c"])

    network = Network(protocols, SEED, loses, quirks)
    return network


def leave(ue):
    """Detaches, after a full procedure if a release was missed whole."""
    while ue.knowledge.missed_release and ue.session:
        yield from ue.do(next(name for name in ("wake", "idle", "hang_up")
                              if name in ue.choices()))
    if ue.session:
        yield from ue.do("detach")


def random_life(ue, n_procedures):
    for _ in range(n_procedures):
        name = ue.network.random.choice(ue.choices())
        yield from leave(ue) if name == "detach" else ue.do(name)
    yield from leave(ue)


def judge_random_lives(qosmap, network, n_ues, swaps):
    network.run(random_life(Ue(network, n), 20) for n in range(1, n_ues + 1))
    network.swap(lambda a, b: network.random.random() < swaps)
    judge_whole_lives(qosmap, network)


@each_view
@sizes(50, 2000)
@pytest.mark.parametrize("loss, swaps", [(0, 0.2), (0.01, 0.01)],
                         ids=["swaps", "both"])
def test_random_lives_are_followed(qosmap, protocols, loss, swaps, n_ues):
    judge_random_lives(qosmap, losing(protocols, loss), n_ues, swaps)


@each_view
@sizes(40, 2000)
@pytest.mark.parametrize("reuse", [False, True], ids=["fresh", "reused"])
def test_idle_cycles_gather_no_stale_sessions(qosmap, protocols, reuse, n_ues):
    network = losing(protocols, 0.01)
    network.numbers = network.new_numbers(reuse)
    ues = [Ue(network, n) for n in range(1, n_ues + 1)]
    network.run(ue.do("attach", *["idle", "wake"] * 10) for ue in ues)
    frame, time = len(network.packets), network.now
    live = {path[:2] for ue in ues for path in ue.paths()}
    in_doubt = {ue for ue in ues
                if ue.history[-1].lost or ue.knowledge.missed_release}
    network.run(map(leave, ues))

    judge = Judge(qosmap, network)
    sessions = judge.sessions("--frame", frame)
    for session in sessions:
        tunnels = {(f["address"], f["teid"]) for f in session["flows"]}
        if tunnels - live and not in_doubt & {*map(network.owners.get,
                                                   tunnels)}:
            judge.complain_of_session(session, "stale", time)
    judge.check_nothing_is_left()
    judge.conclude()
    counts = Counter(session["origin"] for session in sessions)
    assert set(counts) == set(protocols)
    assert max(counts.values()) <= n_ues + len(in_doubt)


# The quirks of real sites, combined with each other and with faults.

@sizes(25, 500)
@pytest.mark.parametrize("protocols, quirks", [
    ("ngap", "multi-homed aliases no-qfi"),
    ("ngap", "multi-homed service two-cores"),
    ("ngap", "two-associations new-core-id vxlan"),
    ("ngap", "one-ran-address late-start fixed-qfi"),
    ("ngap", "multi-homed late-start"),
    ("ngap pfcp", "service other-ports repeats"),
    ("ngap pfcp", "both-sides aliases n9"),
    ("s1ap", "multi-homed one-ran-address new-core-id"),
    ("s1ap", "two-associations"),
    ("s1ap gtpv2c", "both-sides two-cores vxlan"),
    ("gtpv2c", "service aliases other-ports repeats")])
def test_random_lives_are_followed_despite(qosmap, protocols, quirks, n_ues):
    network = losing(protocols.split(), 0.01, quirks.split())
    judge_random_lives(qosmap, network, n_ues, 0.05)
