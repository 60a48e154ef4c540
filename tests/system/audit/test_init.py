# SPDX-License-Identifier: Apache-2.0

""""qosmap init" drafts a profile that is valid, short and safe.
replay/test_captured_classes.py judges its classes on real cores."""

import csv
import gzip
from dataclasses import replace
from ipaddress import ip_address, ip_network
from itertools import combinations

import pytest
import yaml

from frames import mirrors, packets as p, pcap
from frames.packets import Frame, Gtp, Ip, gpdu
from rigs.ovs import BIN
from signalling import gtpv2c, ngap, pfcp, sctp
from signalling.auditing import audit
from signalling.learning import outer_dscps

EF, CS5 = 46, 40
FLOWS = [ngap.INTERNET, ngap.VOICE]
FRIEND = "203.0.113.66"         # A subscriber's own server.


def downlink(qfi, teid=1, ue=p.UE, **outer):
    return gpdu(Ip(p.SERVER, ue), qfi, teid, p.DOWNLINK,
                **{"src": p.UPF, "dst": p.GNB, **outer})


def call():
    return [*pfcp.Session(pfcp.Link()).set_up(name="ims"),
            *ngap.establish(ngap.Link(), 1, FLOWS),
            gpdu(qfi=1), gpdu(qfi=2), downlink(1), downlink(2)]


def init(qosmap, frames, *args):
    """Returns a draft that passes "check" on both datapaths."""
    capture = pcap.write(qosmap.dir / "core.pcap", frames)
    return checked(qosmap, qosmap("init", capture, *args).stdout)


def checked(qosmap, text):
    for target in "ovs-ext", "ovs-bpf":
        assert not qosmap("check", qosmap.profile(text), "--target",
                          target).stderr, text
    return text


def draft(qosmap, frames, *args):
    return yaml.safe_load(init(qosmap, frames, *args))


def covers(networks, address):
    return any(ip_address(address) in ip_network(n) for n in networks)


def test_draft_names_the_network_and_guesses_no_class(qosmap):
    assert draft(qosmap, call()) == {
        "version": 1,
        "profiles": {"transport": {"preset": "diffserv"}},
        "gateways": [p.UPF],
        "rules": [{"match": {"traffic": ["signalling", "echo"],
                             "between": "nodes"}, "outer": "CS5"}],
        "dnns": {"ims": {"ue-pools": ["10.45.0.0/24"]}},
        "learn": {"interface": "mirror0",
                  "peers": [p.GNB, ngap.AMF, p.UPF, pfcp.SMF]}}


def test_draft_marks_voice_and_only_the_nodes_signalling_and_echo(qosmap):
    """The gNB has another address for its tunnels."""
    n3 = "192.0.2.2"
    echo = Gtp(b"", 0, p.ECHO_REQUEST, 0x32)
    frames = [*ngap.establish(ngap.Link(), 1, FLOWS, downlink=(n3, 1)),
              gpdu(qfi=1, src=n3), downlink(2, dst=n3), p.tunnel(echo, src=n3)]
    forged = [p.tunnel(echo, src=p.UE), pfcp.datagram(p.UE, p.UPF, b" \1")]
    got, _ = qosmap.replay(init(qosmap, frames), frames + forged)
    assert [f[15] >> 2 for f in got] == [CS5, CS5, 0, EF, CS5, 0, 0]


@pytest.mark.full_only
def test_every_shared_capture_gives_a_short_and_valid_draft(qosmap, captures):
    qosmap.program = BIN / "qosmap"
    files = [*captures.glob("*.pcap*"), *captures.parent.glob("cases/*.pcap")]
    assert files
    for file in files:
        text = checked(qosmap, qosmap("init", file).stdout)
        assert len(text.splitlines()) <= 60, file
        assert max(map(len, text.splitlines())) <= 79, file
        assert not yaml.safe_load(text).keys() & {"qfi", "5qi-from-dscp"}
        assert audit(qosmap, file, text)["classified"] \
            >= audit(qosmap, file)["classified"], file


@pytest.mark.parametrize("name", ["nat-upf-advertised", "gtpc-on-other-ports",
                                  "mirror-erspan", "mirror-vxlan"])
def test_aliases_ports_and_mirrors_make_the_call_voice(qosmap, captures, name):
    cases = captures.parent / "cases"
    with open(cases / "expected.tsv", newline="") as file:
        wanted, = (row["frame=outer DSCP"].split()
                   for row in csv.DictReader(file, delimiter="\t")
                   if row["case"] == name)
    capture = cases / f"{name}.pcap"
    qosmap("replay", qosmap.profile(qosmap("init", capture).stdout), capture,
           "-o", "out")
    assert [f"{n}={EF}" for n, frame in
            enumerate(pcap.read(qosmap.dir / "out"), 1)
            if frame[15] >> 2 == EF] == wanted


def test_teid_that_coincides_makes_no_alias(qosmap):
    """Another gNB's older session has the TEID and QFI of a silent call."""
    other = "192.0.2.77"
    frames = [*ngap.establish(ngap.Link(), 1, FLOWS),
              downlink(2, ue="10.45.9.9", dst=other),
              gpdu(Ip("10.45.9.9"), 2, teid=55, src=other)]
    text = init(qosmap, frames)
    assert "aliases" not in yaml.safe_load(text)["learn"]
    assert outer_dscps(qosmap, text, frames) == [0, 0]


def own_signalling(ue):
    """What a subscriber at 'ue' exchanges with its own server."""
    return [*pfcp.Session(pfcp.Link(ue, FRIEND), ue="172.16.0.9").set_up(
                name="forged"),
            *ngap.establish(ngap.Link(ue, FRIEND), 9, FLOWS, (FRIEND, 9)),
            *(Frame(replace(f.ip, src=ue, dst=FRIEND)) for f in mirrors.wrap(
                "vxlan", ngap.establish(ngap.Link("198.18.0.1", "198.18.0.2"),
                                        8, FLOWS))),
            gpdu(qfi=1, teid=77, src=ue, dst=FRIEND),
            downlink(1, teid=77, src=FRIEND, dst=ue)]


def tunnelled(frames):
    return [gpdu(f.ip, 1) if f.ip.src == p.UE else
            gpdu(f.ip, 1, 1, p.DOWNLINK, src=p.UPF, dst=p.GNB) for f in frames]


@pytest.mark.parametrize("frames", [
    lambda own: tunnelled(own),
    lambda own: own,
    lambda own: tunnelled(own) + sctp.translated(own, {p.UE: "203.0.113.1"}),
    lambda own: [pfcp.Link(FRIEND).heartbeat()[0]],
], ids=["in the tunnel", "on N6", "on N6 after NAT", "unanswered"])
def test_subscribers_own_signalling_changes_nothing(qosmap, frames):
    assert draft(qosmap, call() + frames(own_signalling(p.UE))) == draft(
        qosmap, call())


@pytest.mark.parametrize("inner", [
    Ip(dst=ngap.AMF, proto=p.SCTP, dport=ngap.PORT),
    Ip(dst=p.UPF, dport=pfcp.PORT), Ip(src=ngap.AMF), Ip(src=p.GNB),
], ids=["NGAP to the AMF", "PFCP to the UPF", "as the AMF", "as the gNB"])
def test_subscriber_cannot_take_a_node_out_of_peers(qosmap, inner):
    assert draft(qosmap, [*call(), gpdu(inner, 1)]) == draft(qosmap, call())


def test_tunnels_on_another_port_get_their_class(qosmap):
    frames = [*ngap.establish(ngap.Link(), 1, FLOWS),
              *[gpdu(qfi=2, sport=2153, dport=2153)] * 5]
    assert outer_dscps(qosmap, init(qosmap, frames), frames) == [EF] * 5


@pytest.mark.parametrize("frames, hint", [
    ([], "peers"), ([gpdu(qfi=1), downlink(1)], "peers"),
    ([Frame(Ip())], "peers"),
    (pfcp.Session(pfcp.Link()).set_up(), "gives no 5QI"),
], ids=["empty", "only tunnels", "no mobile traffic", "only PFCP"])
def test_draft_that_can_learn_no_class_comes_with_a_warning(qosmap, frames,
                                                            hint):
    result = qosmap("init", pcap.write(qosmap.dir / "core.pcap", frames))
    assert "warning" in result.stderr and hint in result.stderr
    peers = yaml.safe_load(checked(qosmap, result.stdout))["learn"]["peers"]
    assert not covers(peers, p.GNB)


def test_many_peers_merge_into_networks_that_avoid_the_pools(qosmap):
    gnbs = [f"10.45.{n}.{host}" for n in range(64) if n != 20
            for host in (1, 9)] + [f"2001:db8:{n:x}::" for n in range(3)]
    frames = pfcp.Session(pfcp.Link(), ue="10.45.20.2").set_up()
    for n, gnb in enumerate(gnbs, 2):
        amf = "2001:db8:a::5" if ":" in gnb else ngap.AMF
        frames += ngap.establish(ngap.Link(gnb, amf), n)

    text = init(qosmap, frames)
    peers = yaml.safe_load(text)["learn"]["peers"]
    assert len(peers) <= 16 and all(covers(peers, gnb) for gnb in gnbs)
    assert not any(covers(peers, stranger) for stranger in
                   ["10.45.20.2", "10.45.20.200", "10.45.64.1", "192.0.3.1"])


def test_pools_cover_their_own_subscribers_and_do_not_overlap(qosmap):
    ues = {"internet": [f"10.{n % 3}.{n}.7" for n in range(0, 200, 2)],
           "ims": ["10.0.13.7", "10.1.1.1", "10.9.0.1"]}
    link, frames = pfcp.Link(), []
    for name, addresses in ues.items():
        for ue in addresses:
            frames += pfcp.Session(link, len(frames) + 1, ue=ue).set_up(
                name=name)

    pools = {name: dnn["ue-pools"]
             for name, dnn in draft(qosmap, frames)["dnns"].items()}
    assert all(covers(pools[name], ue) for name in ues for ue in ues[name])
    networks = [ip_network(pool) for some in pools.values() for pool in some]
    assert len(networks) <= 20
    assert not any(a.overlaps(b) for a, b in combinations(networks, 2))


def sessions_of(names):
    return [frame for n, name in enumerate(names, 1) for frame in
            gtpv2c.subscriber(n, apn=name, ue=f"10.{n}.0.1").set_up()]


def test_names_from_the_capture_stay_text(qosmap):
    """The last two have one hash, and a profile cannot hold the others that
    are left out."""
    kept = ["null", "1", "0x10", "no", "~", "a: b", "#a", '"a\\', "it's", "*a",
            "{qfi: {1: 1}}", "- a", "a", "costarring"]
    text = init(qosmap, sessions_of(
        [*kept, "<<", " a", "a ", "x\nqfi: {1: 1}", "liquid"]))
    assert yaml.safe_load(text)["dnns"].keys() == set(kept)
    assert "4 more" in text and "\nqfi" not in text


def test_many_dnns_leave_the_draft_short(qosmap):
    frames = sessions_of(f"apn{n}" for n in range(40))
    text = init(qosmap, [*frames, gpdu(Ip("10.40.0.1"), teid=40)])
    dnns = list(yaml.safe_load(text)["dnns"])
    assert (len(dnns), dnns[0]) == (32, "apn39") and "8 more" in text


def test_5qi_that_the_preset_lacks_is_pointed_out(qosmap):
    frames = [*ngap.establish(ngap.Link(), 1, [ngap.Flow(1, 130, 8)]),
              gpdu(qfi=1), downlink(1)]
    assert init(qosmap, frames).count("leaves 5QI 130 unmarked") == 1


@pytest.mark.parametrize("name", ["lo", "null", "a: #b"])
def test_interface_is_the_one_given(qosmap, name):
    assert draft(qosmap, call(), "--interface", name)["learn"][
        "interface"] == name


@pytest.mark.parametrize("name", ["", "a" * 16, "a\nb"])
def test_impossible_interface_is_wrong_usage(qosmap, name):
    assert not qosmap("init", "x", "--interface", name, status=2).stdout


def test_captures_are_merged_and_a_bad_one_gives_no_draft(qosmap):
    frames = call()
    n4 = pcap.write(qosmap.dir / "n4", frames[:4])
    rest = pcap.write(qosmap.dir / "rest", frames[4:], start=1700000001)
    qosmap.write("rest.gz", gzip.compress(rest.read_bytes()))
    assert qosmap("init", "rest.gz", n4).stdout == init(qosmap, frames)
    assert not qosmap("init", n4, "missing", status=1).stdout


def test_daemon_says_when_the_drafts_interface_is_missing(qosmap, switch,
                                                          daemon):
    daemon.expected_logs += ["there is no interface mirror0"]
    daemon.start(switch, init(qosmap, call()))
    assert "there is no interface mirror0" in daemon.read_log()
    assert "there is no interface mirror0" in qosmap("status").stdout
