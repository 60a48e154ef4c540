# SPDX-License-Identifier: Apache-2.0

"""NGAP over Linux's own multi-homed SCTP.

A gNB and an AMF, each in a namespace, have two paths through the bridge: from
port 4 to 6, and from port 5 to 7.  Port 3 mirrors both.
"""

import pytest

from frames.packets import GNB, UPF, gpdu
from rigs.guest import host_path
from rigs.ovs import TOP, wait_for
from signalling import ngap, per
from signalling.ngap import AMF, MODIFY, SETUP, Ue, request, response

EF = 46
PORTS = {4: ("gnb", GNB, 6), 5: ("gnb", "198.51.100.1", 7),
         6: ("amf", AMF, 4), 7: ("amf", "198.51.100.5", 5)}
PROFILE = {"version": 1, "profiles": {"p": {"map": [{"5qi": 1, "outer": EF}]}},
           "learn": {"interface": "w3",
                     "peers": [address for _, address, _ in PORTS.values()]}}


@pytest.fixture
def two_paths(guest, kernel_switch):
    guest.run("modprobe", "sctp")
    guest.run("ip", "-batch", "-", stdin="netns add gnb\nnetns add amf\n")
    for n, (node, address, _) in PORTS.items():
        kernel_switch.add_port(n)
        guest.run("ethtool", "-K", f"w{n}", "tx", "off")
        guest.run("ip", "link", "set", f"w{n}", "mtu", 1500, "netns", node)
        guest.run("ip", "-n", node, "-batch", "-", stdin=(
            f"address add {address}/24 dev w{n}\nlink set w{n} up\n"))
    kernel_switch.set_flows("in_port=1,actions=2", *(
        f"in_port={n},actions=3,{to}" for n, (_, _, to) in PORTS.items()))
    yield kernel_switch
    for n in PORTS:
        kernel_switch.vsctl(f"del-port p{n}")
    guest.run("ip", "-batch", "-", stdin="netns del gnb\nnetns del amf\n")


def lines(*messages):
    return "".join(f"{'client' if m.from_ran else 'server'} "
                   f"{per.encode(m.value).hex()}\n" for m in messages)


def test_ngap_is_followed_through_a_path_failure(guest, two_paths,
                                                 guest_daemon):
    """The first path fails between a request and its response.  The next
    request is long enough to be fragmented."""
    guest_daemon.expected_logs += ["cannot connect"]    # On a busy host.
    guest_daemon.start(two_paths, PROFILE)
    ue = Ue(1, 1)
    guest.run(
        "python3", "-ISB",
        host_path(TOP / "tests/lib/rigs/guest/sctp_peers.py"), "gnb", "amf",
        AMF, ngap.PORT, ngap.PPID, stdin=lines(
            *ngap.ng_setup(1), request(SETUP, ue, {
                1: ngap.setup_request([(UPF, 1)], [ngap.INTERNET])}))
        + "ip link set p6 down\n" + lines(
            response(SETUP, ue, {1: ngap.setup_response([((GNB, 1), [1])])}),
            request(MODIFY, ue, {1: ngap.modify_request([ngap.VOICE])},
                    nas=bytes(3000)),
            response(MODIFY, ue, {1: ngap.modify_response([2])})))

    voice = gpdu(teid=1, qfi=2)
    wait_for("the voice flow", lambda: two_paths.forward([voice]) == [
        bytes(voice.marked(EF))])
    counts = guest_daemon.status()["sessions"]["learning"]["ngap"]
    assert counts.pop("duplicate")      # The response, on both paths.
    assert {event: n for event, n in counts.items() if n} == {"accepted": 2}
