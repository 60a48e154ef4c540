# SPDX-License-Identifier: Apache-2.0

"""The JSON Schema for editors agrees with the profile's reader."""

import copy
import json
import re
import subprocess

import pytest
import yaml
from jsonschema import Draft7Validator

from rigs.ovs import BIN, TOP

SCHEMA = json.loads((TOP / "packaging/profile.schema.json").read_text())
VALIDATOR = Draft7Validator(SCHEMA)
SYNONYMS = {"qci": "5qi", "in-port": "port"}

# It has every key but "radios".
# No value in it rules out another's alternatives.
FULL = """
version: 1
gateways: [192.0.2.10, "2001:db8::/48"]
nodes: [192.0.2.0/24]
gtpu-ports: [2153]
qfi: {1: 9, 2-3: {5qi: 1, arp: 1}, 4: {qci: 2}}
5qi-from-dscp: ietf
default-profile: p
profiles:
  p:
    preset: ietf
    map:
      - {5qi: 1, arp: 1, outer: EF, inner: keep}
      - {qci: [2, 3-4], uplink: {outer: 1, inner: 2}, downlink: {outer: ef}}
    default: {outer: 0, inner: 0, uplink: {outer: 1}, downlink: {outer: 2}}
dnns:
  ims: {profile: p, ue-pools: [10.46.0.0/16], reflective: off}
rules:
  - {match: {traffic: ip, protocol: udp}, outer: 1}
  - {match: {direction: uplink, port: 1, vlan: 1, peer: 192.0.2.1}, inner: 1}
  - {match: {in-port: eth1, teid: 1, qfi: 1, dnn: ims}, uplink: {outer: 1}}
  - {match: {ue-address: 10.0.0.1, ue-port: 1}, downlink: {outer: 1}}
  - {match: {remote-address: 10.0.0.1, remote-port: 1}, outer: 1}
  - {match: {traffic: gre, gre-key: 1}, outer: 1}
  - {match: {traffic: esp, spi: 1}, outer: 1}
  - {match: {traffic: signalling, between: nodes}, outer: 1}
boundaries:
  - name: edge
    match: {}
    user-dscp: {EF: AF41, default: 0, from: ietf, to: gsma-ir34}
    tunnel-dscp: trust
    vlan-priority: {preset: rfc8325, EF: 5}
    classes: [{dscp: [EF, 1-3], rate-limit: 1.5Mbps, burst: 64kB, queue: 1}]
learn:
  protocols: [ngap, pfcp, pmipv6]
  peers: any
  mirrors: 203.0.113.0/24
  ports: {pfcp: 8806, pmipv6: [5000]}
  aliases: {198.51.100.10: 192.0.2.10}
  interface: mirror0
  open5gs: http://127.0.0.4:9090/pdu-info
  idle-timeout: 24h
  max-sessions: 10
  pmipv6-draft-option: 200
  cisco:
    peers: 192.0.2.0/24
    arp-format: level
    compressed-flag: 1
    ies: {inner-packet-marking: 300, marking-options: 301, bearer-info: 302,
          create-bli: 303, bli-id: 304, qci: 305, 5qi: 306, arp: 307}
enforce: {rates: mbr, excess: drop, burst: 100ms}
guarantee:
  queue: 2
  demoted: 0
  ports: [{name: n3, direction: uplink, to: 192.0.2.0/24, capacity: 1Gbit/s}]
reflection: {idle-timeout: 5min, max-rules: 9, max-rules-per-subscriber: 9}
"""


def load(text):
    """As an editor sees it, with strings for keys."""
    return json.loads(json.dumps(yaml.safe_load(text)))


def errors(profile):
    """The reader's, whatever a target makes of the profile."""
    result = subprocess.run([BIN / "qosmap", "lookup", "-"], text=True,
                            input=json.dumps(profile), capture_output=True)
    assert result.returncode in (0, 1)
    return result.stderr if result.returncode else ""


def changed(path, value):
    profile = parent = copy.deepcopy(PROFILE)
    for step in path[:-1]:
        parent = parent[step]
    parent[path[-1]] = value
    return profile


def forms(schema):
    """'schema' and its alternatives."""
    if "$ref" in schema:
        return forms(SCHEMA["definitions"][schema["$ref"].split("/")[-1]])
    return [schema] + [f for s in schema.get("anyOf", []) for f in forms(s)]


def walk(value, schema, path=()):
    """Yields the path and the schema's forms for each part of 'value'."""
    yield path, value, forms(schema)
    for form in forms(schema):
        if isinstance(value, list) and "items" in form:
            for i, item in enumerate(value):
                yield from walk(item, form["items"], (*path, i))
        elif isinstance(value, dict) and "additionalProperties" in form:
            for key, item in value.items():
                yield from walk(item, form.get("properties", {}).get(
                    key, form["additionalProperties"]), (*path, key))


PROFILE = load(FULL)
PARTS = list(walk(PROFILE, SCHEMA))
MAPPINGS = [(path, value, form) for path, value, choices in PARTS
            for form in choices if isinstance(value, dict)
            and form.get("additionalProperties") is False]


def scalars():
    """The first place of each kind of single value, and its forms."""
    first = {}
    for path, value, choices in PARTS:
        if not isinstance(value, (dict, list)):
            first.setdefault(tuple(map(id, choices)), (path, choices))
    return first.values()


def offered(message):
    """The words that an error message lists."""
    listed = re.search(r"use one of (.*?)(, or a number| \(|$)", message, re.M)
    return set(listed[1].split(", ")) if listed else set()


def test_schema_is_well_formed():
    Draft7Validator.check_schema(SCHEMA)


@pytest.mark.parametrize("file", sorted(TOP.glob("flows/examples/**/*.yaml")),
                         ids=lambda file: file.stem)
def test_example_is_valid(file):
    VALIDATOR.validate(load(file.read_text()))


def test_both_take_every_key_of_the_schema():
    VALIDATOR.validate(PROFILE)
    assert not errors(PROFILE)
    for _, _, form in MAPPINGS:
        # "radios" rules out learning, so it is tried by itself.
        assert set(form["properties"]) - {"radios"} == {
            key for _, value, f in MAPPINGS if f is form for key in value}
    assert len({id(form) for _, _, form in MAPPINGS}) == json.dumps(
        SCHEMA).count('"additionalProperties": false')


def test_schema_has_every_key_of_the_reader_and_refuses_others():
    for path, _, form in MAPPINGS:
        profile = changed((*path, "zzzzzzzz"), 1)
        assert not VALIDATOR.is_valid(profile), path
        keys = offered(errors(profile))
        assert set(form["properties"]) == keys | {
            synonym for synonym, key in SYNONYMS.items() if key in keys}, path


def test_both_require_the_same_keys():
    for path, value, _ in MAPPINGS:
        for key in value:
            rest = {k: v for k, v in value.items() if k != key}
            profile = changed(path, rest) if path else rest
            message = errors(profile)
            if "lacks the key" in message or not message:
                assert VALIDATOR.is_valid(profile) == (not message), key


def test_both_have_the_same_bounds():
    for path, choices in scalars():
        for form in choices:
            if "minimum" in form:
                low, high = form["minimum"], form["maximum"]
                assert [not errors(changed(path, n))
                        for n in (low - 1, low, high, high + 1)
                        ] == [False, True, True, False], path


def test_both_have_the_same_words():
    for path, choices in scalars():
        words = [word for form in choices for word in form.get("enum", [])]
        for word in words:
            # "ip" has a protocol, which some other traffic lacks.
            message = errors(changed(path, word))
            assert not message or "traffic has no protocol" in message, word
        if words and path != ("5qi-from-dscp",):
            assert offered(errors(changed(path, "zzzzzzzz"))) <= set(words)


@pytest.mark.parametrize("text, is_right", [
    ("version: '1'", True), ("version: 2", False),
    ("profiles: {}", False), ("profiles: [p]", False), ("rules:", True),
    ("gateways: []", True), ("gateways: upf.example", False),
    ("learn: {peers: []}", False), ("radios: any", True),
    ("radios: [192.0.2.0/30]", True), ("radios: []", False),
    ("qfi: same-as-5qi", True), ("qfi: same", False), ("qfi: {x: 1}", False),
    ("qfi: {1: '0x09'}", True), ("qfi: {1: 1-2}", False),
    ("5qi-from-dscp: gsma-ir34", False),
    ("profiles: {p: {map: [{5qi: 1}]}}", False),
    ("profiles: {p: {map: [{5qi: [[1]], outer: 1}]}}", False),
    ("profiles: {p: {default: {outer: copy-outer}}}", False),
    ("profiles: {p: {default: {outer: AF44}}}", False),
    ("profiles: {p: {default: {uplink: EF}}}", False),
    ("rules: [{match: , outer: 1}]", False),
    ("rules: [{match: {port: a b}, outer: 1}]", False),
    ("boundaries: [{match: {}, user-dscp: {from: ietf}}]", False),
    ("boundaries: [{match: {}, vlan-priority: pmip6}]", True),
    ("boundaries: [{match: {}, classes: [{dscp: 1}]}]", False),
    ("boundaries: [{match: {}, classes: [{dscp: 1, rate-limit: 9}]}]", False),
    ("reflection: {idle-timeout: 60}", False),
    ("reflection: {idle-timeout: 1d}", False),
    ("learn: {peers: any, interface: sixteen-letters0}", False)])
def test_both_judge_alike(text, is_right):
    profile = {"version": 1, "profiles": {"p": {}}, **load(text)}
    assert (not errors(profile), VALIDATOR.is_valid(profile)) == (is_right,
                                                                  is_right)
