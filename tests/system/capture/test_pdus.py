# SPDX-License-Identifier: Apache-2.0

"""Wireshark's exported PDUs, and the logs of srsRAN."""

import json
import subprocess

import pytest

import tshark
from frames import logs, packets as p, pcap
from frames.logs import EXPORTED, SRSRAN, exported, pdu
from frames.packets import Ip, gpdu
from rigs.ovs import CAPTURES
from signalling import ngap, pfcp
from signalling.learning import learn, profile

FIVE_G = CAPTURES / "open5gs_5g_registration_pfcp_n3.pcapng"
VOLTE = CAPTURES / "open5gs_volte_call_createbearer_qci1.pcapng"
RADIUS = CAPTURES / "tcpdump_radius_eap_md5.pcap"


def history(qosmap, capture, **config):
    """Each change of a session, without what a path or a file adds."""
    learned = learn(qosmap, capture, "--changes", **config)
    return [(s["change"], s["origin"], s["dnn"], s["ue_addresses"], s["flows"])
            for s in learned.sessions]


def export(source, to, layer):
    subprocess.run(["tshark", "-Q", "-r", source, "-U", f"OSI layer {layer}",
                    "-w", to], check=True, capture_output=True)
    return to


def log(path, name, pdus, is_old, **options):
    """As srsRAN Project writes it up to release 25.10, or after."""
    if is_old:
        return pcap.write(path, pdus, SRSRAN[name], **options)
    return pcap.write(path, [exported(name, data) for data in pdus], EXPORTED,
                      **options)


@pytest.mark.parametrize("source, layer, protocols", [
    (FIVE_G, 3, ["ngap"]), (FIVE_G, 4, ["pfcp"]), (VOLTE, 3, ["s1ap"]),
    (VOLTE, 4, ["gtpv2c", "pfcp"])], ids=["ngap", "pfcp", "s1ap", "gtpv2c"])
def test_tsharks_export_teaches_what_the_packets_do(qosmap, source, layer,
                                                    protocols):
    want = history(qosmap, source, protocols=protocols)
    assert want
    assert history(qosmap, export(source, qosmap.dir / "pdus", layer),
                   protocols=protocols) == want


@pytest.mark.parametrize("capture, name, port", [
    (FIVE_G, "ngap", 58192), (VOLTE, "s1ap", 36412)], ids=["ngap", "s1ap"])
def test_log_without_addresses_teaches_what_the_packets_do(qosmap, capture,
                                                           name, port):
    """The port is one RAN node's.  No address is a peer's, yet the log
    counts."""
    def message(record):
        while record[:2] != b"\0\0":
            record = record[4 + int.from_bytes(record[2:4], "big"):]
        return record[4:]

    d, source = qosmap.dir, qosmap.dir / "packets"
    subprocess.run(["tshark", "-r", capture, f"-Ysctp.port == {port}", "-w",
                    source], check=True, capture_output=True)
    records = pcap.read(tshark.convert(export(source, d / "a", 3), d / "b",
                                       "-Fpcap"))
    pdus = [message(r) for r in records if r[4:8] == name.encode()]
    want = history(qosmap, source, protocols=[name])
    assert want
    for is_old in True, False:
        assert history(qosmap, log(d / "log", name, pdus, is_old),
                       peers="203.0.113.1") == want


def test_text2pcap_gives_a_log(qosmap):
    text = "".join(f"000000 {pdu(frame).hex(' ')}\n"
                   for frame in ngap.establish(ngap.Link(), 7))
    subprocess.run(["text2pcap", "-q", "-P", "ngap", "-", qosmap.dir / "in"],
                   input=text, text=True, check=True, capture_output=True)
    assert learn(qosmap, qosmap.dir / "in").flows("address", "teid") == {
        (p.UPF, 7), (p.GNB, 7)}


@pytest.mark.parametrize("has_ports", [True, False])
@pytest.mark.parametrize("name, frames", [
    ("ngap", ngap.establish(ngap.Link(p.GNB6, "2001:db8::5"), 7)),
    ("pfcp", pfcp.Session(pfcp.Link(), 7).set_up())], ids=["ngap", "pfcp"])
def test_pdu_with_addresses_must_be_a_peers(qosmap, name, frames, has_ports):
    path = pcap.write(qosmap.dir / "in", [
        exported(name, pdu(f), logs.addresses(f), logs.ports(f) * has_ports)
        for f in frames], EXPORTED)
    assert all(f[name] for f in tshark.fields(path, name))
    assert learn(qosmap, path).sessions
    assert history(qosmap, path) == history(qosmap, frames)
    assert learn(qosmap, path, peers="203.0.113.1").counts[name] == {
        "not-a-peer": len(frames)}


def test_exported_radius_is_counted_as_the_packets_are(qosmap):
    a, b = (learn(qosmap, path, protocols=["radius"]).counts["radius"]
            for path in (RADIUS, export(RADIUS, qosmap.dir / "pdus", 4)))
    assert a and a == b


def test_each_log_is_another_ran_nodes(qosmap):
    """So the second's NG Setup does not end the first's sessions."""
    for n in 1, 2:
        link = ngap.Link(f"192.0.2.10{n}")
        frames = link.send(*ngap.ng_setup(1)) + ngap.establish(link, n)
        log(qosmap.dir / str(n), "ngap", list(map(pdu, frames)), True,
            start=1700000000 + n)
    assert learn(qosmap, qosmap.dir / "1", "--capture=2").flows("teid") == {
        (1,), (2,)}


@pytest.mark.parametrize("is_old", [True, False])
def test_logged_g_pdu_is_placed_only_if_one_tunnel_fits(qosmap, is_old):
    """Voice is in each session's QFI 1.  TEID 1 is used both ways, and 4 by
    two UPFs."""
    link, voice = ngap.Link(), [ngap.Flow(1, 1, 2)]
    setup = [frame for n, uplink, downlink in [
        (1, (p.UPF, 1), (p.GNB, 1)), (2, (p.UPF6, 2), (p.GNB6, 3)),
        (3, (p.UPF, 4), (p.GNB, 5)), (4, ("192.0.2.99", 4), (p.GNB, 6))]
        for frame in ngap.establish(link, n, voice, uplink, downlink)]
    cases = [(gpdu(teid=1, qfi=1, pdu_type=p.UPLINK), p.UPF),
             (gpdu(teid=1, qfi=1, pdu_type=p.DOWNLINK), p.GNB),
             (gpdu(teid=2, qfi=1), p.UPF6), (gpdu(teid=5), p.GNB),
             (gpdu(teid=1), None), (gpdu(teid=4, qfi=1), None),
             (gpdu(teid=5, qfi=1, pdu_type=p.UPLINK), None),
             (gpdu(b"\x80\0\1" + bytes(40), teid=5), None),     # F1-U.
             (gpdu(teid=9, qfi=1), None)]
    log(qosmap.dir / "n2", "ngap", list(map(pdu, setup)), is_old)
    log(qosmap.dir / "n3", "gtp", [pdu(frame) for frame, _ in cases], is_old,
        start=1700000001)
    for n, (frame, address) in enumerate(cases, 1):
        text = qosmap("trace", qosmap.profile(profile()), "--capture=n2",
                      "--capture=n3", "--frame", n).stdout
        assert f"unknown > {address or 'unknown'}, logged" in text
        if frame.gtp.extensions:
            assert ("44 (VA)" in text) == bool(address)


def test_audit_and_init_read_logs_and_show_no_made_up_address(qosmap):
    log(qosmap.dir / "n2", "ngap",
        list(map(pdu, ngap.establish(ngap.Link(), 1))), True)
    log(qosmap.dir / "n3", "gtp",
        [pdu(gpdu(qfi=ngap.INTERNET.qfi, teid=n)) for n in (1, 1, 1, 9)], True,
        start=1700000001)
    report, draft, members = (
        qosmap(*words, "n2", "n3").stdout
        for words in (["audit"], ["init"], ["audit", "--json"]))
    assert "With a class: 3 (75%)" in report
    assert f"gateways: [{p.UPF}]" in draft
    assert "0.128." not in report + draft + members


def test_teid_is_free_again_when_its_session_ends(qosmap):
    link, voice = ngap.Link(), [ngap.Flow(1, 1, 2)]
    packet = gpdu(teid=1, qfi=1)
    frames = [packet, *ngap.establish(link, 1, voice), packet,
              *ngap.establish(link, 2, voice, ("192.0.2.99", 1)), packet,
              *ngap.end(link, 1), packet]
    got, _ = qosmap.replay(
        {**profile(), "profiles": {"p": {"map": [{"5qi": 1, "inner": "EF"}]}}},
        [exported("gtp" if f is packet else "ngap", pdu(f)) for f in frames],
        link_type=EXPORTED)
    assert [f["ip.dsfield.dscp"] for f in tshark.fields(
        qosmap.dir / "out.pcap", "ip.dsfield.dscp") if f["ip.dsfield.dscp"]
        ] == [["0"], ["46"], ["0"], ["46"]]


def test_replay_marks_the_headers_that_are_there(qosmap):
    def records(frame):
        return [exported("ip", bytes(frame.ip)),
                exported("eth_withoutfcs", bytes(frame)),
                exported("gtp", pdu(frame), logs.addresses(frame)),
                exported("gtp", pdu(gpdu(bytes(30)))),
                exported("sip", b"INVITE"), b"\0\x0c\xff"]

    got, summary = qosmap.replay(
        "{version: 1, profiles: {p: {default: {outer: EF, inner: AF11}}}}",
        records(gpdu()), link_type=EXPORTED)
    assert got == records(gpdu(Ip(dscp=10), dscp=46))
    assert {k: n for k, n in summary["skipped"].items() if n} == {
        "no-ip-header": 1, "not-ip": 2}
    assert '"outer": null' in json.dumps(summary)


@pytest.mark.parametrize("link_type, record, words", [
    (149, b"\xbe\xef\xde\xad\0\x0e\0\0mac-nr", "srsRAN uses for MAC or RLC"),
    (154, b"\0\1\0\1\0", "srsRAN uses for F1AP"),
    (152, bytes(gpdu()), "private link type 152, but not the NGAP"),
    (156, bytes(gpdu().ip), "private link type 156, but not the GTP-U"),
    (EXPORTED, exported("e1ap", b"\0\1\0\1\0"), "use: e1ap\n"),
    (EXPORTED, exported("udp", bytes(20)), "srsRAN's MAC and RLC logs"),
    (EXPORTED, exported("pfcp", bytes(20)), "pfcp without addresses"),
    (EXPORTED, exported("a\033[2J", b"x"), "use: a?[2J\n")],
    ids=lambda value: value if isinstance(value, str) else "")
def test_useless_log_is_named(qosmap, link_type, record, words):
    """Alone it is an error, and beside a useful file a warning."""
    pcap.write(qosmap.dir / "bad", [record] * 2, link_type)
    pcap.write(qosmap.dir / "good", ngap.establish(ngap.Link(), 1))
    command = "sessions", qosmap.profile(profile()), "--capture=bad"
    beside = qosmap(*command, "--capture=good")
    assert "teid=0x1" in beside.stdout
    for result in beside, qosmap(*command, status=1):
        assert "bad: 2 of 2 packets" in result.stderr
        assert words in result.stderr
