# SPDX-License-Identifier: Apache-2.0

"""The script of "export queues --format ovs" on the kernel datapath."""

from rigs.guest import host_path
from scenarios import queues


def test_packets_reach_their_queues_with_and_without_qosmap(br0, qosmap,
                                                            guest_qosmap):
    """In one test, since the guest takes long over the script."""
    link = queues.Link(
        qosmap, "ovs",
        lambda command, stdin: br0.attempt(*command, stdin=stdin),
        "w1", "p2", "w2", host_path(queues.FLOOD))

    # Open vSwitch takes the least burst and quantum from the MTU.
    link.run(*"ip link set p2 mtu 1500".split())
    guest_qosmap.apply(br0, queues.OWN_QUEUES)
    link.install(queues.OWN_QUEUES)
    queues.check_own_queues_do_not_misdirect(link)

    guest_qosmap("remove", "--bridge", "br0")
    queues.check_every_kind_of_frame_finds_its_queue(link)
    queues.check_calls_survive_floods_that_share_by_weight(link, "diffserv", 6)
