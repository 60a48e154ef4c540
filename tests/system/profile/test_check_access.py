# SPDX-License-Identifier: Apache-2.0

"""What "qosmap check" warns of beside an ePDG, MAG or LMA."""

import re

import pytest

GATEWAY = "gateways: [192.0.2.10]\n"
POOL = "dnns: {a: {ue-pools: [10.0.0.0/8]}}\n"
ALWAYS = "dnns: {a: {ue-pools: [10.0.0.0/8], reflective: always}}"
SIGNALLED = ALWAYS.replace("always", "signalled")
LEARN = "\nlearn: {peers: any, protocols: [%s]}\n"


def assert_warns_at_comments(qosmap, text):
    """A comment has words of the warning for its line."""
    text = "version: 1\nprofiles: {p: {}}\n" + text
    messages = qosmap("check", qosmap.profile(text)).stderr
    got = re.findall(r"^p.yaml:(\d+):\d+: warning: (.*)", messages, re.M)
    want = [(str(n), line.split("# ")[1])
            for n, line in enumerate(text.splitlines(), 1) if "#" in line]
    assert [n for n, _ in got] == [n for n, _ in want], messages
    for (_, message), (_, words) in zip(got, want):
        assert words in message


SA_CASES = {
    "by what stays": GATEWAY + POOL + """\
rules:
- {match: {traffic: esp, spi: 5, peer: 192.0.2.10}, outer: EF}
- {match: {traffic: esp, peer: 198.51.100.1}, outer: EF}
- {match: {traffic: esp, peer: 10.0.0.0/8, direction: uplink}, outer: CS1}
- {match: {traffic: ike, peer: 10.0.0.1}, outer: CS6}
- {match: {traffic: ip, protocol: tcp, ue-port: 4500}, outer: EF}
- {match: {traffic: ip, ue-port: 5060, remote-port: 5060}, outer: EF}
- {match: {traffic: ip, ue-address: 10.0.0.1}, outer: EF}
- {match: {traffic: esp}, outer: CS2}
- {match: {traffic: ip, protocol: udp, ue-port: 5060}, outer: EF}
""",
    "by what changes": GATEWAY + POOL + """\
rules:
- {match: {traffic: esp, peer: 10.0.0.1}, outer: EF}  # MOBIKE
- {match: {traffic: esp, peer: 10.0.0.2}, outer: CS2}
- {match: {traffic: ip, protocol: esp, ue-address: 10.1.0.0/16},  # MOBIKE
   outer: EF}
- {match: {traffic: ip, protocol: udp, ue-port: 5060}, outer: EF}  # its port
- {match: {traffic: ip, remote-port: [500, 4500]}, outer: EF}  # fragment
- {match: {traffic: esp, peer: 192.0.2.0/24}, outer: CS2}
""",
    "plain IP alone": GATEWAY + POOL + """\
rules:
- {match: {traffic: ip, protocol: udp, ue-port: 4500}, outer: EF}  # its port
- {match: {traffic: ip, protocol: udp, ue-port: 5060}, outer: EF}
- {match: {traffic: ip, protocol: udp, remote-port: 4500}, outer: EF}
- {match: {traffic: ip, port: clear0, remote-port: 5060}, outer: CS5}
- {match: {traffic: ip, port: clear0, remote-port: 5004}, outer: EF}
""",
    "remaps": GATEWAY + """\
rules: [{match: {traffic: esp}, uplink: {outer: CS1}}]
boundaries:
- {match: {traffic: esp, vlan: 1}, tunnel-dscp: {EF: AF41}}  # remap
- {match: {traffic: esp, vlan: 2}, tunnel-dscp: bleach}
- {match: {traffic: esp, vlan: 3}, tunnel-dscp: trust}
- {match: {traffic: esp, direction: uplink}, tunnel-dscp: {EF: AF41}}
- {match: {traffic: [ike, gre]}, tunnel-dscp: {EF: AF41}}
""",
    "clear side": """\
rules:
- {match: {traffic: ike}, outer: CS6}
- {match: {traffic: ip, port: clear0, protocol: udp}, outer: EF}
- {match: {traffic: ip, port: clear0, protocol: sctp}, outer: EF}
- {match: {traffic: ip, port: clear1, protocol: tcp}, outer: CS1}
- {match: {traffic: ip, port: clear0}, outer: CS1}  # line 5
""",
    "clear side, then one DSCP": """\
rules:
- {match: {traffic: esp}, outer: CS2}
- {match: {traffic: ip, port: clear0, protocol: udp}, outer: EF}
- {match: {traffic: ip, port: clear0}, outer: CS1}
"""}


@pytest.mark.parametrize("name", SA_CASES)
def test_warns_only_where_an_sa_can_get_several_dscps(qosmap, name):
    assert_warns_at_comments(qosmap, SA_CASES[name])


@pytest.mark.parametrize("text", [
    POOL + "reflection: {idle-timeout: 5s}  # only sets limits",
    ALWAYS + "\nreflection: {idle-timeout: 5s}",
    "dnns: {a: {reflective: always}}  # without a session",
    "dnns: {a: {reflective: always}}  # RADIUS" + LEARN % "radius",
    "dnns: {a: {reflective: always}}" + LEARN % "pmipv6",
    ALWAYS.replace("10.0.0.0/8", "0.0.0.0/0") + "  # direction",
    GATEWAY + ALWAYS.replace("10.0.0.0/8", "0.0.0.0/0"),
    SIGNALLED + "  # RQI",
    SIGNALLED + "  # RQI" + LEARN % "gtpv2c",
    SIGNALLED + LEARN % "radius",
    SIGNALLED + "\nqfi: {1: 9}",
    ALWAYS + """  # line 4 outranks
rules: [{match: {traffic: ip}, outer: CS1}]""",
    ALWAYS + """  # line 4 gives
rules: [{match: {traffic: ip, dnn: a}, downlink: {outer: CS1}}]""",
    ALWAYS + """
rules: [{match: {traffic: ip, protocol: udp}, downlink: {outer: EF}},
        {match: {traffic: ip}, downlink: {outer: CS1}}]""",
    ALWAYS + """  # line 4 gives
boundaries: [{match: {traffic: ip}, user-dscp: bleach}]""",
    ALWAYS + """
boundaries: [{match: {traffic: ip, direction: uplink}, user-dscp: bleach}]""",
    ALWAYS + """
rules: [{match: {traffic: ip, protocol: udp}, downlink: {outer: EF}}]
boundaries: [{match: {traffic: ip}, user-dscp: bleach}]"""],
    ids=lambda _: "")
def test_warns_only_of_reflection_that_comes_to_nothing(qosmap, text):
    assert_warns_at_comments(qosmap, text)


@pytest.mark.parametrize("limits", [
    "{max-rules: 1000}  # all 1000 rules", "{max-rules: 1001}",
    "{max-rules-per-subscriber: 300000}  # all 250000 rules"])
def test_warns_where_one_subscriber_can_fill_the_table(qosmap, limits):
    assert_warns_at_comments(qosmap, f"{ALWAYS}\nreflection: {limits}")


UNDIRECTED = """\
rules:
- {match: {traffic: gre, direction: uplink}, outer: EF}  %(gre)s
- {match: {traffic: [esp, ike]}, downlink: {outer: EF}}  %(esp)s
- {match: {traffic: nat-keepalive},  %(esp)s
   uplink: {outer: EF}, downlink: {outer: CS1}}
- {match: {traffic: ip-in-ip}, inner: 0, uplink: {outer: EF}}
- {match: {traffic: [pmip-udp, g-pdu], direction: uplink}, outer: EF}
"""


@pytest.mark.parametrize("head, gre, esp", [
    ("", "# direction", "# direction"), (LEARN % "pmipv6", "", "# direction"),
    (GATEWAY, "", ""), (POOL, "", "")], ids=range(4))
def test_rule_for_a_direction_needs_something_to_tell_it(qosmap, head, gre,
                                                         esp):
    assert_warns_at_comments(qosmap,
                             head + UNDIRECTED % {"gre": gre, "esp": esp})


@pytest.mark.parametrize("rest", [
    "  # never apply", "  # never apply" + LEARN % "radius",
    LEARN % "gtpv2c", LEARN % "pmipv6"], ids=range(4))
def test_guarantee_needs_a_protocol_that_gives_rates(qosmap, rest):
    assert_warns_at_comments(qosmap, "guarantee: {queue: 1}" + rest)
