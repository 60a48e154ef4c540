# SPDX-License-Identifier: Apache-2.0

"""The nodes, pools, traffic and DSCPs that "qosmap audit" reports."""

import struct
import subprocess
from collections import Counter

import pytest

import tshark
from frames import fragments, mirrors, pcap
from frames.packets import ECHO_REQUEST, GNB, UE, UPF, Gtp, Ip, gpdu, tunnel
from rigs.ovs import TOP
from signalling import gtpv2c, ngap, pfcp, true_class
from signalling.auditing import EF, Report, audit, call, changed, down, up
from signalling.learning import numbered, timeline, write

limit = pytest.mark.limit

AF11, CS1 = 10, 8
MARKS = {"version": 1, "learn": {"peers": "any"}, "profiles": {"p": {
    "map": [{"5qi": 1, "outer": EF}, {"5qi": 9, "outer": AF11}],
    "default": {"outer": CS1}}}}


def healthy():
    return [*pfcp.Session(pfcp.Link()).set_up(), *call(),
            up(), down(), up(qfi=2, inner=EF, dscp=EF), down(qfi=2, dscp=EF)]


def summary(report):
    return [(f["kind"], f["severity"], f["packets"])
            for f in report["findings"]]


def test_healthy_capture_has_no_finding(qosmap):
    report = audit(qosmap, healthy())
    assert (report["findings"], report["classified"]) == ([], 4)
    assert [(n["roles"], n["addresses"]) for n in report["nodes"]] == [
        (["gNB"], [GNB]), (["AMF"], [ngap.AMF]), (["UPF"], [UPF]),
        (["SMF"], [pfcp.SMF])]
    assert report["dnns"] == [{"name": "internet", "pools": ["10.45.0.0/24"],
                               "addresses": 1, "packets": 4}]
    assert "\nNothing is wrong.\n" in qosmap("audit", "in.pcap").stdout


def test_node_has_its_addresses_for_signalling_and_for_tunnels(qosmap):
    report = audit(qosmap, [
        *call(downlink=("192.0.2.101", 1)),
        *gtpv2c.Pdn(gtpv2c.S5, "10.0.0.1", "10.0.0.2", downlink_to="10.0.1.1",
                    uplink_to="10.0.1.2").set_up()])
    assert [(n["roles"], n["addresses"]) for n in report["nodes"]] == [
        (["SGW"], ["10.0.0.1"]), (["PGW"], ["10.0.0.2"]),
        (["SGW"], ["10.0.1.1"]), (["PGW"], ["10.0.1.2"]),
        (["gNB"], [GNB, "192.0.2.101"]), (["AMF"], [ngap.AMF]),
        (["UPF"], [UPF])]


def test_pools_cover_neither_a_node_nor_another_dnns_address(qosmap):
    link = pfcp.Link()
    ues = [("internet", "10.45.0.2"), ("internet", "10.45.3.9"),
           ("ims", "10.46.0.2"), ("iot", "10.46.0.130"),
           ("ims", "2001:db8:cafe:1::"), ("lab", "192.0.2.200")]
    report = audit(qosmap, [
        *(f for n, (name, ue) in enumerate(ues, 1)
          for f in pfcp.Session(link, n, ue=ue).set_up(name=name)),
        up(77, ue="10.45.0.77"), up(78, ue="172.16.0.1")])
    assert {d["name"]: d["pools"] for d in report["dnns"]} == {
        "internet": ["10.45.0.0/22"], "iot": ["10.46.0.128/25"],
        "ims": ["10.46.0.0/25", "2001:db8:cafe::/48"],
        "lab": ["192.0.2.128/25"], None: ["172.16.0.0/24"]}


def test_findings_come_worst_first(qosmap):
    report = audit(qosmap, [
        *call(), *[up(9, inner=EF)] * 9, *[up(inner=EF)] * 3, down(inner=EF),
        *[up(inner=EF, dscp=EF)] * 2, up(qfi=2, inner=EF),
        down(qfi=2, dscp=CS1)])
    assert summary(report) == [
        ("voice-best-effort", "error", 2), ("ef-claimed", "error", 2),
        ("ef-claimed", "warning", 3), ("ef-without-class", "note", 9),
        ("older-session", "note", 9)]
    assert report["findings"][2]["evidence"] == [{
        "file": str(qosmap.dir / "in.pcap"), "frame": 12, "src": GNB,
        "dst": UPF, "teid": 1, "qfi": 1, "ue": UE}]


def test_mirror_hides_neither_g_pdus_nor_that_they_are_voice(qosmap):
    report = audit(qosmap, mirrors.wrap("erspan-3", [*call(), up(qfi=2)]))
    assert summary(report) == [("voice-best-effort", "error", 1),
                               ("signalling-in-mirror", "error", 1)]


def test_far_end_shows_what_a_router_has_bleached_and_remapped(qosmap):
    report = audit(qosmap, [
        *call(), up(dscp=AF11), *[down()] * 3, up(qfi=2, dscp=EF),
        *[up(qfi=2, dscp=34), down(qfi=2, dscp=34)], up(9, dscp=EF)], MARKS)
    assert [(f["kind"], f["message"]) for f in report["findings"][:-1]] == [
        ("remapped", "5QI 1 is remapped in 2 packets: the profile gives "
         "46 (EF), and the wire has 34 (AF41)."),
        ("bleached", "5QI 9 downlink is bleached in 3 packets: the profile "
         "gives 10 (AF11), and the wire has 0 (CS0).")]
    assert report.kinds[-1] == "older-session"


def test_far_end_needs_no_signalling_if_the_profile_has_qfi(qosmap):
    by_qfi = {"version": 1, "qfi": {1: 9, 2: 1}, "profiles": MARKS["profiles"]}
    assert summary(audit(qosmap, [up(qfi=2, dscp=EF), up()], by_qfi)) \
        == [("bleached", "error", 1)]


def test_capture_from_before_the_switch_is_one_finding(qosmap):
    report = audit(qosmap, [*call(), up(), down(), up(qfi=2)], MARKS)
    assert report.kinds == ["voice-best-effort", "nothing-marked"]
    assert report.finding("nothing-marked")["packets"] == 3


@pytest.mark.full_only
def test_what_the_switch_has_marked_agrees_with_the_profile(qosmap):
    profile = {**MARKS, "nodes": ["192.0.2.0/24"], "rules": [
        {"match": {"traffic": ["signalling", "echo"], "between": "nodes"},
         "outer": "CS5"}, {"match": {"remote-port": 53},
                           "outer": "copy-inner"}]}
    qosmap.replay(profile, [
        *healthy(), tunnel(Gtp(b"", 0, ECHO_REQUEST)),
        gpdu(Ip(dport=53, dscp=18), 1)])
    report = audit(qosmap, qosmap.dir / "out.pcap", profile)
    assert report["findings"] == []
    assert {(r["traffic"], r["expected"]) for r in report["traffic"]} == {
        ("g-pdu", EF), ("g-pdu", AF11), ("g-pdu", 18), ("echo", 40),
        ("ngap", 40), ("pfcp", 40)}


def on_any(*copies):
    """One packet as "tcpdump -i any" shows it on successive interfaces."""
    return [struct.pack("!H2xIHBB8x", 0x0800, index, 1, 0, 6) + bytes(f.ip)
            for index, f in enumerate(copies, 1)]


@pytest.mark.parametrize("copies", [
    [up(qfi=2), up(qfi=2, dscp=EF)],
    [up(qfi=2), up(qfi=2), up(qfi=2, dscp=EF)],
    [up(qfi=2), up(qfi=2, dscp=EF, inner=EF)],
], ids=["twice", "thrice", "inner too"])
def test_packet_seen_before_and_after_marking_counts_as_marked(qosmap, copies):
    """The last copy of the signalling is the mirror's."""
    profile = {**MARKS, "nodes": ["192.0.2.0/24"], "rules": [
        {"match": {"traffic": "signalling"}, "outer": 40}]}
    setup = [copy for f in call()
             for copy in on_any(f, *changed([f], dscp=40), f)]
    report = audit(qosmap, setup + on_any(*copies), profile, link_type=276)
    assert summary(report) == [("seen-twice", "note", len(copies) - 1)]


def test_operators_own_5qi_may_be_voice_unless_it_also_goes_without_ef(qosmap):
    steps = [*ngap.establish(ngap.Link(), 1, [ngap.Flow(1, 130, 8)]),
             up(inner=EF, dscp=EF)]
    assert summary(audit(qosmap, steps)) == []
    assert summary(audit(qosmap, [*steps, up()])) \
        == [("ef-claimed", "error", 1)]


def test_dscp_of_excess_traffic_is_not_blamed_on_a_router(qosmap):
    report = audit(qosmap, [*call(), up(dscp=CS1), up(dscp=18)],
                   {**MARKS, "enforce": {"excess": CS1}})
    assert [(f["severity"], "enforce" in f["mend"])
            for f in report["findings"]] == [("error", False),
                                             ("warning", True)]


def test_packet_from_its_receivers_address_shows_one_role(qosmap):
    """As on the loopback interface of BSD."""
    report = audit(qosmap, [changed([f], src=f.ip.dst)[0]
                            for f in gtpv2c.Pdn().set_up() * 3])
    assert [(n["roles"], n["addresses"]) for n in report["nodes"]
            if "gtpv2c" in n["protocols"]] \
        == [(["MME"], [gtpv2c.MME]), (["SGW"], [gtpv2c.SGW_C])]


def test_fragmented_g_pdu_counts_once(qosmap):
    big = gpdu(Ip(payload=bytes(3000)), 1).ip
    report = audit(qosmap, write(qosmap.dir / "in", [
        *(f.ip for f in call()), *fragments.split(big, 1480)]))
    assert (report["g_pdus"], report["classified"],
            report["later_fragments"]) == (1, 1, 2)


def test_rates_keep_their_times_in_few_buckets(qosmap):
    report = audit(qosmap, [*call(), up(), 1000, up(), up(qfi=2)])
    step = report["rates"]["step"]
    voice, data = report["rates"]["series"]
    assert len(voice["packets"]) == len(data["packets"]) <= 128
    assert voice["packets"].index(1) == 1000.08 // step
    assert (data["packets"][0], data["bytes"][-1]) == (1, len(bytes(up().ip)))


def test_files_are_merged_and_evidence_names_its_own(qosmap):
    pcap.write(qosmap.dir / "n2", call(), times=[1, 2])
    pcap.write(qosmap.dir / "n3", [up(9), up(qfi=2)], times=[0, 3])
    with open(qosmap.dir / "n2") as n2:
        report = Report(qosmap("audit", "n3", "-", "--json", stdin=n2).stdout)
    evidence, = report.finding("voice-best-effort")["evidence"]
    assert (evidence["file"], evidence["frame"]) == ("n3", 2)


def test_wiresharks_export_of_g_pdus_gives_no_alias(qosmap):
    """It has the addresses of the users' packets in place of the tunnels'."""
    pcap.write(qosmap.dir / "n2", healthy()[:-4])
    pcap.write(qosmap.dir / "whole", healthy()[-4:], start=1700000001)
    subprocess.run(["tshark", "-Q", "-r", "whole", "-U", "OSI layer 4", "-w",
                    "n3"], cwd=qosmap.dir, check=True)
    report = Report(qosmap("audit", "n2", "n3", "--json").stdout)
    assert (report["classified"], report["findings"]) == (4, [])


def test_names_cannot_command_a_terminal(qosmap):
    frames, _ = timeline([*pfcp.Session(pfcp.Link()).set_up(name="a\x1b[2J"),
                          up()])
    name = pcap.write(qosmap.dir / "\x1b[2J\x9b\n", frames).name
    other = pcap.write(qosmap.dir / "other", []).name
    text = qosmap("audit", name, other, encoding="utf-8").stdout
    assert "frame 5 of ?[2J" in text
    assert all(line.isprintable() for line in text.split("\n"))


def test_bad_input_is_an_error(qosmap):
    pcap.write(qosmap.dir / "in", [])
    assert "no G-PDU" in qosmap("audit", "in").stdout
    qosmap.write("junk", b"no capture" * 9)
    for args in ["junk"], ["in", "missing"], ["in", "--profile", "junk"]:
        assert not qosmap("audit", *args, status=1).stdout
    qosmap("audit", status=2)
    qosmap("audit", "in", "--in-port", "eth0", status=2)


@pytest.mark.full_only
def test_real_captures_count_as_in_tshark(qosmap, captures):
    for path in sorted(captures.glob("*.pcap*")):
        if not path.name.startswith(("free5gc", "oai", "open5gs", "telekom")):
            continue
        truth = list(true_class.g_pdus(true_class.decode(path)))
        report = audit(qosmap, path)
        counts = Counter()
        for row in report["traffic"]:
            counts[row["5qi"]] += row["packets"] * (row["traffic"] == "g-pdu")
        assert report["g_pdus"] == len(truth), path
        assert Counter(g.qi for g in truth if g.is_set_up) <= counts \
            <= Counter(g.qi for g in truth) + Counter({None: len(truth)}), path

        is_call = "volte" in path.name
        assert [f["kind"] for f in report["findings"]
                if f["severity"] == "error"] == ["voice-best-effort"] * is_call
        for finding in report["findings"][:is_call]:
            frames = tshark.fields(path, "gtp.teid")
            for e in finding["evidence"]:
                assert int(frames[e["frame"] - 1]["gtp.teid"][0], 0) \
                    == e["teid"]


@pytest.mark.full_only
def test_every_shared_capture_adds_up_and_raises_no_false_alarm(qosmap,
                                                                captures):
    alarms = {"one-way-signalling", "address-differs", "setup-missed"}
    cases = sorted(captures.parent.glob("cases/*.pcap"))
    raised = {path.stem: found
              for path in [*sorted(captures.glob("*.pcap*")), *cases]
              if (found := alarms.intersection(audit(qosmap, path).kinds))}
    assert raised == {
        "pcapplusplus_gtpv2_piggyback": {"one-way-signalling"},
        **({"nat-upf-advertised": {"address-differs"},
            "stale-release-missed-teid-reused": {"setup-missed"}}
           if cases else {})}


def test_manual_names_every_reason():
    source = (TOP / "controller/learn/reason.c").read_text()
    names = [part.split('"')[1] for part in source.split("[REASON_")[1:]]
    page = (TOP / "docs/audit.md").read_text()
    assert names and [name for name in names if f"`{name}`" not in page] == []


# Limits.

@limit("Tunnels of an audit", plain=True, mib=80)
def test_flood_of_tunnels_takes_no_more_memory_and_adds_up(qosmap, stated):
    ip, n = up(0x1000000).ip, 5 * stated[0]
    for count in stated[0], n:
        report = audit(qosmap, write(qosmap.dir / "in", [
            *numbered(ip, count, 36), *(f.ip for f in healthy())]))
        assert report.reasons == {"older-session": count}
        assert report["classified"] == 4
        assert ("over-limit" in report.kinds) == (count == n)


@limit("Signalling links of an audit", plain=True)
def test_strangers_leave_room_for_the_nodes(qosmap, stated):
    beat, = changed(pfcp.Link("10.0.0.0").heartbeat()[:1], udp_csum=False)
    report = audit(qosmap, write(qosmap.dir / "in", [
        *numbered(beat.ip, 3 * stated[0], 16), *(f.ip for f in healthy())]))
    assert report.kinds == ["over-limit"]
    assert report["needs"]["peers"] == [GNB, ngap.AMF, UPF, pfcp.SMF]


@limit("DNNs of an audit", plain=True)
def test_dnns_past_the_limit_are_left_out(qosmap, stated):
    link = pfcp.Link()
    report = audit(qosmap, [
        f for n in range(1, stated[0] + 2)
        for f in pfcp.Session(link, n).set_up(name=f"d{n}")[:2]])
    assert len(report["dnns"]) == stated[0] and "over-limit" in report.kinds


@limit("Rows of an audit's traffic", plain=True)
def test_rows_past_the_limit_lose_their_inner_dscp(qosmap, stated):
    report = audit(qosmap, [*call(), *(
        make(qfi=qfi, teid=teid, inner=inner, dscp=outer)
        for make, qfi, teid in [(up, 1, 1), (up, 2, 1), (down, 1, 1),
                                (down, 2, 1), (up, 1, 9)]
        for inner in range(64) for outer in range(64))])
    assert stated[0] <= len(report["traffic"]) <= stated[0] + 2 * 64
    assert report["g_pdus"] == 5 * 64 * 64 and "over-limit" in report.kinds
