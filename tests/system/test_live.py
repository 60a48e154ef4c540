# SPDX-License-Identifier: Apache-2.0

"""Live traffic between two hosts' own IP stacks, through a learning switch."""

import os
import socket
from contextlib import ExitStack

import pytest

import packets as p
from netns import Namespace
from ovs import Ovs, wait_for
from packets import Gtp, Ip

PROFILE = """
version: 1
gateways: [192.0.2.10]
qfi: {1: 9, 2: 1, 3: 7}
profiles:
  p:
    preset: ietf
    map:
      - {5qi: 7, uplink: {inner: 10}, downlink: {outer: copy-inner}}
"""


def udp_socket(namespace, address):
    s = namespace.socket(socket.AF_INET, socket.SOCK_DGRAM)
    s.bind((address, p.GTPU_PORT))
    s.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, 0x01)
    s.setsockopt(socket.IPPROTO_IP, socket.IP_RECVTOS, 1)
    s.settimeout(30)
    return s


@pytest.fixture(params=["system", "afxdp"])
def lab(request):
    if os.geteuid():
        pytest.skip("network namespaces need root")
    with ExitStack() as stack:
        middle, ran, core = spaces = [Namespace(role) for role in
                                      ("switch", "ran", "core")]
        for space in spaces:
            stack.callback(space.delete)
        middle.connect("ran", ran, f"{p.GNB}/24")
        middle.connect("core", core, f"{p.UPF}/24")

        ovs = Ovs(prefix=middle.prefix,
                  config="other_config:max-revalidator=100")
        stack.callback(ovs.stop)
        ovs.expected_logs += ["RLIMIT_MEMLOCK", "libbpf|libxdp"]
        ovs.vsctl("add-br br0 -- set Bridge br0 datapath_type=netdev")
        for port in "ran", "core":
            ovs.vsctl(f"add-port br0 {port} "
                      f"-- set Interface {port} type={request.param}")
        assert ovs.vsctl("get Interface ran error type").split() == [
            "[]", request.param]

        yield (ovs, stack.enter_context(udp_socket(ran, p.GNB)),
               stack.enter_context(udp_socket(core, p.UPF)))
        assert not ovs.complaints()


def message(qfi, number, dscp=34):
    inner = Ip(p.UE6, p.SERVER6, dscp, 2, payload=number.to_bytes(2, "big"))
    return bytes(Gtp(inner, extensions=(p.container(p.UPLINK, qfi),)))


def exchange(sender, receiver, messages):
    """Returns each message as it arrives, checksum verified, with its ToS."""
    for data in messages:
        sender.sendto(data, receiver.getsockname())
    return [(data, control[0][2][0]) for data, control, _, _ in
            (receiver.recvmsg(2000, 64) for _ in messages)]


def test_live_traffic_is_marked_and_stays_in_order(lab, qosmap):
    ovs, gnb, upf = lab
    qosmap.apply(ovs, PROFILE)
    up = {1: (34, 14), 2: (34, 44), 3: (10, 38), 4: (34, 0)}
    down = {1: (34, 14), 2: (34, 44), 3: (34, 34), 4: (34, 0)}

    for sender, receiver, marks in (gnb, upf, up), (upf, gnb, down):
        for qfi in marks:
            exchange(sender, receiver, [message(qfi, 0)])
        ovs.settle()
        for _ in range(20):
            qfis = list(enumerate(list(marks) * 16))
            assert exchange(
                sender, receiver, [message(qfi, n) for n, qfi in qfis]
            ) == [(message(qfi, n, marks[qfi][0]), marks[qfi][1] << 2 | 1)
                  for n, qfi in qfis]

    qosmap("remove", "--bridge", "br0")
    wait_for("the marking to end", lambda: exchange(
        gnb, upf, [message(2, 0)]) == [(message(2, 0), 1)])
