# SPDX-License-Identifier: Apache-2.0

"""The NIC offloads each line of a profile as "qosmap check --offload"
predicts."""

import re
from dataclasses import replace

import pytest

from frames import encap, packets as p
from frames.packets import Frame, Gtp, Ip, gpdu, tunnel
from rigs.nic import HARDWARE
from rigs.ovs import wait_for
from scenarios.offloading import ARP, DOWN, MARKS_ALL, UP, USER6

ECHO = tunnel(Gtp(b"", msg_type=p.ECHO_REQUEST, flags=0x32))

# A profile from line 2 on, and for some lines frames that they act on.
LINES = {
    "tables": ("""\
qfi: {1: 9, 2: 1, 3: 5, 4: 6, 5: 7}
profiles:
  p:
    preset: ietf
    map:
      - {5qi: 9, outer: copy-inner}
      - {5qi: 5, inner: 0}
      - {5qi: 5, outer: 0}
      - {5qi: 6, uplink: {inner: copy-outer}, outer: 0}
      - {5qi: 7, inner: 0}
    default: {outer: 8}
""", {5: [gpdu(qfi=2), gpdu(qfi=5)], 7: [UP, DOWN], 8: [gpdu(qfi=3)],
      9: [gpdu(qfi=3)], 10: [gpdu(qfi=4), gpdu(qfi=4, pdu_type=p.DOWNLINK)],
      12: [gpdu(), gpdu(qfi=9)]}),
    "pools": ("""\
5qi-from-dscp: ietf
default-profile: p
dnns: {ims: {profile: q, ue-pools: [10.46.0.0/16, '2001:db8:cafe::/48']}}
profiles:
  p: {preset: ietf}
  q: {default: {outer: EF}}
""", {2: [UP], 4: [gpdu(Ip("10.46.0.1")), gpdu(USER6)], 6: [UP, DOWN],
      7: [gpdu(Ip("10.46.0.1"), qfi=1), gpdu(USER6, qfi=1)]}),
    "rules": (MARKS_ALL + """\
rules:
  - {match: {teid: 7, qfi: none, vlan: 5}, outer: EF}
  - {match: {teid: 8}, inner: EF}
  - {match: {traffic: echo}, outer: CS6}
  - {match: {traffic: ip}, outer: CS1}
  - {match: {traffic: [g-pdu, echo], teid: 9}, outer: CS2}
""", {2: [UP, gpdu(teid=8)], 4: [gpdu(teid=7, vlans=(5,))], 5: [gpdu(teid=8)],
      6: [ECHO], 7: [Frame(Ip()), Frame(Ip(dport=3000))],
      8: [gpdu(teid=9), ECHO]}),
    "ports": (MARKS_ALL + """\
rules:
  - {match: {remote-port: 443}, outer: EF}
  - {match: {traffic: ip, protocol: tcp}, outer: CS1}
""", {2: [gpdu(Ip(dport=1), qfi=1), gpdu(Ip(proto=p.ICMP), qfi=1)],
      5: [Frame(Ip(proto=p.TCP)), Frame(Ip(proto=p.TCP, dport=p.GTPU_PORT))],
      4: [UP, gpdu(Ip(proto=p.SCTP), qfi=1)]}),
    "remaps": ("""\
profiles: {p: {}}
boundaries:
  - match: {teid: 1}
    tunnel-dscp: {0: CS1}
    vlan-priority: rfc8325
  - match: {teid: 2}
    user-dscp: bleach
""", {5: [UP], 6: [gpdu(vlans=(5,))], 8: [gpdu(teid=2)]}),
    "classes": (MARKS_ALL + """\
boundaries:
  - match: {teid: 2}
    classes: [{dscp: 8, rate-limit: 1Gbps}]
  - match: {teid: 3}
    classes: [{dscp: 8, queue: 1}]
""", {2: [UP, gpdu(teid=2)], 5: [gpdu(teid=2)], 7: [gpdu(teid=3)]}),
    "apart": ("""\
profiles: {p: {}}
rules:
  - {match: {port: p1, vlan: 5}, outer: CS1}
  - {match: {peer: 192.0.2.1}, outer: CS1}
boundaries:
  - {match: {port: p3}, classes: [{dscp: 8, queue: 1}]}
  - {match: {vlan: 6, peer: 192.0.2.10}, classes: [{dscp: 8, queue: 1}]}
""", {4: [gpdu(vlans=(5,))], 5: [UP, gpdu(vlans=(6,))]}),
    "tunnels": (MARKS_ALL + """\
rules:
  - {match: {traffic: gre, remote-port: 443}, inner: EF}
  - {match: {traffic: [esp, ike]}, outer: CS6}
  - {match: {traffic: [g-pdu, pmip-udp], vlan: 5}, outer: CS2}
  - {match: {traffic: ip, protocol: tcp}, outer: CS1}
  - {match: {traffic: ip, protocol: 4}, outer: CS1}
guarantee: {queue: 1}
""", {2: [UP, gpdu(Ip(proto=p.ICMP), qfi=1)], 4: [encap.gre()],
      5: [encap.esp(7), encap.esp_in_udp(7), encap.ike()],
      6: [gpdu(vlans=(5,)), replace(encap.pmip_udp(), vlans=(5,))],
      7: [Frame(Ip(proto=p.TCP))], 8: [encap.ip_in_ip()]}),
    "reflective": ("""\
default-profile: p
dnns:
  a:
    reflective: always
    ue-pools: [10.45.0.0/16]
  b: {profile: q, ue-pools: [10.46.0.0/16]}
profiles:
  p: {default: {outer: CS1}}
  q: {default: {outer: CS2}}
rules:
  - {match: {dnn: a, teid: 7}, outer: CS3}
  - {match: {dnn: b, traffic: ip, protocol: tcp}, outer: CS3}
  - {match: {traffic: ip, protocol: tcp}, outer: CS4}
""", {5: [UP, Frame(Ip())], 9: [UP, gpdu(Ip("10.47.0.1"), qfi=1)],
      10: [gpdu(Ip("10.46.0.1"), qfi=1)], 12: [gpdu(qfi=1, teid=7)],
      13: [Frame(Ip("10.46.0.1", proto=p.TCP))]}),
}


def await_rules(switch):
    """The offload thread works in order, so once a new flow says that it has
    a rule, the earlier ones have all that they will get."""
    def says_so():
        return re.search(rf"eth_type\({kind:#06x}\).*offloaded:yes",
                         switch.appctl("dpctl/dump-flows", "-m"))

    kind = 0x7000 + len(switch.cached_flows())
    switch.forward([ARP[:12] + kind.to_bytes(2, "big") + ARP[14:]])
    wait_for("the last flow's rule", says_so)


@pytest.mark.parametrize("name", LINES)
def test_check_says_what_the_nic_does(switch, qosmap, name):
    text, frames_by_line = LINES[name]
    qosmap.apply(switch, "version: 1\n" + text)
    verdicts = dict(re.findall(
        r"^p.yaml:(\d+):\d+: [^:]+: ([^:\n]+)",
        qosmap("check", "p.yaml", "--offload").stdout, re.M))

    for line, frames in frames_by_line.items():
        wanted = {"offloaded": {True}, "partly offloaded": {True, False},
                  "not offloaded": {False}}[verdicts[str(line)]]
        switch.forward(frames)
        await_rules(switch)
        assert wanted == {sent.path == HARDWARE
                          for sent in switch.forward(frames)}, line
