# SPDX-License-Identifier: Apache-2.0

"""Learning from the PFCP of real cores, and from the tests' own PFCP messages,
agrees with tshark's decoding."""

import ipaddress
import subprocess
from xml.etree import ElementTree

import pytest

import tshark
from frames import pcap
from signalling import pfcp
from signalling.learning import learn

NAMES = """free5gc_pfcp_n3_noqfi.pcapng oai_slicing_pfcp_n3.pcap
    oai_ueransim_pfcp_n3.pcap open5gs_5g_registration_pfcp_n3.pcapng
    open5gs_5g_roaming_hr_pfcp_n3_n9.pcapng
    open5gs_lte_cups_bearers_sdf_endmarker.pcapng""".split()
KINDS = {"1": "pdr", "8": "pdr", "9": "pdr", "15": "pdr", "3": "far",
         "10": "far", "16": "far", "7": "qer", "14": "qer", "18": "qer"}
REMOVALS = "15", "16", "18"
CORE, CP_FUNCTION = ["1"], ["3"]


def leaves(element):
    """Every value of each field below 'element', by its name in tshark."""
    found = {}
    for field in element.iter("field"):
        name = field.get("name").removeprefix("pfcp.")
        value = field.get("show")
        found.setdefault(name, []).append(tshark.FLAGS.get(value, value))
    return found


def exchanges(path):
    """Yields each accepted session request with its response, once."""
    pdml = subprocess.run(
        ["tshark", "-n", "-r", path, "-Tpdml", "-Jframe ip pfcp",
         "-Ypfcp.msg_type >= 50 && !icmp"], check=True, capture_output=True)
    asked = {}
    for packet in ElementTree.fromstring(pdml.stdout):
        message = leaves(packet)
        message["ies"] = [
            leaves(ie) for ie in packet.findall("proto[@name='pfcp']/field")
            if ie.find("field[@name='pfcp.ie_type']") is not None]
        src, dst, n = (message[k][0] for k in ("ip.src", "ip.dst", "seqno"))
        if int(message["msg_type"][0]) % 2 == 0:
            asked[src, dst, n] = message
        elif (dst, src, n) in asked and message["cause"] == ["1"]:
            yield asked.pop((dst, src, n)), message


def tunnels(rule, teid, *addresses):
    return [(address, int(rule[teid][0], 0))
            for name in addresses for address in rule.get(name, [])]


def destinations(far):
    return tunnels(far, *(f"outer_hdr_creation.{x}"
                          for x in ("teid", "ipv4", "ipv6")))


def expect(session):
    """A session's tunnels and QFIs, UE addresses and DNN."""
    flows, ues = set(), set()
    for (kind, _), pdr in session["rules"].items():
        if kind != "pdr" or pdr["source_interface"] == CP_FUNCTION:
            continue
        far = session["rules"].get(("far", *pdr["far_id"]), {})
        qer = session["rules"].get(("qer", *pdr.get("qer_id", [])), {})
        a, b = (x.get("qfi_value") for x in (pdr, qer))
        ends = [(end, False, a or b) for end in tunnels(
            pdr, "f_teid.teid", "f_teid.ipv4_addr", "f_teid.ipv6_addr")]
        if (far.get("apply_action.forw") == ["1"]
                and far.get("dst_interface") != CP_FUNCTION):
            ends += [(end, True, b or a) for end in destinations(far)
                     if end not in session["lost"]]
        flows |= {(*end, at_sender, qfi and int(qfi[0], 0))
                  for end, at_sender, qfi in ends}
        ues |= {*pdr.get("ue_ip_addr_ipv4", []),
                *(str(ipaddress.ip_network(f"{address}/64", strict=False))
                  for address in pdr.get("ue_ip_addr_ipv6", []))}
    return flows, ues, session["dnn"]


def drop_lost_tunnels(sessions, name, before):
    """After the session 'name' has changed from the flows 'before', others
    stop sending into the tunnels that it has taken or ended."""
    after = expect(sessions[name])[0] if name in sessions else set()
    taken = {f[:2] for f in after - before if f[2]}
    ended = {f[:2] for f in before if not f[2]} - {f[:2] for f in after}
    for other, session in sessions.items():
        if other != name:
            session["lost"] |= (taken | ended) & {
                f[:2] for f in expect(session)[0] if f[2]}


def follow(path):
    """Yields each frame that may change a session, and all sessions then."""
    sessions = {}
    for request, response in exchanges(path):
        kind = request["msg_type"][0]
        if kind == "56":
            continue
        seid = response["seid"][1] if kind == "50" else request["seid"][0]
        name = f"pfcp:{request['ip.dst'][0]}/{int(seid, 0):#x}"
        session = sessions.setdefault(
            name, {"rules": {}, "dnn": None, "lost": set()})
        before = expect(session)[0]
        for ie in request["ies"] + response["ies"]:
            kind_of_rule = KINDS.get(ie["ie_type"][0])
            key = kind_of_rule, ie.get(f"{kind_of_rule}_id", [0])[0]
            if ie["ie_type"][0] in REMOVALS:
                del session["rules"][key]
            elif kind_of_rule:
                session["rules"].setdefault(key, {}).update(ie)
            session["lost"] -= set(destinations(ie))
            side = ie.get("source_interface") or ie.get("dst_interface")
            if side == CORE and not session["dnn"]:
                session["dnn"] = ie.get("network_instance", [None])[0]
        session["dnn"] = request.get("apn_dnn", [session["dnn"]])[0]
        if kind == "54":
            del sessions[name]
        drop_lost_tunnels(sessions, name, before)
        yield (int(response["frame.number"][0]),
               {name: expect(s) for name, s in sessions.items()})


def check(qosmap, path):
    learned = learn(qosmap, path, "--changes", protocols="pfcp")
    changes, sessions, n_checked = learned.sessions, {}, 0
    spans = [[int(m["frame.number"][0]) for m in pair]
             for pair in exchanges(path)]
    for frame, expected in follow(path):
        if any(start < frame < end for start, end in spans):
            continue    # Another request may have taken effect already.
        while changes and changes[0]["frame"] <= frame:
            s = changes.pop(0)
            sessions[s["name"]] = (
                {(f["address"], f["teid"], f["at_sender"], f["qfi"])
                 for f in s["flows"]}, set(s["ue_addresses"]), s["dnn"])
            if s["change"] == "removed":
                del sessions[s["name"]]
        assert sessions == expected, f"at frame {frame}"
        n_checked += any(flows for flows, _, _ in expected.values())
    assert n_checked >= 2
    assert all(s["change"] == "changed" for s in changes)
    assert not learned.counts["pfcp"].keys() & {
        "malformed", "over-limit", "peer-restart", "rejected"}


@pytest.mark.parametrize("name", NAMES)
def test_sessions_agree_with_tshark_after_each_response(qosmap, captures,
                                                        name):
    check(qosmap, captures / name)


def test_tshark_reads_built_messages_as_they_are_meant(qosmap):
    s = pfcp.Session(pfcp.Link(), 7)
    path = pcap.write(qosmap.dir / "built.pcap", [
        *s.link.associate(pfcp.ie(183)), *s.set_up(dscp=10),
        *s.add_flow(dscp=46), *s.remove_flow(),
        *s.modify(
            pfcp.fq_csid(pfcp.SMF, 513, node_type=2),
            pfcp.pdr(9, pfcp.CORE, pfcp.sdf(spi=77, flow_label=88,
                                            filter_id=99),
                     pfcp.ue_address("fd00::", flags=0x40, tail=b"\x38")),
            answer=pfcp.ie(272, pfcp.ie(114, b"\1\0\0\0\2"))),
        *s.report(pfcp.number(161, 1)), *s.delete(), *s.link.release()])
    meant = {
        "msg_type": "5 6 50 51 52 53 52 53 52 53 52 53 56 57 54 55 9 10",
        "f_teid.teid": "0x00000007 0x00000007", "f_teid.choose_id": "01",
        "outer_hdr_creation.ipv4": "192.0.2.1 192.0.2.1",
        "traffic_dscp": "Assured Forwarding 11" + " Expedited Forwarding" * 2,
        "apn_dnn": "internet",
        "ul_mbr": "50000 128", "dl_mbr": "100000 128", "dl_gbr": "128",
        "qfi_value": "0x01 0x01 0x02 0x02", "flow_desc_len": "39 39",
        "spi": "0x0000004d", "flow_label": "0x000058", "sdf_filter_id": "99",
        "ue_ip_addr_ipv6_prefix_length": "56", "csid": "513",
        "fq_csid_node_type": "2", "failed_rule_id_type": "1",
        "srreq_flags.psdbu": "1"}
    rows = tshark.fields(path, "_ws.malformed", *(f"pfcp.{k}" for k in meant))
    assert {k: " ".join(v for row in rows for v in row[f"pfcp.{k}"])
            for k in meant} == meant
    assert not any(row["_ws.malformed"] for row in rows)
