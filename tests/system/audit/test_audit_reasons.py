# SPDX-License-Identifier: Apache-2.0

"""The reason that "qosmap audit" gives each G-PDU without a class."""

from dataclasses import replace

import pytest

from frames import mirrors
from frames.packets import ESP, GNB, SERVER, UE, UPF, Esp, Frame, Ip, gpdu
from signalling import gtpv2c, ngap, pfcp, sctp
from signalling.auditing import audit, call, changed, down, up
from signalling.learning import profile
from signalling.ngap import AMF

NAT, OTHER_GNB = "198.51.100.10", "192.0.2.2"
BEARER = [up(0x105, None), down(0x205, None)]


def n4(**options):
    return pfcp.Session(pfcp.Link(), **options).set_up()


def two_calls(lost):
    """The second setup lacks its message 'lost'."""
    link = ngap.Link()
    first, second = call(1, link), call(2, link)
    return [*first, 30, second[not lost]]


def released():
    link = ngap.Link()
    return [*call(1, link), *ngap.end(link, 1), down()]


def in_dtls(frames):
    return changed(frames, payload=b"\x17\xfe\xfd" + bytes(40))


CASES = {
    "no signalling": ([up(), down()], {"no-signalling": 2}),
    "older": ([*call(), up(), up(7), down(7)], {"older-session": 2}),
    "older, with only heartbeats": (
        [*(link := pfcp.Link()).heartbeat(), *link.heartbeat(), up()],
        {"older-session": 1}),
    "older, and named much later": ([up(), 60, *call(), up()],
                                    {"older-session": 1}),
    "just before the response": ([call()[0], down(), call()[1], down()],
                                 {"before-setup": 1}),
    "between PFCP and NGAP": ([*n4(), up(), *call(), up()],
                              {"before-setup": 1}),
    "request lost": ([*two_calls(0), up(2), down(2)], {"setup-missed": 2}),
    "response lost": ([*two_calls(1), up(2), down(2)], {"setup-missed": 1}),
    "released": (released(), {"released": 1}),
    "only requests": ([call()[0], up(), down()], {"one-way-signalling": 1}),
    "only responses": ([call()[1], up(), down()], {"one-way-signalling": 2}),
    "PFCP, and half of NGAP": ([*n4(), call()[1], up()],
                               {"one-way-signalling": 1}),
    "only PFCP": ([*n4(), up(), down()], {"only-pfcp": 2}),
    "NGAP's setup lost, but not PFCP's": (
        [*call(), *n4(n=2), up(2)], {"setup-missed": 1}),
    "to the SMF": ([*n4(), *call(), up(9, None, src=UPF, dst=pfcp.SMF)],
                   {"control-plane": 1}),
    "IPsec": ([Frame(Ip(GNB, AMF, proto=ESP, payload=Esp(9))), up()],
              {"signalling-encrypted": 1}),
    "another's IPsec": ([Frame(Ip(UE, SERVER, proto=ESP, payload=Esp(9))),
                         up()], {"no-signalling": 1}),
    "DTLS": ([*in_dtls(n4()), up()], {"signalling-encrypted": 1}),
    "no QFI on a call": ([*ngap.establish(ngap.Link(), 1, [ngap.VOICE]),
                          up(qfi=None)], {"no-qfi": 1}),
    "unknown QFI on a call": ([*ngap.establish(ngap.Link(), 1, [ngap.VOICE]),
                               up(qfi=7)], {"qfi-not-signalled": 1}),
    "no 5QI": ([*ngap.establish(ngap.Link(), 1,
                                [ngap.Flow(1, None, 8, dynamic=True)]), up()],
               {"no-5qi": 1}),
    "a UE's GTP-U on N6, before its setup": (
        [up(9, src=UE, dst=SERVER), *n4(), *call()], {"from-subscriber": 1}),
    "a UE's GTP-U behind a NAT": (
        [*call(), gpdu((own := up(9, src=UE, dst=SERVER)).ip, 1),
         *changed([own], src=NAT)], {"from-subscriber": 1}),
}


@pytest.mark.parametrize("case", CASES)
def test_each_g_pdu_has_its_reason(qosmap, case):
    steps, reasons = CASES[case]
    assert audit(qosmap, steps).reasons == reasons


def test_snap_length_is_blamed_for_signalling_and_for_g_pdus(qosmap):
    assert audit(qosmap, [*call(), up()], snap=96).reasons \
        == {"signalling-unreadable": 1}
    assert audit(qosmap, [*call(), up(), down()], snaps=[96, 999, 999, 999]
                 ).reasons == {"signalling-unreadable": 2}
    assert audit(qosmap, [*call(), up(), up()],
                 snaps=[999, 999, 54, 60]).reasons == {"packet-cut-short": 1}


def test_session_that_the_profile_ages_out_is_dropped(qosmap):
    report = audit(qosmap, [*call(), 100, up(9), 100, up()],
                   profile(idle_timeout="10s"))
    assert report.reasons == {"older-session": 1, "session-dropped": 1}


MENDS = {
    "address-differs": (
        [*call(uplink=(NAT, 1)), up(), down()], {},
        f"learn: {{aliases: {{{NAT}: {UPF}}}}}"),
    "signalling-on-other-port": (
        [*changed(gtpv2c.Pdn().set_up(), sport=2124, dport=2124), *BEARER], {},
        "learn: {ports: {gtpv2c: [2124]}}"),
    "signalling-in-mirror": (
        [*mirrors.wrap("erspan-2", call(), mirrors.MIRROR6), up()], {},
        f'learn: {{mirrors: ["{mirrors.MIRROR6}"]}}'),
    "gtpu-on-other-port": ([*call(), up(sport=40000, dport=2153)], {},
                           "gtpu-ports: [2153]"),
    "not-a-peer": ([*call(), up()], {"peers": [pfcp.SMF]},
                   f"learn: {{peers: [{GNB}, {AMF}]}}"),
    "not-learned": ([*call(), up()], {"protocols": ["pfcp"]},
                    "learn: {protocols: [ngap]}"),
}


@pytest.mark.parametrize("reason", MENDS)
def test_line_in_the_finding_gives_every_packet_a_class(qosmap, reason):
    steps, config, line = MENDS[reason]
    report = audit(qosmap, steps, config and profile(**config))
    finding = report.finding(reason)
    assert report.reasons == {reason: finding["packets"]}
    assert (finding["severity"], finding["profile"]) == ("error", line)

    if not line.startswith("learn"):
        line += "\nlearn: {peers: any}"
    elif "peers" not in line:
        line = line[:-1] + ", peers: any}"
    mended = audit(qosmap, steps,
                   f"version: 1\nprofiles: {{p: {{preset: ietf}}}}\n{line}\n")
    assert mended["classified"] == report["g_pdus"]


def test_one_pass_finds_a_port_a_mirror_and_an_alias(qosmap):
    setup = [gtpv2c.changed(f, **{"sport" if f.ip.src == gtpv2c.MME else
                                  "dport": 1234, "dport" if f.ip.src ==
                                  gtpv2c.MME else "sport": 52123})
             for f in gtpv2c.Pdn(uplink_to=NAT).set_up()]
    report = audit(qosmap, [*mirrors.wrap("vxlan", setup), *BEARER])
    assert report["needs"] == {
        "peers": [gtpv2c.MME, gtpv2c.SGW_C], "gateways": [UPF, NAT],
        "nodes": [GNB], "protocols": ["gtpv2c"], "ports": {"gtpv2c": [52123]},
        "gtpu_ports": [], "mirrors": [mirrors.MIRROR],
        "aliases": [{"signalled": NAT, "wire": UPF, "confirmed": True}]}


def test_pfcp_on_another_port_is_found_though_no_class_depends_on_it(qosmap):
    report = audit(qosmap, [*changed(n4(), sport=8806, dport=8806), *call(),
                            up()])
    finding, = report["findings"]
    assert (finding["severity"], finding["packets"], finding["profile"]) \
        == ("warning", 0, "learn: {ports: {pfcp: [8806]}}")
    assert report["dnns"][0]["name"] == "internet"


def three_calls():
    link = ngap.Link()
    return [f for n in (1, 2, 3) for f in call(n, link, uplink=(NAT, n))]


ALIASES = {
    "the other tunnel comes from it": (
        [*call(uplink=(NAT, 1)), up(), down()], True),
    "the UE is the session's": (
        [*gtpv2c.Pdn(uplink_to=NAT).set_up(), BEARER[0]], True),
    "the TEID is rare": (
        [*call(uplink=(NAT, 0x9c40e1f2)), up(0x9c40e1f2)], True),
    "three tunnels agree": ([*three_calls(), up(1), up(2), up(3)], True),
    "only a small TEID agrees": ([*call(), down(dst=OTHER_GNB)], False),
    "both gNBs get traffic": ([*call(), down(), down(dst=OTHER_GNB)], None),
    "the UE is another": (
        [*n4(), *call(), down(ue="10.45.0.9", dst=OTHER_GNB)], None),
    "the traffic began before the setup": (
        [down(dst=OTHER_GNB), 10, *call(), down(dst=OTHER_GNB)], None),
    "the address is signalled for another tunnel": (
        [*call(), *call(2, ngap.Link(OTHER_GNB)), down(dst=OTHER_GNB)], None),
    "the sender is another": (
        [*call(), up(src=OTHER_GNB, dst="192.0.2.11")], None),
    "a handover was missed": (
        [*n4(), *call(), down(), down(dst=OTHER_GNB), up(src=OTHER_GNB)],
        None),
}


@pytest.mark.parametrize("case", ALIASES)
def test_alias_takes_more_than_an_equal_teid(qosmap, case):
    steps, is_confirmed = ALIASES[case]
    report = audit(qosmap, steps)
    assert [alias["confirmed"] for alias in report["needs"]["aliases"]] \
        == ([] if is_confirmed is None else [is_confirmed])
    assert ("address-differs" in report.reasons) == (is_confirmed is not None)


def test_qfi_that_gets_the_default_class_is_still_reported(qosmap):
    report = audit(qosmap, [*call(), up(), up(qfi=7), up(qfi=7)])
    finding = report.finding("qfi-not-signalled")
    assert (report["classified"], finding["packets"]) == (3, 2)
    assert [(e["frame"], e["teid"], e["qfi"]) for e in finding["evidence"]] \
        == [(4, 1, 7)]


def forgeries(sender):
    """A UE and its friend pose as an SMF and a UPF, which give a UE the AMF's
    address."""
    session = pfcp.Session(pfcp.Link(sender, SERVER), 9, ue=AMF)
    return changed(session.set_up(name="forged"), sport=8806, dport=8806)


def through_a_nat(frames):
    """Each as the UE sends or gets it in its tunnel, and as on N6."""
    for f in frames:
        if f.ip.src == NAT:
            yield from (gpdu(replace(f.ip, src=UE), 1), f)
        else:
            yield from (f, gpdu(replace(f.ip, dst=UE), 1, 1, 0, src=UPF,
                                dst=GNB))


def quic(client_port, connection_id):
    """Packets with short headers, both ways."""
    ends = (NAT, client_port), (SERVER, 443)
    return [Frame(Ip(src, dst, sport=sport, dport=dport, payload=bytes([flags])
                     + connection_id + bytes(range(3, 253)) * 4))
            for flags in range(0x40, 0x80, 4)
            for (src, sport), (dst, dport) in (ends, ends[::-1])]


def sctp_scan():
    return sctp.handshake(*ngap.Link(SERVER).ends(True)) * 2


INTRUSIONS = {
    "on N6": forgeries(UE),
    "behind a NAT": list(through_a_nat(forgeries(NAT))),
    "as a mirror": mirrors.wrap("vxlan", call(5), UE),
    "one request": pfcp.Session(pfcp.Link(SERVER)).set_up()[:1],
    "one heartbeat": pfcp.Link(SERVER).heartbeat(),
    "repeated heartbeats": pfcp.Link(SERVER).heartbeat() * 3,
    "SCTP scan": sctp_scan(),
    "QUIC that starts like GTP-C": quic(50000, b"\x21\0\x4d"),
    **{f"QUIC from port {port}": quic(port, b"\x21\x99\x4d")
       for port in (2123, 8805, 1812)},
    "refused": pfcp.Session(pfcp.Link(SERVER)).establish(result=72),
}


@pytest.mark.parametrize("case", INTRUSIONS)
def test_subscribers_and_strangers_add_nothing_to_a_profile(qosmap, case):
    honest = [*n4(), *call(), up(), down()]
    want, got = audit(qosmap, honest), audit(qosmap, honest + INTRUSIONS[case])
    assert got["needs"] == want["needs"]
    assert "signalling-unreadable" not in got.kinds
    assert [(d["name"], d["pools"]) for d in got["dnns"]] \
        == [("internet", ["10.45.0.0/24"])]


def test_idle_nodes_that_keep_their_link_alive_are_peers(qosmap):
    gnb, amf = ngap.Link().ends(True)
    link = pfcp.Link()
    beat, ack = (sctp.chunk(kind, 0, sctp.parameter(1, b"time"))
                 for kind in (4, 5))
    report = audit(qosmap, [*link.heartbeat(), *link.heartbeat(from_up=True),
                            *[gnb.frame(amf, beat), amf.frame(gnb, ack)] * 2])
    assert report["needs"]["peers"] == [GNB, AMF, UPF, pfcp.SMF]
