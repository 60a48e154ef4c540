# SPDX-License-Identifier: Apache-2.0

"""Captures of real stacks through "qosmap replay", judged by tshark."""

import json

import pytest

import model
import tshark
from rigs.ovs import BIN

NAMES = """free5gc_pfcp_n3_noqfi.pcapng oai_slicing_pfcp_n3.pcap
    oai_ueransim_pfcp_n3.pcap open5gs_5g_registration_pfcp_n3.pcapng
    open5gs_5g_roaming_hr_pfcp_n3_n9.pcapng
    open5gs_lte_cups_bearers_sdf_endmarker.pcapng
    open5gs_lte_epc_bearer_create_update_delete_endmarker.pcapng
    open5gs_volte_call_createbearer_qci1.pcapng
    pcapplusplus_gtpu_chained_ext.pcapng telekom_n3_qfi5.pcap
    zeek_gtpu_inner_ipv6.pcap zeek_gtpu_inner_udp_2152.pcap
    zeek_gtpu_outer_fragments.pcap""".split()
WITHOUT_G_PDUS = """pcapplusplus_gtpv2_piggyback.pcapng tcpdump_esp_in_udp.pcap
    tcpdump_mipv6_bu_ba.pcap tcpdump_radius_eap_md5.pcap zeek_esp_ipv6.pcap
    zeek_gtpu_echo_error_indication.pcap
    zeek_not_gtp_on_port_2152.pcap""".split()

QFI = "gtp.ext_hdr.pdu_ses_con.qos_flow_id"
DSCPS = {"4": "ip.dsfield.dscp", "6": "ipv6.tclass.dscp"}
KEPT = ["frame.time_epoch", "frame.len", "frame.cap_len", "frame.encap_type",
        "frame.protocols", "ip.dsfield.ecn", "ipv6.tclass.ecn", "ipv6.flow",
        "ip.ttl", "ip.checksum.status", "udp.checksum.status", "gtp.message",
        "gtp.teid", QFI, "ip.id", "ip.src", "ip.frag_offset", "ip.version"]
CHANGING = [*DSCPS.values(), "ip.checksum", "udp.checksum"]

BY_QFI = """{version: 1, qfi: same-as-5qi,
    profiles: {p: {preset: ietf, default: {outer: 63, inner: 33}}}}"""
COPY = "{version: 1, profiles: {p: {default: {outer: copy-inner}}}}"


def decode(path):
    """tshark 4.6 leaves the inner header of a first fragment as bytes."""
    packets = tshark.fields(path, *KEPT, *CHANGING, "gtp.tpdu_data")
    for packet in packets:
        for text in packet.pop("gtp.tpdu_data"):
            version, word = text[0], int(text[:4], 16)
            packet["ip.version"].append(version)
            packet[DSCPS[version]].append(
                str(word >> (2 if version == "4" else 6) & 63))
            if version == "4":
                packet["ip.checksum"].append("0x" + text[20:24])
    return packets


def dscps(packet):
    """The DSCP of each IP header, outermost first."""
    left = {version: iter(packet[name]) for version, name in DSCPS.items()}
    return [int(next(left[version])) for version in packet["ip.version"]]


def is_g_pdu(packet):
    layers = packet["frame.protocols"][0].split(":")
    return (packet["gtp.message"][:1] == ["0xff"]
            and "icmp" not in layers[:layers.index("gtp")])


def expect_by_qfi(packet):
    qfi = int(packet[QFI][0]) if packet[QFI] else None
    return [model.IETF.get(qfi, 63), 33]


def expect_copy(packet):
    return [dscps(packet)[1]] * 2


def count_changed_bytes(before, after):
    """How many bytes the fields that differ account for."""
    def as_bytes(name, text):
        value = int(text, 0)
        shift = {"ip.dsfield.dscp": 2, "ipv6.tclass.dscp": 6}.get(name, 0)
        return (value << shift).to_bytes(2, "big")

    return sum(x != y for name in CHANGING
               for old, new in zip(before[name], after[name], strict=True)
               for x, y in zip(as_bytes(name, old), as_bytes(name, new)))


@pytest.mark.parametrize("name", NAMES)
def test_only_dscps_and_their_checksums_change(qosmap, captures, name):
    qosmap.program = BIN / "qosmap"
    source, result = captures / name, qosmap.dir / "out"
    before = decode(source)
    assert any(map(is_g_pdu, before))

    for profile, expect in (BY_QFI, expect_by_qfi), (COPY, expect_copy):
        summary = json.loads(qosmap.replay_file_both(
            qosmap.profile(profile), source, "-o", result, "--json").stdout)
        after = decode(result)
        firsts = {}
        for old, new in zip(before, after, strict=True):
            datagram = tuple(old["ip.src"][:1] + old["ip.id"][:1])
            assert [new[k] for k in KEPT] == [old[k] for k in KEPT]
            if is_g_pdu(old):
                assert dscps(new) == expect(old) + dscps(old)[2:]
                firsts[datagram] = dscps(new)[0]
            elif old["ip.frag_offset"][:1] > ["0"] and datagram in firsts:
                assert dscps(new) == [firsts[datagram]]
            else:
                assert new == old

        assert sum(map(count_changed_bytes, before, after)) == sum(
            x != y for x, y in zip(source.read_bytes(), result.read_bytes(),
                                   strict=True))
        assert summary["packets"] == len(before)
        assert (sum(c["packets"] for c in summary["classes"]
                    if c["traffic"] == "g-pdu")
                == sum(map(is_g_pdu, before)))


@pytest.mark.parametrize("name", WITHOUT_G_PDUS)
def test_capture_without_user_traffic_comes_out_the_same(qosmap, captures,
                                                         name):
    qosmap("replay", qosmap.profile(BY_QFI), captures / name, "-o", "out")
    assert (qosmap.dir / "out").read_bytes() == (captures / name).read_bytes()


def test_summary_agrees_with_the_containers(qosmap, captures):
    summary = json.loads(qosmap(
        "replay", qosmap.profile(BY_QFI), captures / "telekom_n3_qfi5.pcap",
        "-o", "out", "--json").stdout)
    assert [(c["direction"], c["5qi"], c["outer"]["after"], c["packets"])
            for c in summary["classes"]] == [("uplink", 5, 40, 50),
                                             ("downlink", 5, 40, 42)]
