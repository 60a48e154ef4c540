# SPDX-License-Identifier: Apache-2.0

"""Random profiles and packets.  Both draw on the same few values, on and
beside the edges of each other's ranges, so that conditions often hold."""

from dataclasses import replace
from random import Random
from typing import Callable

from frames import encap, packets as p
from frames.packets import Esp, Frame, Gre, Gtp, Ip
from model import (CLEAR, IPSEC, MOBILITY_HEADER, NON_GBR, SIGNALLING_PORTS,
                   guarantee_port)

NODES = {4: ["192.0.2.1", "192.0.2.10", "192.0.2.11", "203.0.113.5"],
         6: ["2001:db8:a::10", "2001:db8:a:1::1", "2001:db8:b::1"]}
NODE_NETS = ["192.0.2.10", "192.0.2.10/31", "192.0.2.0/24", "203.0.113.5",
             "2001:db8:a::/48", "2001:db8:a::10", "2001:db8:b::1"]
USERS = {4: ["10.45.0.2", "10.45.1.255", "10.46.0.1", "10.47.0.0",
             "198.51.100.7"],
         6: ["2001:db8:cafe::2", "2001:db8:cafe:1::2", "2001:db8:5::7"]}
USER_NETS = ["10.45.0.0/16", "10.45.1.0/24", "10.46.0.0/15", "10.45.0.2",
             "198.51.100.0/25", "2001:db8:cafe::/48", "2001:db8:cafe:1::/64",
             "0.0.0.0/0", "::/0"]
UE_POOLS = ["10.44.0.0/14", "2001:db8:cafe::/47"]
TEIDS = [0, 1, 2, 5, 0x1234, 0x1235, 0x80000000, 0xffffffff]
QFIS = [0, 1, 2, 5, 9, 63]
QIS = [1, 2, 5, 9, 63, 70, 200]
ARPS = [1, 3, 4, 15]
PORTS = [0, 53, 1023, 1024, 5060, 5061, 65535]
PROTOCOLS = [p.ICMP, p.TCP, p.UDP, p.UDP, p.SCTP, 47]
VLANS = [0, 1, 100, 101, 4095]
DSCPS = [0, 1, 10, 24, 35, 46, 63]
PRESETS = ["diffserv", "ietf", "gsma-ir34"]
WAYS = ["uplink", "downlink"]
QUEUES = [1, 2, 3]


def _some(rng: Random, values: list) -> list:
    return rng.sample(values, rng.randint(1, 2))


def _numbers(rng: Random, values: list) -> list:
    def item() -> "int | str":
        if rng.random() < 0.6:
            return rng.choice(values)
        return "{}-{}".format(*sorted(rng.choices(values, k=2)))
    return [item() for _ in range(rng.randint(1, 2))]


def _5qi_key(rng: Random) -> str:
    return rng.choice(["5qi", "5qi", "qci"])


def _markings(rng: Random, tunnelled: bool = True) -> dict:
    def headers() -> dict:
        choices = {"outer": [*DSCPS, "keep"]}
        if tunnelled:
            choices["outer"] += ["copy-inner"] * 2
            choices["inner"] = [*DSCPS, "keep", "copy-outer", "copy-outer"]
        return {header: rng.choice(choices[header]) for header in
                rng.sample(list(choices), rng.randint(1, len(choices)))}

    markings = headers() if rng.random() < 0.75 else {}
    for way in rng.sample(WAYS, 2):
        if not markings or rng.random() < 0.15:
            markings[way] = headers()
    return markings


def _match(rng: Random, kinds: list, dnns: list, most: int) -> dict:
    match = {rng.choice(["port", "in-port"]): _some(rng, [1, "p3", 7]),
             "vlan": _numbers(rng, VLANS) + ["none"] * rng.randint(0, 1),
             "peer": _some(rng, NODE_NETS + ["0.0.0.0/0"])}
    if kinds == ["gre"]:
        match["gre-key"] = _numbers(rng, TEIDS)
    elif kinds == ["esp"]:
        match["spi"] = _numbers(rng, TEIDS[1:])
    if dnns and set(kinds) <= set(IPSEC):
        match["dnn"] = [rng.choice(dnns)]
    if not set(kinds) & {"ip", "signalling", *CLEAR, *IPSEC}:
        match["teid"] = _numbers(rng, TEIDS)
        match["qfi"] = _numbers(rng, QFIS) + ["none"] * rng.randint(0, 1)
    if set(kinds) <= {"g-pdu", "ip", *CLEAR}:
        match["protocol"] = _numbers(rng, PROTOCOLS)
        if dnns:
            match["dnn"] = rng.sample(dnns, rng.randint(1, len(dnns)))
        for end in "ue", "remote":
            match[f"{end}-address"] = _some(rng, USER_NETS)
            match[f"{end}-port"] = _numbers(rng, PORTS)

    match = dict(rng.sample(list(match.items()), rng.randint(1, most)))
    if "protocol" in match and match.keys() & {"ue-port", "remote-port"}:
        match["protocol"].append(p.UDP)
    if "ue-address" in match and "remote-address" in match:
        match["ue-address"] += ["10.46.0.0/15", "2001:db8:cafe::/48"]
    return match


def _encap_kinds(rng: Random) -> list:
    return rng.choice([["gre"], ["esp"], CLEAR, ["ip"], ["ip", "gre", "esp"],
                       _some(rng, ["g-pdu", "ip", *CLEAR, *IPSEC])])


def _rule(rng: Random, dnns: list, kinds: "list | None" = None) -> dict:
    if not kinds:
        kinds = ["g-pdu"] if rng.random() >= 0.35 else _some(rng, [
            "g-pdu", "ip", "ip", "echo", "end-marker", "error-indication"])
    rule = _markings(rng, set(kinds) <= {"g-pdu", *CLEAR})
    match = _match(rng, kinds, dnns, 3)
    if kinds != ["g-pdu"]:
        match["traffic"] = kinds
    if ("outer" in rule or "inner" in rule) and rng.random() < 0.2:
        match["direction"] = rng.choice([*WAYS, *WAYS, WAYS])
    return {"match": match, **rule}


def _dscp_table(rng: Random, values: list) -> dict:
    return {key: rng.choice([*values, "keep"])
            for key in rng.sample([*DSCPS, "2-9", "36-45", "default"], 3)}


def _remap(rng: Random) -> "dict | str":
    presets = dict(zip(["from", "to"], rng.sample(PRESETS, 2)))
    return rng.choice(["trust", "bleach", _dscp_table(rng, DSCPS), presets,
                       {**presets, **_dscp_table(rng, DSCPS)}])


def _classes(rng: Random) -> list[dict]:
    """No test reaches their rate limits."""
    dscps = rng.sample([*DSCPS, "11-23", "25-34"], 6)
    return [{"dscp": dscps[i:i + 3], **rng.choice([
        {"queue": queue}, {"queue": queue}, {"rate-limit": "1Gbps"},
        {"queue": queue, "rate-limit": "2Gbps", "burst": "10MB"}])}
        for i, queue in zip([0, 3], _some(rng, QUEUES))]


def _boundary(rng: Random, dnns: list, kinds: "list | None" = None) -> dict:
    kinds = kinds or rng.choice([["g-pdu"], ["g-pdu", "ip"], ["ip"],
                                 ["g-pdu", "echo"],
                                 ["g-pdu", "end-marker", "error-indication"]])
    match = {"traffic": kinds, **rng.choice([
        {}, {"direction": rng.choice(WAYS)}, _match(rng, kinds, dnns, 1),
        _match(rng, kinds, dnns, 2)])}
    priorities = _dscp_table(rng, list(range(8)))
    preset = rng.choice(["rfc8325", "pmip6"])
    settings = {
        "user-dscp": _remap(rng),
        "vlan-priority": rng.choice([preset, preset, priorities,
                                     {"preset": preset, **priorities}]),
        "classes": _classes(rng)}
    if not set(kinds) <= {"ip", "signalling"}:
        settings["tunnel-dscp"] = _remap(rng)
    if set(kinds) <= set(IPSEC):
        del settings["user-dscp"]
    return {"match": match,
            **dict(rng.sample(list(settings.items()), rng.randint(1, 3)))}


def _table(rng: Random) -> dict:
    table = {"map": [{_5qi_key(rng): _numbers(rng, QIS), **_markings(rng)}
                     for _ in range(rng.randint(0, 4))]}
    for entry in table["map"]:
        if rng.random() < 0.4:
            entry["arp"] = _numbers(rng, ARPS)
    if rng.random() < 0.6:
        table["preset"] = rng.choice(PRESETS)
    if rng.random() < 0.6:
        table["default"] = _markings(rng)
    return table


def guarantee(rng: Random) -> dict:
    """Its ports take most tunnels, and each has room for a few calls()."""
    result = {"queue": rng.choice(QUEUES), "ports": []}
    if rng.random() < 0.8:
        result["demoted"] = rng.choice([*DSCPS, 8])
    narrow = {"to": _some(rng, NODE_NETS)}
    if rng.random() < 0.5:
        narrow["direction"] = rng.choice(WAYS)
    wide = [{"direction": way} for way in rng.sample(WAYS, 2)]
    for i, port in enumerate([narrow, *wide[:rng.choice([1, 2, 2])]]):
        result["ports"].append({"name": f"g{i}", **port,
                                "capacity": f"{rng.choice([100, 150])}kbps"})
    return result


def profile(rng: Random) -> dict:
    tables = {f"t{i}": _table(rng) for i in range(rng.randint(1, 3))}
    pools = rng.sample(USER_NETS, 4)
    result = {
        "version": 1,
        "profiles": tables,
        "default-profile": rng.choice(list(tables)),
        "qfi": "same-as-5qi" if rng.random() < 0.2 else {
            qfi: {_5qi_key(rng): rng.choice(QIS), "arp": rng.choice(ARPS)}
            if rng.random() < 0.5 else rng.choice(QIS)
            for qfi in rng.sample([*QFIS[:3], "3-5", "6-9", "60-63"], 4)},
        "dnns": {f"d{i}": {"profile": rng.choice(list(tables)),
                           "ue-pools": pools[2 * i:2 * i + 2]}
                 for i in range(rng.randint(0, 2))}}
    if len(tables) == 1 and rng.random() < 0.5:
        del result["default-profile"]
    for name, dnn in result["dnns"].items():
        if rng.random() < 0.25:
            del dnn["profile" if name == "d0" else "ue-pools"]
    dnns = list(result["dnns"])
    result["rules"] = [_rule(rng, dnns)
                       for _ in range(rng.choice([0, 1, 4, 8]))]
    result["boundaries"] = [_boundary(rng, dnns)
                            for _ in range(rng.choice([0, 0, 1, 3]))]
    if rng.random() < 0.7:
        result["gateways"] = _some(rng, NODE_NETS)
    if rng.random() < 0.25:
        result["5qi-from-dscp"] = "ietf"
    if rng.random() < 0.5:
        result["guarantee"] = guarantee(rng)
    if rng.random() < 0.15:     # No generated session has a maximum rate.
        result["enforce"] = {"excess": rng.choice(["drop", 8])}
    if rng.random() < 0.15:
        result["learn"] = {"peers": "any",
                           "protocols": _some(rng, ["pfcp", "pmipv6"])}
    return result


def encap_profile(rng: Random, reflective: bool = False) -> dict:
    """A profile that also names the tunnels other than GTP-U."""
    result = profile(rng)
    while reflective and not result["dnns"]:
        result = profile(rng)
    dnns = list(result["dnns"])
    for key, make, n in ("rules", _rule, 6), ("boundaries", _boundary, 2):
        for _ in range(rng.randint(0, 1) if reflective else rng.randint(1, n)):
            result[key].insert(rng.randint(0, len(result[key])),
                               make(rng, dnns, _encap_kinds(rng)))
    if not reflective:
        result["rules"].insert(rng.randint(0, len(result["rules"])), {
            "match": {"traffic": _some(rng, CLEAR),
                      "protocol": rng.choice(PROTOCOLS)},
            "inner": rng.choice(DSCPS)})
    else:
        result["dnns"]["d0"]["reflective"] = "always"
        if "gateways" not in result:    # The pools must tell the direction.
            result["dnns"]["d0"]["ue-pools"] = list(UE_POOLS)
        if "ue-pools" in result["dnns"].get("d1", {}):
            result["dnns"]["d1"]["reflective"] = rng.choice(
                ["always", "signalled", "off"])
    return result


def add_nodes(rng: Random, base: dict, rule: Callable[[list], dict],
              boundary: Callable[[list], dict], kinds: list[list]) -> dict:
    """'base' with "nodes", among them UEs, and with rules and boundaries for
    some of 'kinds'.  The two functions make those."""
    base["nodes"] = [*_some(rng, NODE_NETS + ["10.0.0.0/8", "::/0"]),
                     rng.choice(["192.0.2.0/24", "2001:db8::/32"])]
    for key, make, least in ("rules", rule, 1), ("boundaries", boundary, 0):
        for _ in range(rng.randint(least, 2)):
            item = make(chosen := rng.choice(kinds))
            if set(chosen) <= {"signalling", "echo", "end-marker"} and (
                    rng.random() < 0.7):
                item["match"]["between"] = "nodes"
            base[key].insert(rng.randint(0, len(base[key]) // 2), item)
    return base


def signalling_profile(rng: Random) -> dict:
    """A profile that also asks which packets go between nodes."""
    result = rng.choice([profile, profile, encap_profile])(rng)
    dnns = list(result["dnns"])
    if rng.random() < 0.5:
        result["learn"] = {"peers": _some(rng, NODE_NETS),
                           "protocols": ["pfcp", "ngap"],
                           "ports": {"pfcp": 5060, "ngap": 5061}}
    return add_nodes(rng, result, lambda kinds: _rule(rng, dnns, kinds),
                     lambda kinds: _boundary(rng, dnns, kinds),
                     [["signalling"], ["signalling", "echo"],
                      ["signalling", "echo", "end-marker"],
                      ["signalling", "g-pdu", "esp"], ["signalling", "ip"]])


def _ip(rng: Random, hosts: dict, **fields: object) -> Ip:
    version = rng.choice([4, 4, 6])
    src, dst = rng.sample(hosts[version], 2)
    return Ip(**{
        "src": src, "dst": dst, "dscp": rng.choice(DSCPS),
        "ecn": rng.randrange(4), "proto": rng.choice(PROTOCOLS),
        "sport": rng.choice(PORTS), "dport": rng.choice(PORTS),
        "payload": rng.randbytes(rng.randint(8, 40)),
        "options": b"\x01" * rng.choice([0, 0, 0, 4, 40]),
        "extensions": rng.choice([(), (), (p.HOP_BY_HOP,),
                                  (p.DEST_OPTIONS, p.ROUTING, p.AH)]),
        "fragment": rng.choice([""] * 10 + ["first", "later"]),
        "udp_csum": rng.random() < 0.7,
        "udp_csum_error": rng.choice([0, 0, 0, 0x1234]),
        "ip_csum_error": rng.choice([0, 0, 0, 0, 0x0102]), **fields})


def _gtp(rng: Random) -> Gtp:
    extensions = [(0xc0, b"\0\1"), (0x84, rng.randbytes(6))]
    extensions = extensions[:rng.choice([0, 0, 0, 1, 2])]
    if rng.random() < 0.7:
        extensions.append(p.container(rng.choice([0, 0, 1, 1, 1, 0, 2]),
                                      rng.choice(QFIS), rng.randrange(2)))
    rng.shuffle(extensions)

    msg_type = rng.choice([p.G_PDU] * 25 + [1, 2, 26, 31, 254])
    has_ip = msg_type == p.G_PDU and rng.random() < 0.95
    return Gtp(_ip(rng, USERS) if has_ip else b"\x0e\0" * 15,
               rng.choice(TEIDS), msg_type, 0x30 | rng.randrange(8),
               tuple(extensions), rng.choice([0, 0, 0, 0, 4, -4]))


def frame(rng: Random) -> Frame:
    draw = rng.random()
    if draw < 0.15:
        ip = _ip(rng, {v: USERS[v] + NODES[v][:2] for v in USERS})
    else:
        ip = _ip(rng, NODES, proto=p.UDP, dport=p.GTPU_PORT,
                 sport=rng.choice([p.GTPU_PORT, 50000]),
                 payload=b"\x48 not GTP-U" if draw < 0.18 else _gtp(rng))
    if ip.fragment == "later":
        ip = replace(ip, ident=ip.ident + 1)    # It has no first one.
    vlans = tuple(rng.choice(VLANS) | rng.randrange(8) << 13
                  for _ in range(rng.choice([0, 0, 1, 2])))
    return Frame(ip, vlans, rng.randbytes(rng.choice([0, 0, 0, 4])))


def encap_frame(rng: Random, ipsec: bool = True) -> Frame:
    """Mostly of the other tunnels, of which some are a UE's own."""
    inner = _ip(rng, USERS)
    key, sequence = (rng.choice([None, rng.choice(TEIDS)]) for _ in range(2))
    choices = [
        dict(proto=p.IPV4 if inner.version == 4 else p.IPV6, payload=inner),
        dict(proto=p.GRE, payload=Gre(
            inner if rng.random() < 0.9 else bytes(30), key, sequence,
            rng.random() < 0.5, rng.choice([0, 0, 0x0304]))),
        dict(proto=p.GRE, payload=Gre(inner, rng.choice(TEIDS))),
        _at_port(rng, encap.PMIP_PORT, inner), None]
    if ipsec:
        esp = Esp(rng.choice(TEIDS[1:]))
        choices += [dict(proto=p.ESP, payload=esp), rng.choice([
            _at_port(rng, encap.NAT_T_PORT, esp),
            _at_port(rng, encap.NAT_T_PORT, encap.KEEPALIVE),
            _at_port(rng, encap.NAT_T_PORT, encap.NON_ESP_MARKER + encap.IKE),
            _at_port(rng, encap.IKE_PORT, encap.IKE)])]

    result = frame(rng)
    if fields := rng.choice(choices):
        hosts = rng.choice([NODES, NODES,
                            {v: USERS[v] + NODES[v][:2] for v in USERS}])
        result = replace(result, ip=_ip(
            rng, hosts, fragment=rng.choice([""] * 10 + ["first"]), **fields))
    return result


def signalling_frame(rng: Random) -> Frame:
    """Mostly signalling or Echo, or what falls just short of being so."""
    result = rng.choice([frame, encap_frame])(rng)
    hosts = rng.choice([NODES, NODES, {v: USERS[v] + NODES[v] for v in USERS}])
    port = rng.choice([*SIGNALLING_PORTS, 5060, 5061, 1644, 8804, 8806])
    fields = rng.choice([
        *[_at_port(rng, port, bytes(9))] * 3, None,
        dict(proto=rng.choice([p.TCP, p.SCTP, p.SCTP, MOBILITY_HEADER]),
             sport=port),
        dict(proto=p.UDP, sport=port, dport=p.GTPU_PORT,
             payload=Gtp(b"", msg_type=rng.choice([1, 2, 254, 255])))])
    return result if not fields else replace(result, ip=_ip(
        rng, hosts, fragment=rng.choice([""] * 5 + ["first"]), **fields))


def _at_port(rng: Random, port: int, payload: "Esp | Ip | bytes") -> dict:
    """A NAT may have changed one end."""
    sport, dport = rng.sample([port, port, 61000], 2)
    return dict(proto=p.UDP, sport=sport, dport=dport, payload=payload)


def conversations(rng: Random, n: int) -> list[Frame]:
    """'n' frames, many of them replies to earlier ones with other DSCPs."""
    frames = []
    while len(frames) < n:
        if frames and rng.random() < 0.6:
            old = rng.choice(frames[-20:])
            if old.ip.dport != p.GTPU_PORT or old.ip.sport == p.GTPU_PORT:
                frames.append(encap.reply(old).marked(
                    rng.choice(DSCPS), old.inner and rng.choice(DSCPS)))
        else:
            frames.append(encap_frame(rng, False) if rng.random() < 0.6
                          else frame(rng))
    return frames


def _filter(rng: Random) -> dict:
    nets = rng.choice([[n for n in USER_NETS if (":" in n) == v6]
                       for v6 in (False, False, True)])
    conditions = {"protocol": rng.choice(PROTOCOLS),
                  "tos": f"{rng.choice(DSCPS) << 2 & 0xe0}/0xe0",
                  "flow-label": rng.choice([0x12345, 1])}
    for end in "src", "dst":
        conditions[end] = rng.choice(nets)
        conditions[f"{end}-port"] = _numbers(rng, PORTS)[0]
    return dict(rng.sample(list(conditions.items()), rng.choice([0, 0, 1, 2])))


def _gbr(rng: Random) -> int:
    """A GBR for the flows of a tunnel: so small that all fit, or too large for
    every port.  So neither their order nor their ARP decides."""
    return rng.choice([1, 1000])


def _flow(rng: Random, origin: str, gbr: int) -> dict:
    facts = {"5qi": rng.choice(QIS), "arp": rng.choice(ARPS),
             "outer": rng.choice([*DSCPS, "keep", "copy-inner"]),
             "inner": rng.choice([*DSCPS, "keep", "copy-outer"])}
    flow = {**dict(rng.sample(list(facts.items()), rng.randint(0, 3))),
            **_filter(rng)}

    # NGAP and GTPv2-C do not store a GBR that the RAN would ignore.
    if rng.random() < 0.3 and (origin in ("pfcp", "static")
                               or flow.get("5qi") not in NON_GBR):
        flow["gbr-kbps"] = gbr
    if origin != "static":      # See test_uncertain_class.py for fragments.
        flow = {k: v for k, v in flow.items() if not k.endswith("-port")}
    if rng.random() < 0.7:
        flow["qfi"] = rng.choice(QFIS)
        if origin == "pfcp" and rng.random() < 0.5:
            flow["or-no-qfi"] = True
    return flow


def sessions(rng: Random) -> list[dict]:
    """Sessions of every origin, several of them on most tunnels."""
    result = []
    for address in NODES[4] + NODES[6]:
        for teid in rng.sample(TEIDS, 6):
            gbr = _gbr(rng)
            for origin in rng.choices(["pfcp", "gtpv2c", "ngap", "static"],
                                      k=rng.randint(1, 4)):
                tunnel = {"address": address, "teid": teid, **rng.choice(
                    [{}, {"direction": "uplink"}, {"direction": "downlink"}])}
                result.append({
                    "name": f"{origin}:{len(result)}", "origin": origin,
                    "changed": rng.randrange(2**40),
                    "dnn": rng.choice([None, None, "d0", "d1", "other"]),
                    "flows": [{**tunnel, **_flow(rng, origin, gbr),
                               "precedence": n}
                              for n in rng.sample(range(9), rng.randint(1, 4))]
                })
    return result


def encap_sessions(rng: Random) -> list[dict]:
    """Static ones, by GRE key and by the UE's address."""
    ues = [*USERS[4][:3], "2001:db8:cafe::/64"]
    result = []
    for address in NODES[4] + NODES[6]:
        for name in ([{"gre-key": key} for key in rng.sample(TEIDS, 4)]
                     + [{"ue": ue} for ue in rng.sample(ues, 2)]):
            tunnel = {"address": address, **name,
                      "direction": rng.choice(WAYS)}
            gbr = _gbr(rng)
            flows = [{**tunnel, **_flow(rng, "static", gbr), "precedence": n}
                     for n in rng.sample(range(9), rng.randint(1, 3))]
            result.append({
                "name": f"encap:{len(result)}", "origin": "static",
                "changed": rng.randrange(2**40),
                "dnn": rng.choice([None, "d0", "d1", "other"]),
                "flows": [{k: v for k, v in flow.items() if k != "qfi"}
                          for flow in flows]})
    return result


def subscribers(rng: Random) -> list[dict]:
    """Sessions without flows, which say whether a UE is reflective."""
    return [{"name": ue, "origin": "static", "changed": 0, "dnn": None,
             "flows": [], "ue_addresses": [ue],
             "reflective": rng.random() < 0.5} for ue in USERS[4] + USERS[6]]


def _call_flows(rng: Random, profile: dict, tunnels: list[dict]) -> list[dict]:
    """A bearer's flows.  No port gets two GBRs at once, since the manual does
    not say which comes first.  A second filter shares the first one's GBR."""
    qos = {"5qi": rng.choice([1, 2, 200]), "arp": rng.choice(ARPS),
           **{flag: True for flag in ("may-preempt", "not-preemptable")
              if rng.random() < (0.6 if flag == "may-preempt" else 0.2)}}
    flows, ports = [], []
    for tunnel in tunnels:
        flow = {**tunnel, **qos, "precedence": 1}
        port = guarantee_port(profile, tunnel["address"], tunnel["direction"])
        if port not in ports:
            flow["gbr-kbps"] = rng.choice([20, 20, 30, 50, 50, 80])
        ports.append(port)
        flows.append(flow)
        if rng.random() < 0.3:
            flows.append({**flow, "protocol": p.UDP, "precedence": 0})
    return flows


def calls(rng: Random, profile: dict, n: int) -> list[dict]:
    """'n' steps in which calls compete for the ports of the profile's
    "guarantee".  Each is a session that is new, has new QoS, or has no flows
    and so ends.  Call N has the TEID N in both directions."""
    steps, live = [], {}
    for teid in range(1, n + 1):
        if len(live) > rng.randint(3, 16):
            session, tunnels = live.pop(rng.choice(list(live)))
            is_over = rng.random() < 0.6
        else:
            session = {"name": f"call{teid}", "origin": "static",
                       "dnn": rng.choice(["d0", "d1", "other"])}
            addresses = rng.sample(NODES[4] + NODES[6], 2)
            tunnels = [{"address": address, "teid": teid, "direction": way}
                       for address, way in zip(addresses, WAYS)]
            is_over = False
        if not is_over:
            live[session["name"]] = session, tunnels
        steps.append({**session, "changed": teid, "flows":
                      [] if is_over else _call_flows(rng, profile, tunnels)})
    return steps


def frames_of(rng: Random, sessions: list[dict]) -> list[Frame]:
    """A random G-PDU in each of the GTP-U tunnels of 'sessions'."""
    frames = []
    for address, teid in sorted({(flow["address"], flow["teid"])
                                 for s in sessions for flow in s["flows"]}):
        src = rng.choice([node for node in NODES[6 if ":" in address else 4]
                          if node != address])
        gtp = replace(_gtp(rng), teid=teid, msg_type=p.G_PDU)
        frames.append(p.tunnel(gtp, rng.choice([(), (100,)]), src=src,
                               dst=address, dscp=rng.choice(DSCPS)))
    return frames
