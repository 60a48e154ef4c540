# SPDX-License-Identifier: Apache-2.0

"""The example profiles for real cores, on those cores' captures."""

import pytest

import tshark
from frames import packets as p
from frames.packets import Ip, gpdu
from rigs.ovs import TOP
from signalling import ngap

EXAMPLES = TOP / "flows/examples"
AF11, VA, EF = 10, 44, 46


def g_pdus(qosmap, example, capture, peers="192.0.2.0/24"):
    """The frame number, TEID and outer DSCP of each, after a replay.  'peers'
    take the place of the network that the reader is to change."""
    text = (EXAMPLES / example).read_text().replace("192.0.2.0/24", peers)
    qosmap.replay_file_both(qosmap.profile(text), capture, "-o", "out")
    return [(number, int(f["gtp.teid"][0], 0), int(f["ip.dsfield.dscp"][0]))
            for number, f in enumerate(tshark.fields(
                qosmap.dir / "out", "gtp.message", "gtp.teid",
                "ip.dsfield.dscp"), 1) if f["gtp.message"] == ["0xff"]]


@pytest.mark.parametrize("name, count", [
    ("open5gs_lte_cups_bearers_sdf_endmarker.pcapng", 6),
    ("open5gs_lte_epc_bearer_create_update_delete_endmarker.pcapng", 8)])
def test_open5gs_default_bearer_is_marked(qosmap, captures, name, count):
    marked = g_pdus(qosmap, "open5gs.yaml", captures / name, "192.168.0.6")
    assert [dscp for _, _, dscp in marked] == [AF11] * count


def test_open5gs_qfi_1_is_internet_and_not_voice(qosmap, captures):
    marked = g_pdus(qosmap, "open5gs.yaml",
                    captures / "open5gs_5g_registration_pfcp_n3.pcapng")
    assert {dscp for _, _, dscp in marked} == {AF11}


def test_open5gs_call_is_ef_on_its_dedicated_bearers(qosmap, captures):
    marked = g_pdus(qosmap, "open5gs.yaml", captures /
                    "open5gs_volte_call_createbearer_qci1.pcapng",
                    "10.4.128.21")
    assert {dscp for _, _, dscp in marked} == {0, EF}
    for _, teid, dscp in marked:
        assert (dscp == EF) == (teid in (0x11, 0x12, 0x21, 0x23))


def test_free5gc_without_a_qfi_is_marked_by_its_dnn(qosmap, captures):
    assert g_pdus(qosmap, "free5gc.yaml",
                  captures / "free5gc_pfcp_n3_noqfi.pcapng",
                  "10.200.200.0/24") == [(249, 1, AF11), (250, 1, AF11)]


def test_open5gs_signalling_is_cs5(qosmap, captures):
    g_pdus(qosmap, "open5gs.yaml",
           captures / "open5gs_5g_registration_pfcp_n3.pcapng")
    rows = tshark.fields(qosmap.dir / "out", "frame.protocols",
                         "ip.dsfield.dscp")
    for name in "ethertype:ip:sctp:ngap", "ethertype:ip:udp:pfcp":
        assert {f["ip.dsfield.dscp"][0] for f in rows
                if name in f["frame.protocols"][0]} == {"40"}


def test_cisco_example_marks_as_its_configuration_says(qosmap):
    text = (EXAMPLES / "cisco.yaml").read_text()
    imported = qosmap("import", "cisco", EXAMPLES / "cisco.cfg").stdout
    assert imported[imported.index("version:"):].split("\n\n")[1] in text

    link = ngap.Link()
    calls = [gpdu(Ip(p.SERVER, "10.46.0.2"), 2, teid, p.DOWNLINK, src=p.UPF,
                  dst=p.GNB) for teid in (1, 2)]
    got, _ = qosmap.replay_both(text, [
        *ngap.establish(link, 1, [ngap.Flow(2, 1, arp=2)]),
        *ngap.establish(link, 2, [ngap.Flow(2, 1, arp=1)]), *calls])
    assert got[-2:] == [bytes(calls[0].marked(EF)), bytes(calls[1].marked(VA))]
