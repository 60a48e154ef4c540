# SPDX-License-Identifier: Apache-2.0

"""A plain evaluation of a profile and its sessions, written from the manual.

It takes a profile as a dict, with DSCPs as numbers, and a packet as a
description.  It shares nothing with the compiler or the switch's parser.
While a packet is evaluated, the profile's "session" has what is known of it,
its "kind" the kind of traffic, and its "reflected" the DSCP of any reflective
rule.
"""

from copy import deepcopy
from dataclasses import dataclass, replace
from ipaddress import ip_address, ip_network

from frames import encap, packets
from frames.packets import Esp, Frame, Gre, Ip

# draft-henry-tsvwg-diffserv-to-qci-04, sections 5.12 and 4.3.
IETF = {1: 44, 2: 35, 3: 19, 4: 37, 5: 40, 6: 10, 7: 38, 8: 12, 9: 14, 65: 42,
        66: 43, 67: 33, 69: 41, 70: 20, 71: 35, 72: 35, 73: 35, 74: 35, 75: 17,
        76: 35, 79: 21, 80: 32, 82: 25, 83: 27, 84: 31, 85: 23, 86: 29}
IETF_REVERSE = {56: 82, 48: 82, 46: 1, 40: 4, 38: 7, 36: 4, 34: 2, 32: 80,
                30: 8, 28: 6, 26: 4, 24: 4, 22: 8, 20: 6, 18: 70, 16: 9, 14: 9,
                12: 8, 10: 6, 0: 9, 8: 9, 1: 9}
GSMA = {1: 46, 2: 46, 3: 46, 4: 34, 5: 26, 6: 28, 7: 18, 8: 10, 9: 0}
DIFFSERV = {qi: dscp for dscp, qis in {
    46: [1, 65, 66], 40: [5, 69], 38: [80], 34: [2, 67, 71],
    32: [3, 75, *range(82, 91)], 26: [4, 70, 72, 73, 74, 76], 18: [7, 79],
    12: [8], 10: [6], 0: [9, 10]}.items() for qi in qis}
# TS 23.501, table 5.7.4-1.
GBR = {*range(1, 5), *range(65, 68), *range(71, 77), *range(82, 91)}
NON_GBR = {*range(5, 11), 69, 70, 79, 80}
PRESETS = {"diffserv": DIFFSERV, "ietf": IETF, "gsma-ir34": GSMA, None: {}}
# RFC 8325, figure 1, and draft-ietf-netext-pmip6-qos-02, appendix A.
PRIORITIES = {
    "rfc8325": {**dict.fromkeys(range(64), 0), 56: 7, 48: 7, 46: 6, 44: 6,
                40: 5, 45: 5, **dict.fromkeys(range(24, 40, 2), 4), 18: 3,
                20: 3, 22: 3, 8: 1, 1: 1},
    "pmip6": {56: 7, 46: 6, 34: 5, 26: 4, 18: 2, 10: 1, 0: 0}, None: {}}
FILTER_KEYS = {"protocol", "src", "dst", "src-port", "dst-port", "tos",
               "flow-label"}
TUNNEL_KEYS = ["address", "teid", "gre-key", "ue"]
ORIGINS = ["pfcp", "gtpv2c", "ngap", "static"]      # The last outranks all.
MESSAGES = {255: "g-pdu", 1: "echo", 2: "echo", 26: "error-indication",
            254: "end-marker"}
CLEAR = ["ip-in-ip", "gre", "pmip-udp"]
IPSEC = ["esp", "ike", "nat-keepalive"]
MOBILITY_HEADER = 135
# PFCP, GTP-C, PMIPv6 and RADIUS.
SIGNALLING_PORTS = [8805, 2123, 5436, 1812, 1813, 1645, 1646]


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


def _row(table: dict, number: "int | None", missing: object = None) -> object:
    """Looks 'number' up among the keys that are numbers or ranges."""
    return next((value for key, value in table.items()
                 if str(key)[0].isdigit() and _in_numbers(key, number)),
                missing)


def _5qi(entry: dict) -> object:
    return entry.get("5qi", entry.get("qci"))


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


def _encap(ip: Ip) -> str:
    if isinstance(ip.payload, Ip):
        return "pmip-udp" if ip.proto == packets.UDP else "ip-in-ip"
    if isinstance(ip.payload, Gre):
        return "gre"
    if isinstance(ip.payload, Esp):
        return "esp"
    if ip.payload.endswith(encap.IKE):
        return "ike"
    if ip.payload == encap.KEEPALIVE:
        return "nat-keepalive"

    # A "source port" of 0 is where GRE has no flags.
    return "gre" if (ip.proto, ip.sport) == (packets.GRE, 0) else "ip"


def _reflects(profile: dict) -> bool:
    return any(d.get("reflective", "off") != "off"
               for d in profile.get("dnns", {}).values())


def _names(profile: dict, kinds: list[str]) -> bool:
    return any(
        set(_listed(item["match"].get("traffic"))) & set(kinds)
        for item in profile.get("rules", []) + profile.get("boundaries", []))


def sees_encap(profile: dict) -> bool:
    learned = _listed(profile.get("learn", {}).get("protocols"))
    return (_reflects(profile) or "pmipv6" in learned
            or _names(profile, CLEAR + IPSEC))


def _is_between_nodes(profile: dict, frame: Frame) -> bool:
    lists = [profile.get("nodes", []), profile.get("gateways", []),
             profile.get("learn", {}).get("peers", [])]
    networks = [n for some in lists for n in _listed(some)
                if n != "any" and not n.endswith("/0")]
    return all(_in_networks(networks, a) and not _dnn(profile, a)
               for a in (frame.ip.src, frame.ip.dst))


def _is_signalling(profile: dict, frame: Frame) -> bool:
    ip = frame.ip
    named = profile.get("learn", {}).get("ports", {})
    ports = {*SIGNALLING_PORTS, *(
        port for name, more in named.items()
        if name not in ("ngap", "s1ap") for port in _listed(more))}
    return ((ip.proto in (packets.SCTP, MOBILITY_HEADER)
             or ip.proto == packets.UDP and bool({ip.sport, ip.dport} & ports))
            and _is_between_nodes(profile, frame))


def kind(profile: dict, frame: Frame) -> "str | None":
    """Like traffic(), but tells signalling and the other tunnels from plain
    IP."""
    if "kind" in profile:
        return profile["kind"]
    found = _tunnel_kind(profile, frame)
    is_signalling = (found == "ip" and _names(profile, ["signalling"])
                     and _is_signalling(profile, frame))
    return "signalling" if is_signalling else found


def _tunnel_kind(profile: dict, frame: Frame) -> "str | None":
    if traffic(frame) != "ip" or not sees_encap(profile):
        return traffic(frame)
    ends = frame.ip.src, frame.ip.dst
    is_own = (any(_dnn(profile, a) for a in ends)
              and not profile.get("session")
              and not any(_in_networks(profile.get("gateways", []), a)
                          for a in ends))
    found = _encap(frame.ip)
    return "ip" if found in CLEAR and is_own else found


def inner_of(profile: dict, frame: Frame) -> "Ip | None":
    return frame.inner if kind(profile, frame) in ["g-pdu", *CLEAR] else None


def _is_tunnel(profile: dict, frame: Frame) -> bool:
    return bool(frame.gtp) or kind(profile, frame) in CLEAR


def _dnn(profile: dict, address: "str | None") -> "str | None":
    found = [(ip_network(pool).prefixlen, name)
             for name, dnn in profile.get("dnns", {}).items()
             for pool in dnn.get("ue-pools", [])
             if _in_networks(pool, address)]
    return max(found)[1] if found else None


def direction(profile: dict, frame: Frame) -> str:
    gateways = profile.get("gateways", [])
    ip = frame.ip
    clues = [(_in_networks(gateways, ip.dst), _in_networks(gateways, ip.src))]
    told = profile.get("session", {}).get("direction")
    clues.append((told == "uplink", told == "downlink"))
    if frame.gtp:
        pdu_type = _container(frame)[0]
        clues.append((pdu_type == 1, pdu_type == 0))
    elif user := frame.inner if _is_tunnel(profile, frame) else ip:
        clues.append((bool(_dnn(profile, user.src)),
                      bool(_dnn(profile, user.dst))))
    for up, down in clues:
        if up != down:
            return "uplink" if up else "downlink"
    return "unknown"


def qos(profile: dict, frame: Frame) -> "tuple[int | None, int | None]":
    """The 5QI and the ARP."""
    session = profile.get("session", {})
    if "5qi" in session:
        return session["5qi"], session.get("arp")
    if traffic(frame) != "g-pdu":
        return None, None
    qi, arp = _guess(profile, frame)
    if qi in GBR and "is-signalled" in session and "has-gbr" not in session:
        return None, None
    return qi, arp


def _guess(profile: dict, frame: Frame) -> "tuple[int | None, int | None]":
    qfi = _container(frame)[1]
    table = profile.get("qfi", {})
    entry = qfi if table == "same-as-5qi" else _row(table, qfi)
    if isinstance(entry, dict):
        return _5qi(entry), entry.get("arp")
    if not entry and frame.inner and "5qi-from-dscp" in profile:
        entry = IETF_REVERSE.get(frame.inner.dscp)
    return entry or None, None


def _given(entry: dict, way: str, header: str) -> "int | str | None":
    return entry.get(way, {}).get(header, entry.get(header))


def _ends(frame: Frame, way: str, is_inner: bool) -> dict:
    user = frame.inner if is_inner else frame.ip
    if not user:
        return {}
    has_ports = (user.proto in (packets.TCP, packets.UDP, packets.SCTP)
                 and user.fragment in (("", "first") if is_inner else ("",)))
    src, dst = ("ue", "remote") if way == "uplink" else ("remote", "ue")
    ends = {f"{src}-address": user.src, f"{dst}-address": user.dst,
            "protocol": user.proto}
    if has_ports:
        ends.update({f"{src}-port": user.sport, f"{dst}-port": user.dport})
    return ends


def dnn(profile: dict, frame: Frame, way: str) -> "str | None":
    if profile.get("session", {}).get("dnn") in profile.get("dnns", {}):
        return profile["session"]["dnn"]
    ends = _ends(frame, way, _is_tunnel(profile, frame))
    name = _dnn(profile, ends.get("ue-address"))
    if not name and direction(profile, frame) == "unknown":
        name = _dnn(profile, ends.get("remote-address"))
    return name


def _matches(profile: dict, match: dict, frame: Frame, way: str,
             ports: set) -> bool:
    """The kind "ip" takes in signalling, and the other tunnels by their outer
    headers."""
    named = _listed(match.get("traffic", "g-pdu"))
    return ((kind(profile, frame) in named and _holds(
        profile, match, frame, way, ports, _is_tunnel(profile, frame)))
        or ("ip" in named and traffic(frame) == "ip"
            and _holds(profile, match, frame, way, ports, False)))


def _holds(profile: dict, match: dict, frame: Frame, way: str, ports: set,
           is_inner: bool) -> bool:
    ends = _ends(frame, way, is_inner)
    numbers = {"gre-key": getattr(frame.ip.payload, "key", None),
               "spi": getattr(frame.ip.payload, "spi", None),
               "vlan": frame.vlans[0] & 0xfff if frame.vlans else None,
               "teid": frame.gtp and frame.gtp.teid,
               "qfi": _container(frame)[1], **ends}

    def holds(key: str, wanted: object) -> bool:
        if key == "direction":
            return way in _listed(wanted)
        if key in ("port", "in-port"):
            return bool(ports & set(_listed(wanted)))
        if key == "dnn":
            return dnn(profile, frame, way) in _listed(wanted)
        if key == "between":
            return _is_between_nodes(profile, frame)
        if key == "peer":
            return (_in_networks(wanted, frame.ip.src)
                    or _in_networks(wanted, frame.ip.dst))
        if key.endswith("-address"):
            return _in_networks(wanted, ends.get(key))
        return _in_numbers(wanted, numbers.get(key))

    return all(holds(key, wanted)
               for key, wanted in match.items() if key != "traffic")


def _ways(profile: dict, frame: Frame) -> list[str]:
    known = direction(profile, frame)
    return ["uplink", "downlink"] if known == "unknown" else [known]


def _boundary(profile: dict, frame: Frame, ports: set) -> dict:
    found = [next((b for b in profile.get("boundaries", [])
                   if _matches(profile, b["match"], frame, way, ports)), {})
             for way in _ways(profile, frame)]
    return found[0] if found[0] is found[-1] else {}


def _look_up(table: dict, base: dict, dscp: int) -> "int | str":
    return _row(table, dscp, base.get(dscp, table.get("default", "keep")))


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
    named = _listed(boundary.get("match", {}).get("traffic", "g-pdu"))
    if kind(profile, frame) not in set(named) - {"ip", "signalling"}:
        return frame.marked(_remap(user, frame.ip.dscp))
    inner = inner_of(profile, frame)
    return frame.marked(
        _remap(boundary.get("tunnel-dscp", "trust"), frame.ip.dscp),
        inner and _remap(user, inner.dscp))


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
    if profile.get("session", {}).get("is-admitted") is False:
        rules.append({"outer": profile["guarantee"].get("demoted", 0)})
    rules.append(dict.fromkeys(["outer", "inner"], profile.get("reflected")))
    rules.append({header: ("session", value)
                  for header, value in profile.get("session", {}).items()})
    qi, arp = qos(profile, frame)
    if traffic(frame) != "g-pdu" and not qi:
        return rules

    name = profile.get("dnns", {}).get(dnn(profile, frame, way), {}).get(
        "profile", profile.get("default-profile"))
    table = profile["profiles"][name or next(iter(profile["profiles"]))]

    entries = [e for e in table.get("map", []) if _in_numbers(_5qi(e), qi)]
    return (rules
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

    ends = user and _ends(packets.gpdu(user), "uplink", True)
    return all(user and holds(key, wanted) for key, wanted in flow.items()
               if key in FILTER_KEYS)


def _tunnels(frame: Frame) -> list[dict]:
    """What a flow for 'frame' may have, in the order that they are tried."""
    if frame.gtp:
        return [{"teid": frame.gtp.teid}]
    key = getattr(frame.ip.payload, "key", None)
    names = [] if key is None else [{"gre-key": key}]
    for way, end in ("uplink", "src"), ("downlink", "dst"):
        if address := frame.inner and getattr(frame.inner, end):
            ue = (str(ip_network(f"{address}/64", False)) if ":" in address
                  else address)
            names.append({"ue": ue, "direction": way})
    return names


def _session(sessions: list[dict], frame: Frame) -> dict:
    """What 'sessions' together say of 'frame' (docs/learning.md)."""
    return next(filter(None, (
        _facts(sessions, frame, {"address": frame.ip.dst, **name})
        for name in _tunnels(frame))), {})


def is_certain(sessions: list[dict], frame: Frame) -> bool:
    """False if 'frame' may get the class of its tunnel's default QoS flow.
    That is a guess, which this model does not make."""
    if not frame.gtp or "5qi" in _session(sessions, frame):
        return True
    tunnel = {"address": frame.ip.dst, "teid": frame.gtp.teid}
    classes = [(session["origin"], flow["5qi"])
               for session, flows in _speakers(sessions, tunnel)
               for flow in flows if "5qi" in flow]
    return (all(origin == "static" for origin, _ in classes)
            or all(qi in GBR for _, qi in classes))


def _selects_by_dscp(flows: list[dict], frame: Frame,
                     qfi: "int | None") -> bool:
    """Whether the inner DSCP decides if 'frame' meets one of 'flows'."""
    def conditions(flow: dict) -> dict:
        return {key: flow[key] for key in FILTER_KEYS & flow.keys()}

    def hides(a: dict, b: dict) -> bool:
        return conditions(a) in ({}, conditions(b)) and (
            "qfi" not in a or a["qfi"] == b.get("qfi")
            and ("or-no-qfi" in a or "or-no-qfi" not in b))

    return any(
        int(flow.get("tos", "0/0").split("/")[1], 0) & 0xfc
        and ("or-no-qfi" in flow or flow.get("qfi", qfi) == qfi)
        and _meets({k: v for k, v in flow.items() if k != "tos"}, frame.inner)
        and not any(hides(earlier, flow) for earlier in flows[:i])
        for i, flow in enumerate(flows))


def _speakers(sessions: list[dict], tunnel: dict) -> list[tuple[dict, list]]:
    """The sessions that count for 'tunnel', each with its flows there.  Later
    sessions outrank earlier ones."""
    def flows(session: dict) -> list[dict]:
        return sorted((f for f in session["flows"]
                       if tunnel.items() <= f.items()),
                      key=lambda f: f["precedence"])

    result = []
    for origin in ORIGINS:
        own = sorted((s for s in sessions if s["origin"] == origin
                      and flows(s)), key=lambda s: s["changed"])
        result += own if origin == "static" else own[-1:]
    return [(session, flows(session)) for session in result]


def _facts(sessions: list[dict], frame: Frame, tunnel: dict) -> dict:
    facts: dict = {}
    qfi = _container(frame)[1]
    for session, flows in _speakers(sessions, tunnel):
        flow = next((f for f in flows if _meets(f, frame.inner)
                     and (f.get("qfi", qfi) == qfi
                          or (qfi is None and "or-no-qfi" in f))), {})
        qfi = flow.get("qfi", qfi)
        told = {**flow, "dnn": session["dnn"],
                "direction": flows[0].get("direction")}
        if session["origin"] == "pfcp" and _selects_by_dscp(flows, frame, qfi):
            told["inner"] = "keep"
        if session["origin"] != "static":
            told["is-signalled"] = True
        if any("gbr-kbps" in f for f in session["flows"]
               if f is flow or f.get("qfi", -1) == flow.get("qfi")):
            told["has-gbr"] = True      # Flows with one QFI are one QoS flow.
        facts.update({k: v for k, v in told.items() if v is not None})
        if session["origin"] != "static" and flow.get("5qi") in NON_GBR:
            facts.pop("is-admitted", None)
    return facts


@dataclass(frozen=True)
class Rate:
    """A guaranteed bit rate, which several flows of a session may share."""

    port: "str | None"
    owner: tuple
    kbps: int
    arp: int
    may_preempt: bool
    is_preemptable: bool


def guarantee_port(profile: dict, address: str, way: "str | None") -> dict:
    """The port of "guarantee" that takes a tunnel to 'address', or {}."""
    return next((port for port in profile["guarantee"].get("ports", [])
                 if port.get("direction", way) == way
                 and _in_networks(port.get("to", address), address)), {})


class Admission:
    """Which flows keep their guaranteed rate, as sessions come and go.

    The manual gives no order to rates that reach a port together, so the
    verdicts on those must not depend on one.  Where several sessions speak of
    a tunnel, this charges the port for the rates of all, even those that the
    product joins or ignores."""

    def __init__(self, profile: dict) -> None:
        self.profile = profile
        self.live: dict[str, dict] = {}
        self.flows: dict[Rate, list[dict]] = {}     # The oldest rate first.
        self.admitted: set[Rate] = set()
        self.capacity = {
            port["name"]: int(port["capacity"].removesuffix("kbps"))
            for port in profile.get("guarantee", {}).get("ports", [])}

    def update(self, *sessions: dict) -> list[dict]:
        """Each of 'sessions' replaces any of its name, or without flows ends
        it.  Returns all sessions for mark(), with their flows' verdicts."""
        self.live = deepcopy({**self.live, **{s["name"]: s for s in sessions}})
        if "guarantee" in self.profile:
            self._decide(self._rates())
        return list(self.live.values())

    def counts(self, port: "str | None") -> tuple[int, int, int]:
        """The admitted rates of 'port', their sum, and its demoted rates."""
        rates = {rate for rate in self.flows if rate.port == port}
        kept = rates & self.admitted
        return len(kept), sum(r.kbps for r in kept), len(rates - kept)

    def _rates(self) -> dict[Rate, list[dict]]:
        sessions = list(self.live.values())
        tunnels = {tuple((key, f[key]) for key in TUNNEL_KEYS if key in f)
                   for s in sessions for f in s["flows"] if "gbr-kbps" in f}
        rates: dict[Rate, list[dict]] = {}
        for tunnel in sorted(tunnels, key=str):
            speakers = _speakers(sessions, dict(tunnel))
            way = next((flows[0]["direction"] for _, flows in speakers[::-1]
                        if "direction" in flows[0]), None)
            port = guarantee_port(self.profile, dict(tunnel)["address"], way)
            for session, flows in speakers:
                for flow in (f for f in flows if "gbr-kbps" in f):
                    shared = next(((key, flow[key]) for key in
                                   ("qfi", "mbr-group") if key in flow),
                                  tunnel[1])
                    rate = Rate(port.get("name"),
                                (session["name"], way, shared),
                                flow["gbr-kbps"], flow.get("arp", 15),
                                "may-preempt" in flow,
                                "not-preemptable" not in flow)
                    rates.setdefault(rate, []).append(flow)
        return rates

    def _fits(self, rate: Rate, without: list[Rate] = ()) -> bool:
        used = sum(other.kbps for other in self.admitted
                   if other.port == rate.port and other not in without)
        return not rate.port or used + rate.kbps <= self.capacity[rate.port]

    def _admit(self, rate: Rate) -> bool:
        """Admits 'rate' if it fits, or if it can pre-empt enough others."""
        victims = sorted((other for other in reversed(self.flows)
                          if other in self.admitted and other.port == rate.port
                          and rate.may_preempt and other.is_preemptable
                          and other.arp > rate.arp),
                         key=lambda other: (-other.arp, -other.kbps))
        if not self._fits(rate, victims):
            return False
        for spared in victims[::-1]:
            if self._fits(rate, set(victims) - {spared}):
                victims.remove(spared)
        self.admitted = self.admitted - set(victims) | {rate}
        return True

    def _decide(self, rates: dict[Rate, list[dict]]) -> None:
        """A rate that has changed is new.  New rates go before the demoted
        ones, so it has the first claim to the room that it held."""
        new = [rate for rate in rates if rate not in self.flows]
        self.flows = {rate: rates[rate] for rate in [*self.flows, *new]
                      if rate in rates}
        self.admitted &= set(rates)
        for rate in new:
            self._admit(rate)

        # A pre-emption may leave room over, so each success starts afresh.
        ranked = sorted(self.flows, key=lambda rate: (rate.arp, rate.kbps))
        while any(self._admit(r) for r in ranked if r not in self.admitted):
            pass
        for rate, flows in self.flows.items():
            for flow in flows:
                flow["is-admitted"] = rate in self.admitted


def _tuple(ip: Ip) -> "tuple | None":
    """From the source to the destination, if the packet shows it."""
    if ip.proto not in (packets.TCP, packets.UDP, packets.SCTP):
        return ip.proto, (ip.src, None), (ip.dst, None)
    return None if ip.fragment == "later" else (
        ip.proto, (ip.src, ip.sport), (ip.dst, ip.dport))


def _reflective_key(profile: dict, frame: Frame,
                    sessions: list[dict]) -> "tuple | None":
    """The tuple of the rule that 'frame' makes or follows.  This leaves out
    ESP, whose rules go by more than one packet (docs/wifi.md)."""
    way = direction(profile, frame)
    user = frame.inner if _is_tunnel(profile, frame) else frame.ip
    name = dnn(profile, frame, way)
    if (way == "unknown" or not user or not name
            or kind(profile, frame) not in ["g-pdu", "ip", *CLEAR]):
        return None
    mode = profile["dnns"][name].get("reflective", "off")
    has_rqi = frame.gtp and any(
        k == 0x85 and not content[0] >> 4 and content[1] & 0x40
        for k, content in frame.gtp.extensions)
    is_enabled = has_rqi or any(
        s.get("reflective") and _in_networks(s["ue_addresses"], user.dst)
        for s in sessions)
    if mode == "off" or (mode, way, bool(is_enabled)) == (
            "signalled", "downlink", False):
        return None
    return _tuple(user if way == "uplink" else encap.reverse(user))


def is_guarded(frame: Frame) -> bool:
    """Whether the inner header, which 'frame' has, is never written."""
    return ((frame.ip.version == 6 and packets.AH in frame.ip.extensions)
            or (frame.inner.version == 4 and frame.inner.ip_csum_error != 0))


def with_session(profile: dict, frame: Frame, sessions: list[dict]) -> dict:
    """'profile' with the "session" and the "kind" of 'frame'."""
    if traffic(frame) == "g-pdu" or (not frame.gtp and sees_encap(profile)
                                     and _encap(frame.ip) in CLEAR):
        profile = {**profile, "session": _session(sessions, frame)}
    return {**profile, "kind": kind(profile, frame)}


def mark(profile: dict, frame: Frame, ports: set = frozenset(),
         sessions: list[dict] = (), rules: "dict | None" = None) -> Frame:
    """What becomes of 'frame' on the port with the names in 'ports'.  It may
    add to the reflective 'rules'."""
    if not traffic(frame):
        return frame
    profile = with_session(profile, frame, sessions)
    key = _reflects(profile) and _reflective_key(profile, frame, sessions)
    is_uplink = direction(profile, frame) == "uplink"
    if key and is_uplink:
        profile["reflected"] = rules.get(key)

    boundary = _boundary(profile, frame, ports)
    user = frame.inner
    frame = arrive(profile, frame, ports)
    inner = _marking(profile, frame, "inner", ports)
    outer = _marking(profile, frame, "outer", ports)
    if inner_of(profile, frame) and inner != "keep":
        frame = frame.marked(
            inner=frame.ip.dscp if inner == "copy-outer" else inner)
    if outer == "copy-inner":
        outer = frame.inner.dscp if frame.inner else "keep"
    if outer != "keep":
        frame = frame.marked(outer)
    if user and is_guarded(frame):
        frame = frame.marked(inner=user.dscp)

    if key and not is_uplink:
        rules.setdefault(key, frame.ip.dscp)
    return _depart(boundary, frame)


def boundary_class(profile: dict, frame: Frame, ports: set = frozenset(),
                   sessions: list[dict] = ()) -> dict:
    """The item of its boundary's "classes" that takes 'frame', or {}."""
    if not traffic(frame):
        return {}
    boundary = _boundary(with_session(profile, frame, sessions), frame, ports)
    dscp = mark(profile, frame, ports, sessions).ip.dscp
    return next((item for item in boundary.get("classes", [])
                 if _in_numbers(item["dscp"], dscp)), {})


def queue(profile: dict, frame: Frame, ports: set = frozenset(),
          sessions: list[dict] = ()) -> "int | None":
    """The queue that 'frame' leaves by, if the profile gives it one."""
    session = with_session(profile, frame, sessions).get("session", {})
    if traffic(frame) and session.get("is-admitted"):
        return profile["guarantee"]["queue"]
    return boundary_class(profile, frame, ports, sessions).get("queue")
