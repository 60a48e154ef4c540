# SPDX-License-Identifier: Apache-2.0

"""The first inputs of each fuzz target."""

import gzip
import json
import re
import struct
from pathlib import Path
from random import Random

import generate
from control import session_table
from frames import encap, fragments, logs, mirrors
from frames.packets import gpdu
from rigs import smf
from rigs.ovs import TOP
from scenarios import outer_only, payloads
from signalling import (auditing, gtpv1c, gtpv2c, ngap, pfcp, pmipv6,
                        qos_option, radius, s1ap)

REGRESSIONS = Path(__file__).parent / "regressions"

# "enum form" in openflow.c.
(ACTION_WIRE, ACTION_TEXT, MATCH_WIRE, MATCH_TEXT, DATAPATH_ACTION_TEXT,
 DATAPATH_KEY_TEXT, DATAPATH_KEY_WIRE) = (bytes([n]) for n in range(7))

SMF = """\
[smf] smf# show running-config profile
profile dnn voice
 dnn ims
 qos-profile table-1
exit
policy dnn operator
 profile voice
 dnn ims profile voice
exit
profile qos table-1
 description for qci 1
 dscp-map qi5 1 arp-priority-level 2 downlink encaps-header copy-inner
 dscp-map qi5 6 uplink user-datagram dscp-marking 0x0c encsp-header copy-inner
 no dscp-map qi5 6
exit
"""
ALIASES = """\
version: 1
profiles:
  p: &p {map: [&call {5qi: 1, outer: EF}, {<<: *call, arp: 1-3}]}
  q: {<<: [*p], default: {outer: !!int 0}}
default-profile: q
"""
STAROS = """\
config
  qci-qos-mapping map1
    qci 1 gbr downlink encaps-header dscp-marking 0x2e
    qci 5 arp-priority-level 3 downlink internal-qos priority 3
    operator-defined-qci 130 non-gbr uplink encaps-header copy-outer
  #exit
  pgw-service pgw
    associate qci-qos-mapping map1
    gtpc ip qos-dscp af31
  #exit
end
"""


def _burst() -> list[bytes]:
    """The seeds of "packet", after masks with an eighth of the fields."""
    rng = Random(1)
    return [(rng.getrandbits(128) & rng.getrandbits(128)
             & rng.getrandbits(128)).to_bytes(16, "big") + seed
            for seed in encap.fuzz_seeds() + payloads.fuzz_seeds()]


def _capture() -> list[bytes]:
    frame = bytes(generate.frame(Random(1)))
    frame += bytes(-len(frame) % 4)
    size = len(frame)

    def block(order: str, kind: int, form: str, *values: object) -> bytes:
        body = struct.pack(order + form, *values)
        length = struct.pack(order + "I", 12 + len(body))
        return struct.pack(order + "I", kind) + length + body + length

    return [seed for order in "<>" for link in (0, 1, 101, 113, 276)
            for seed in (
        struct.pack(order + "IHH8I", 0xa1b2c3d4, 2, 4, 0, 0, 9999, link,
                    1, 2, size, size) + frame,
        block(order, 0x0a0d0d0a, "IHHq", 0x1a2b3c4d, 1, 0, -1)
        + block(order, 1, "HHIHHB7x", link, 0, 0, 9, 1, 9)
        + block(order, 6, f"5I{size}s", 0, 1, 2, size, size, frame)
        + block(order, 3, f"I{size}s", size, frame))]


def _logs() -> list[bytes]:
    def file(link: int, record: bytes) -> bytes:
        return struct.pack("<IHH8I", 0xa1b2c3d4, 2, 4, 0, 0, 9999, link, 1, 2,
                           len(record), len(record)) + record

    frames = {"ngap": ngap.establish(ngap.Link(), 1)[1], "gtp": gpdu(qfi=1),
              "pfcp": pfcp.Link().heartbeat()[0]}
    files = [file(logs.SRSRAN.get(name, 149), logs.pdu(frame))
             for name, frame in frames.items()]
    files += [file(logs.EXPORTED, logs.exported(name, logs.pdu(frame), tags))
              for name, frame in frames.items()
              for tags in (b"", logs.addresses(frame) + logs.ports(frame))]
    return [*files, b"".join(files), gzip.compress(files[0], mtime=0) * 2]


def _import() -> list[bytes]:
    return [SMF.encode(), STAROS.encode(), SMF.encode("utf-16"),
            " ".join((SMF + STAROS).split()).encode()]


def _openflow() -> list[bytes]:
    actions = [b"outer=EF,inner=copy_outer,excess=drop,fragments=follow",
               b"outer=session,inner=0x0c,excess=8,by_dscp=65",
               b"outer=copy_inner,reflect=inner,signalled,idle_timeout=9,"
               b"limit=100,subscriber_limit=10"]
    seeds = [ACTION_WIRE + bytes.fromhex("0001 012e 0200 4801"),
             ACTION_WIRE + struct.pack("!H6xBBHII4x", 2, 1, 1, 60, 9, 9),
             DATAPATH_KEY_WIRE + bytes(range(256)),
             *(form + text for form in (ACTION_TEXT, DATAPATH_ACTION_TEXT)
               for text in actions)]

    # The table of fields in the manual: names, OXM numbers and width.
    for names, numbers, width in re.findall(
            r"^\| (`.*?`) \| ([\d, ]+) \| (\d+) \|",
            (TOP / "docs/openflow.md").read_text(), re.M):
        for name, number in zip(re.findall(r"\w+", names), numbers.split(",")):
            value = (b"::1/120" if "ipv6" in name
                     else b"10.0.0.0/8" if re.search("ip_(src|dst)", name)
                     else b"1")
            one = (1).to_bytes(int(width), "big")
            term = name.encode() + b"=" + value
            seeds += [MATCH_TEXT + term,
                      DATAPATH_KEY_TEXT + term + b",gtpu_rqi=absent",
                      *(MATCH_WIRE + bytes([int(number) << 1 | n - 1,
                                            4 + n * len(one)]) + n * one
                        for n in (1, 2))]
    return seeds


def _in_lines(profile: dict) -> bytes:
    """A line for each key or item, so that it fits in another profile."""
    return "".join(
        f"{key}:\n" + "".join(f"  - {json.dumps(item)}\n" for item in value)
        if value and isinstance(value, list)
        else f"{key}: {json.dumps(value)}\n"
        for key, value in profile.items()).encode()


def _profile() -> list[bytes]:
    """The examples, the manual's excerpts, and random profiles.  Some of their
    rules also stand alone, which compiles sooner."""
    rng = Random(1)
    whole = [make(rng) for _ in range(4) for make in (
        generate.profile, generate.encap_profile, outer_only.profile,
        generate.signalling_profile,
        lambda rng: generate.encap_profile(rng, reflective=True))]
    parts = [{"version": 1, "profiles": {"p": {}}, key: [item]}
             for profile in whole for key in ("rules", "boundaries")
             for item in profile.get(key, [])[:2]]
    pages = "".join(page.read_text()
                    for page in sorted(TOP.glob("docs/*.md")))
    excerpts = [text if "version:" in text else
                "version: 1\n" + "profiles: {p: {}}\n"
                * ("profiles:" not in text) + text
                for text in re.findall(r"```yaml\n(.*?)```", pages, re.S)]
    return [*(path.read_bytes()
              for path in sorted(TOP.glob("flows/examples/**/*.yaml"))),
            *(text.encode() for text in excerpts),
            *map(_in_lines, whole + parts), ALIASES.encode()]


SOURCES = {
    "audit": [auditing.fuzz_seeds],
    "burst": [_burst],
    "capture": [_capture, _logs],
    "gtpv1c": [gtpv1c.fuzz_seeds],
    "gtpv2c": [gtpv2c.fuzz_seeds, fragments.fuzz_seeds, mirrors.fuzz_seeds],
    "import": [_import],
    "ngap": [ngap.fuzz_seeds],
    "openflow": [_openflow],
    "packet": [encap.fuzz_seeds, payloads.fuzz_seeds],
    "pdu-info": [smf.fuzz_seeds],
    "pfcp": [pfcp.fuzz_seeds],
    "pmipv6": [pmipv6.fuzz_seeds],
    "profile": [_profile],
    "qos-option": [qos_option.fuzz_seeds],
    "radius": [radius.fuzz_seeds],
    "s1ap": [s1ap.fuzz_seeds],
    "session-table": [session_table.fuzz_seeds]}
TARGETS = list(SOURCES)


def write(target: str, folder: Path) -> None:
    """Puts in 'folder' the seeds, and the inputs that once found a fault."""
    seeds = [seed for source in SOURCES[target] for seed in source()]
    seeds += [path.read_bytes()
              for path in sorted(REGRESSIONS.glob(f"{target}/*"))]
    folder.mkdir(parents=True, exist_ok=True)
    for n, seed in enumerate(seeds):
        (folder / f"seed-{n}").write_bytes(seed)
