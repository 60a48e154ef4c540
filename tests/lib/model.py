# SPDX-License-Identifier: Apache-2.0

"""A plain evaluation of a profile, written from docs/profile.md.

It takes a profile as a dict, with DSCPs as numbers, and a packet as a
description.  It shares nothing with the compiler or the switch's parser.
While a packet is evaluated, the profile's "session" has what is known of it.
"""

from dataclasses import replace
from ipaddress import ip_address, ip_network

import packets
from packets import Frame, Ip

# draft-henry-tsvwg-diffserv-to-qci-04, sections 5.12 and 4.3.
IETF = {1: 44, 2: 35, 3: 19, 4: 37, 5: 40, 6: 10, 7: 38, 8: 12, 9: 14, 65: 42,
        66: 43, 67: 33, 69: 41, 70: 20, 71: 35, 72: 35, 73: 35, 74: 35, 75: 17,
        76: 35, 79: 21, 80: 32, 82: 25, 83: 27, 84: 31, 85: 23, 86: 29}
IETF_REVERSE = {56: 82, 48: 82, 46: 1, 40: 4, 38: 7, 36: 4, 34: 2, 32: 80,
                30: 8, 28: 6, 26: 4, 24: 4, 22: 8, 20: 6, 18: 70, 16: 9, 14: 9,
                12: 8, 10: 6, 0: 9, 8: 9, 1: 9}
GSMA = {1: 46, 2: 46, 3: 46, 4: 34, 5: 26, 6: 28, 7: 18, 8: 10, 9: 0}
PRESETS = {"ietf": IETF, "gsma-ir34": GSMA, None: {}}
# RFC 8325, figure 1, and draft-ietf-netext-pmip6-qos-02, appendix A.
PRIORITIES = {
    "rfc8325": {**dict.fromkeys(range(64), 0), 56: 7, 48: 7, 46: 6, 44: 6,
                40: 5, 45: 5, **dict.fromkeys(range(24, 40, 2), 4), 18: 3,
                20: 3, 22: 3, 8: 1, 1: 1},
    "pmip6": {56: 7, 46: 6, 34: 5, 26: 4, 18: 2, 10: 1, 0: 0}, None: {}}
FILTER_KEYS = {"protocol", "src", "dst", "src-port", "dst-port", "tos",
               "flow-label"}
MESSAGES = {255: "g-pdu", 1: "echo", 2: "echo", 26: "error-indication",
            254: "end-marker"}


def _listed(value: object) -> list:
    return value if isinstance(value, list) else [value]


def _in_numbers(wanted: object, number: "int | None") -> bool:
    for item in map(str, _listed(wanted)):
        if item == "none" or number is None:
            if item == "none" and number is None:
                return True
        else:
            low, _, high = item.partition("-")
            if int(low) <= number <= int(high or low):
                return True
    return False


def _in_networks(wanted: object, address: "str | None") -> bool:
    return address is not None and any(
        ip_address(address) in ip_network(n) for n in _listed(wanted))


def _container(frame: Frame) -> "tuple[int | None, int | None]":
    """The PDU type and the QFI."""
    for kind, content in frame.gtp.extensions if frame.gtp else ():
        if kind == 0x85:
            pdu_type = content[0] >> 4
            return pdu_type, content[1] & 0x3f if pdu_type < 2 else None
    return None, None


def traffic(frame: Frame) -> "str | None":
    if frame.ip.fragment == "later":
        return None
    if frame.gtp:
        return MESSAGES.get(frame.gtp.msg_type)
    to_gtpu = (frame.ip.proto, frame.ip.dport) == (packets.UDP, 2152)
    return None if to_gtpu else "ip"


def _user(frame: Frame) -> "Ip | None":
    return frame.inner if frame.gtp else frame.ip


def _dnn(profile: dict, address: "str | None") -> "str | None":
    found = [(ip_network(pool).prefixlen, name)
             for name, dnn in profile.get("dnns", {}).items()
             for pool in dnn["ue-pools"] if _in_networks(pool, address)]
    return max(found)[1] if found else None


def direction(profile: dict, frame: Frame) -> str:
    gateways = profile.get("gateways", [])
    ip = frame.ip
    clues = [(_in_networks(gateways, ip.dst), _in_networks(gateways, ip.src))]
    if frame.gtp:
        told = profile.get("session", {}).get("direction")
        clues.append((told == "uplink", told == "downlink"))
        pdu_type = _container(frame)[0]
        clues.append((pdu_type == 1, pdu_type == 0))
    else:
        clues.append((bool(_dnn(profile, ip.src)),
                      bool(_dnn(profile, ip.dst))))
    for up, down in clues:
        if up != down:
            return "uplink" if up else "downlink"
    return "unknown"


def qos(profile: dict, frame: Frame) -> "tuple[int | None, int | None]":
    """The 5QI and the ARP."""
    if traffic(frame) != "g-pdu":
        return None, None
    if "5qi" in profile.get("session", {}):
        return profile["session"]["5qi"], profile["session"].get("arp")
    qfi = _container(frame)[1]
    table = profile.get("qfi", {})
    entry = qfi if table == "same-as-5qi" else table.get(qfi)
    if isinstance(entry, dict):
        return entry["5qi"], entry.get("arp")
    if not entry and frame.inner and "5qi-from-dscp" in profile:
        entry = IETF_REVERSE.get(frame.inner.dscp)
    return entry or None, None


def _given(entry: dict, way: str, header: str) -> "int | str | None":
    return entry.get(way, {}).get(header, entry.get(header))


def _ends(frame: Frame, way: str) -> dict:
    user = _user(frame)
    if not user:
        return {}
    has_ports = (user.proto in (packets.TCP, packets.UDP, packets.SCTP)
                 and user.fragment in (("", "first") if frame.gtp else ("",)))
    src, dst = ("ue", "remote") if way == "uplink" else ("remote", "ue")
    ends = {f"{src}-address": user.src, f"{dst}-address": user.dst,
            "protocol": user.proto}
    if has_ports:
        ends.update({f"{src}-port": user.sport, f"{dst}-port": user.dport})
    return ends


def dnn(profile: dict, frame: Frame, way: str) -> "str | None":
    if profile.get("session", {}).get("dnn") in profile.get("dnns", {}):
        return profile["session"]["dnn"]
    ends = _ends(frame, way)
    name = _dnn(profile, ends.get("ue-address"))
    if not name and direction(profile, frame) == "unknown":
        name = _dnn(profile, ends.get("remote-address"))
    return name


def _matches(profile: dict, match: dict, frame: Frame, way: str,
             ports: set) -> bool:
    ends = _ends(frame, way)
    numbers = {"vlan": frame.vlans[0] & 0xfff if frame.vlans else None,
               "teid": frame.gtp and frame.gtp.teid,
               "qfi": _container(frame)[1], **ends}

    def holds(key: str, wanted: object) -> bool:
        if key == "traffic":
            return traffic(frame) in _listed(wanted)
        if key == "direction":
            return way == wanted
        if key == "port":
            return bool(ports & set(_listed(wanted)))
        if key == "dnn":
            return dnn(profile, frame, way) in _listed(wanted)
        if key == "peer":
            return (_in_networks(wanted, frame.ip.src)
                    or _in_networks(wanted, frame.ip.dst))
        if key.endswith("-address"):
            return _in_networks(wanted, ends.get(key))
        return _in_numbers(wanted, numbers.get(key))

    return all(holds(key, wanted)
               for key, wanted in {"traffic": "g-pdu", **match}.items())


def _ways(profile: dict, frame: Frame) -> list[str]:
    known = direction(profile, frame)
    return ["uplink", "downlink"] if known == "unknown" else [known]


def _boundary(profile: dict, frame: Frame, ports: set) -> dict:
    found = [next((b for b in profile.get("boundaries", [])
                   if _matches(profile, b["match"], frame, way, ports)), {})
             for way in _ways(profile, frame)]
    return found[0] if found[0] is found[-1] else {}


def _look_up(table: dict, base: dict, dscp: int) -> "int | str":
    return table.get(dscp, base.get(dscp, table.get("default", "keep")))


def _remap(table: "dict | str", dscp: int) -> int:
    if isinstance(table, str):
        return 0 if table == "bleach" else dscp
    old, new = PRESETS[table.get("from")], PRESETS[table.get("to")]
    shared = sorted(old.keys() & new.keys(), reverse=True)
    result = _look_up(table, {old[qi]: new[qi] for qi in shared}, dscp)
    return dscp if result == "keep" else result


def arrive(profile: dict, frame: Frame, ports: set) -> Frame:
    """The frame after its boundary's remapping."""
    boundary = _boundary(profile, frame, ports)
    user = boundary.get("user-dscp", "trust")
    outer = boundary.get("tunnel-dscp", "trust") if frame.gtp else user
    return frame.marked(_remap(outer, frame.ip.dscp),
                        frame.inner and _remap(user, frame.inner.dscp))


def _depart(boundary: dict, frame: Frame) -> Frame:
    table = boundary.get("vlan-priority", {})
    table = {"preset": table} if isinstance(table, str) else table
    priority = _look_up(table, PRIORITIES[table.get("preset")], frame.ip.dscp)
    if priority == "keep" or not frame.vlans:
        return frame
    tci = frame.vlans[0] & 0xfff | priority << 13
    return replace(frame, vlans=(tci, *frame.vlans[1:]))


def _sources(profile: dict, frame: Frame, way: str, ports: set) -> list[dict]:
    """Whatever may give a marking, in order of precedence."""
    rules = [rule for rule in profile.get("rules", [])
             if _matches(profile, rule["match"], frame, way, ports)
             and (_given(rule, way, "outer"), _given(rule, way, "inner"))
             != (None, None)][:1]
    if traffic(frame) != "g-pdu":
        return rules

    name = profile.get("dnns", {}).get(dnn(profile, frame, way), {}).get(
        "profile", profile.get("default-profile"))
    table = profile["profiles"][name or next(iter(profile["profiles"]))]

    qi, arp = qos(profile, frame)
    entries = [e for e in table.get("map", []) if _in_numbers(e["5qi"], qi)]
    signalled = {header: ("session", value)
                 for header, value in profile.get("session", {}).items()}
    return (rules + [signalled]
            + [e for e in entries if "arp" in e and _in_numbers(e["arp"], arp)]
            + [e for e in entries if "arp" not in e]
            + [{"outer": PRESETS[table.get("preset")].get(qi)},
               table.get("default", {})])


def _marking(profile: dict, frame: Frame, header: str,
             ports: set) -> "int | str":
    readings = set()
    for way in _ways(profile, frame):
        given = (_given(source, way, header)
                 for source in _sources(profile, frame, way, ports))
        readings.add(next((g for g in given if g is not None), "keep"))
    marking = readings.pop() if len(readings) == 1 else "keep"
    return marking[1] if isinstance(marking, tuple) else marking


def _meets(flow: dict, user: "Ip | None") -> bool:
    def holds(key: str, wanted: object) -> bool:
        if key in ("src", "dst"):
            return _in_networks(wanted, getattr(user, key))
        if key == "tos":
            value, mask = (int(n, 0) for n in wanted.split("/"))
            return (user.dscp << 2 | user.ecn) & mask == value
        if key == "flow-label":
            return user.version == 6 and user.flow_label == wanted
        return _in_numbers(wanted, ends.get(
            {"src-port": "ue-port", "dst-port": "remote-port"}.get(key, key)))

    ends = user and _ends(packets.gpdu(user), "uplink")
    return all(user and holds(key, wanted) for key, wanted in flow.items()
               if key in FILTER_KEYS)


def _session(sessions: list[dict], frame: Frame) -> dict:
    """What 'sessions' together say of 'frame' (docs/learning.md)."""
    def flows(session: dict) -> list[dict]:
        return sorted((f for f in session["flows"]
                       if (f["address"], f["teid"])
                       == (frame.ip.dst, frame.gtp.teid)),
                      key=lambda f: f["precedence"])

    facts: dict = {}
    qfi = _container(frame)[1]
    for origin in "pfcp", "gtpv2c", "ngap", "static":
        own = sorted((s for s in sessions if s["origin"] == origin
                      and flows(s)), key=lambda s: s["changed"])
        for session in own if origin == "static" else own[-1:]:
            flow = next((f for f in flows(session) if _meets(f, frame.inner)
                         and (f.get("qfi", qfi) == qfi
                              or (qfi is None and "or-no-qfi" in f))), {})
            qfi = flow.get("qfi", qfi)
            told = {**flow, "dnn": session["dnn"],
                    "direction": flows(session)[0].get("direction")}
            facts.update({k: v for k, v in told.items() if v is not None})
    return facts


def mark(profile: dict, frame: Frame, ports: set = frozenset(),
         sessions: list[dict] = ()) -> Frame:
    """What becomes of 'frame' on the port with the names in 'ports'."""
    if not traffic(frame):
        return frame
    if traffic(frame) == "g-pdu":
        profile = {**profile, "session": _session(sessions, frame)}
    boundary = _boundary(profile, frame, ports)
    frame = arrive(profile, frame, ports)
    inner = _marking(profile, frame, "inner", ports)
    outer = _marking(profile, frame, "outer", ports)

    if frame.inner and inner != "keep":
        frame = frame.marked(
            inner=frame.ip.dscp if inner == "copy-outer" else inner)
    if outer == "copy-inner":
        outer = frame.inner.dscp if frame.inner else "keep"
    return _depart(boundary, frame if outer == "keep" else frame.marked(outer))
