# SPDX-License-Identifier: Apache-2.0

"""Random profiles that match only outer headers, and a model of how the target
openflow13 must mark packets under those profiles."""

from dataclasses import replace
from random import Random

import generate as g
import model
from frames import packets as p
from frames.packets import Frame, Gtp

ICMPV6 = 58


def _match(rng: Random, ports: list, dnns: list, directed: bool) -> dict:
    kinds = rng.choice([["g-pdu"], ["ip"], ["ip"], ["g-pdu", "ip"],
                        ["g-pdu"]])
    match = {"port": rng.sample(ports, rng.randint(1, 2)),
             "vlan": rng.choice([100, "100-103", [0, "none"], "1-4095"]),
             "peer": rng.sample(g.NODE_NETS + ["0.0.0.0/0"], 2)}
    if directed:
        match["direction"] = rng.choice(["uplink", "downlink"])
    if kinds == ["ip"]:
        match["protocol"] = [p.UDP, rng.choice([p.ICMP, p.TCP, "44-47"])]
        if dnns:
            match["dnn"] = rng.choice(dnns)
        for end in "ue", "remote":
            match[f"{end}-address"] = [rng.choice(g.USER_NETS),
                                       "10.46.0.0/15"]
            match[f"{end}-port"] = rng.choice([0, 53, "5060-5061", "0-65535"])
    return {"traffic": kinds,
            **dict(rng.sample(list(match.items()), rng.choice([0, 1, 1, 2])))}


def _marking(rng: Random, directed: bool) -> dict:
    def outer() -> dict:
        return {"outer": rng.choice([*g.DSCPS, "keep"])}

    way = rng.choice(["uplink", "downlink"])
    return {**outer(), **({way: outer()} if directed and rng.random() < 0.4
                          else {})}


def _table(rng: Random, values: "list | range") -> dict:
    return {key: rng.choice([*values, "keep"])
            for key in rng.sample([*g.DSCPS, "default"], 2)}


def _boundary(rng: Random, match: dict) -> dict:
    key = "tunnel-dscp" if "g-pdu" in match["traffic"] else "user-dscp"
    settings = {
        key: rng.choice(["trust", "bleach", _table(rng, g.DSCPS)]),
        "vlan-priority": _table(rng, range(8)),
        "classes": [{"dscp": rng.sample(g.DSCPS, 2), "queue": 1}]}
    return {"match": match,
            **dict(rng.sample(list(settings.items()), rng.randint(1, 3)))}


def profile(rng: Random) -> dict:
    ports = rng.choice([[1, 3, 7], ["p1", "p3"]])
    pools = rng.sample(g.USER_NETS, 3)
    dnns = {f"d{i}": {"ue-pools": pools[2 * i:2 * i + 2]}
            for i in range(rng.randint(0, 2))}
    directed = rng.random() < 0.7

    def match() -> dict:
        return _match(rng, ports, list(dnns), directed)

    return {
        "version": 1, "dnns": dnns,
        "gateways": rng.sample(g.NODE_NETS, 2) if directed else [],
        "profiles": {"t": rng.choice([{},
                                      {"default": _marking(rng, directed)}])},
        "rules": [{"match": match(), **_marking(rng, directed)}
                  for _ in range(rng.choice([0, 1, 3, 6]))],
        "boundaries": [_boundary(rng, match())
                       for _ in range(rng.choice([0, 1, 3]))]}


def signalling_profile(rng: Random) -> dict:
    def match(kinds: list) -> dict:
        return {"traffic": kinds, **rng.choice([
            {}, {}, {"vlan": 100}, {"peer": rng.choice(g.NODE_NETS)},
            {"direction": rng.choice(g.WAYS)}])}

    return g.add_nodes(
        rng, profile(rng),
        lambda kinds: {"match": match(kinds), **_marking(rng, False)},
        lambda kinds: _boundary(rng, match(kinds)),
        [["signalling"], ["signalling"], ["signalling", "ip"]])


def frame(rng: Random) -> Frame:
    """Half are plain IP."""
    result = g.frame(rng)
    if result.inner and rng.random() < 0.5:
        return replace(result, ip=result.inner)
    return result


def _seen(profile: dict, frame: Frame) -> Frame:
    """A packet that every target treats as openflow13 treats 'frame'.  For
    most, that is 'frame' itself."""
    ip = frame.ip
    has_ports = ip.proto in (p.TCP, p.UDP, p.SCTP, ICMPV6)
    if ip.fragment or (has_ports and not ip.sport and not ip.dport):
        hidden = ip.version == 6 and (has_ports or ip.fragment == "later")
        return replace(frame, ip=replace(
            ip, fragment="first", payload=b"", sport=0, dport=0,
            proto=p.FRAGMENT if hidden else ip.proto))
    if (ip.proto, ip.dport) != (p.UDP, p.GTPU_PORT):
        return frame

    bare = replace(frame, ip=replace(ip, payload=Gtp(b"")))
    is_alike = (model.traffic(frame) == "g-pdu"
                and model.direction(profile, frame)
                == model.direction(profile, bare))
    return frame if is_alike else bare


def mark(profile: dict, frame: Frame, ports: set = frozenset()) -> Frame:
    seen = _seen(profile, frame)
    result = model.mark(profile, seen, ports)
    if seen is frame:
        return result
    return replace(frame.marked(result.ip.dscp), vlans=result.vlans)
