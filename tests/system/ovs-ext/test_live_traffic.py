# SPDX-License-Identifier: Apache-2.0

"""Live traffic between two hosts' own IP stacks, through a learning switch."""

import os
import socket
import subprocess
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

import tshark
from frames import packets as p, pcap
from frames.packets import Gtp, Ip
from rigs.netns import Namespace
from rigs.ovs import Ovs, wait_for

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


@pytest.fixture
def lab(request):
    kind = getattr(request, "param", "system")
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
                      f"-- set Interface {port} type={kind}")
        assert ovs.vsctl("get Interface ran error type") == f"[]\n{kind}\n"

        yield SimpleNamespace(ovs=ovs, middle=middle, ran=ran, core=core,
                              stack=stack)
        assert not ovs.complaints()


def sockets(lab):
    return (lab.stack.enter_context(udp_socket(lab.ran, p.GNB)),
            lab.stack.enter_context(udp_socket(lab.core, p.UPF)))


def message(qfi, number, dscp=34):
    inner = Ip(p.UE6, p.SERVER6, dscp, 2, payload=number.to_bytes(2, "big"))
    return bytes(Gtp(inner, extensions=(p.container(p.UPLINK, qfi),)))


def exchange(sender, receiver, messages):
    """Returns each message as it arrives, checksum verified, with its ToS."""
    for data in messages:
        sender.sendto(data, receiver.getsockname())
    return [(data, control[0][2][0]) for data, control, _, _ in
            (receiver.recvmsg(2000, 64) for _ in messages)]


@pytest.mark.parametrize("lab", ["system", "afxdp"], indirect=True)
def test_live_traffic_is_marked_and_stays_in_order(lab, qosmap):
    ovs, (gnb, upf) = lab.ovs, sockets(lab)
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


def test_class_reaches_its_queue_and_order_holds(lab, qosmap):
    gnb, upf = sockets(lab)
    lab.ovs.vsctl("set Port core qos=@q -- --id=@q create QoS type=linux-htb "
                  "other_config:max-rate=1000000000 queues:0=@a queues:3=@b "
                  "-- --id=@a create Queue other_config:priority=0 "
                  "-- --id=@b create Queue other_config:priority=0")
    qosmap.apply(lab.ovs, PROFILE + """
boundaries: [{match: {}, classes: [{dscp: VA, queue: 3, rate-limit: 1Gbps}]}]
""")
    for qfi in 1, 2:
        exchange(gnb, upf, [message(qfi, 0)])
    messages = [message(1 + n % 2, n) for n in range(60)]
    assert [data for data, _ in exchange(gnb, upf, messages)] == messages
    assert "pkts=31," in lab.ovs.ofctl("queue-stats", "br0", "core", 3)


def test_guaranteed_flow_gets_the_minimum_rate_and_the_demoted_one_passes(
        lab, daemon):
    gnb, upf = sockets(lab)
    lab.stack.callback(daemon.stop)
    lab.ovs.vsctl("set Port core qos=@q -- --id=@q create QoS type=linux-htb "
                  "other_config:max-rate=100000000 queues:0=@a queues:1=@b "
                  "-- --id=@a create Queue other_config:priority=1 "
                  "-- --id=@b create Queue other_config:min-rate=10000000")
    daemon.start(lab.ovs, PROFILE + """
guarantee: {queue: 1, demoted: CS1, ports: [
  {name: core, direction: uplink, capacity: 10Mbps}]}
""")
    daemon.qosmap("session-add", "--name", "a", *(
        f"address={p.UPF},teid=1,direction=uplink,qfi={n},5qi=1,arp={n},"
        "gbr-kbps=6000" for n in (1, 2)))
    daemon.wait_for_tunnels(1)
    for qfi in 1, 2:
        exchange(gnb, upf, [message(qfi, 0)])
    for qfi, n, dscp in (1, 20, 44), (2, 30, 8):
        assert exchange(gnb, upf, [message(qfi, 1)] * n) == [
            (message(qfi, 1), dscp << 2 | 1)] * n

    shown = subprocess.run(
        [*lab.middle.prefix, *"tc -s class show dev core classid 1:2".split()],
        check=True, capture_output=True, text=True).stdout
    assert " rate 10Mbit " in shown and " 21 pkt (dropped 0," in shown


GGSN = f"""
ggsn ggsn0
 gtp state-dir .
 gtp bind-ip {p.UPF}
 apn internet
  gtpu-mode tun
  tun-device tun4
  type-support v4
  ip prefix dynamic 10.45.0.0/24
  ip ifconfig 10.45.0.0/24
  no shutdown
 default-apn internet
 no shutdown ggsn
"""


def start(lab, qosmap, namespace, *command):
    process = subprocess.Popen([*namespace.prefix, *command], cwd=qosmap.dir,
                               env=qosmap.env, stdout=subprocess.DEVNULL)
    lab.stack.callback(process.wait)
    lab.stack.callback(process.kill)
    return process


def sniffer(lab, namespace):
    """Sees what arrives there."""
    s = lab.stack.enter_context(namespace.socket(
        socket.AF_PACKET, socket.SOCK_RAW, socket.htons(0x0800)))
    s.bind(("eth0", 0x0800))
    s.settimeout(30)
    return s


def ping_through_ggsn(lab, qosmap, *options):
    (qosmap.dir / "ggsn.cfg").write_text(GGSN)
    lab.core.run("ip link set lo up")
    start(lab, qosmap, lab.core, "osmo-ggsn", "-c", "ggsn.cfg")
    wait_for("the GGSN", lambda: b"10.45.0.0" in subprocess.check_output(
        [*lab.core.prefix, "ip", "-4", "address"]))
    return start(lab, qosmap, lab.ran, "sgsnemu", "--listen", p.GNB,
                 "--remote", p.UPF, "--apn", "internet", "--statedir", ".",
                 "--pidfile", "sgsn.pid", "--pinghost", "10.45.0.0",
                 "--pingrate", "20", "--timelimit", "30", *options)


def five_gpdus(s):
    """The frames that 's' receives, up to the fifth on GTP-U's port."""
    frames = []
    while sum(f[34:38].hex() == "08680868" for f in frames) < 5:
        frames.append(s.recv(2000))
    return frames


@pytest.mark.full_only
def test_real_gtp_stack_pings_through_the_daemon(lab, qosmap, daemon):
    daemon.start(lab.ovs, f"""{{version: 1, gateways: {p.UPF}, profiles: {{p:
        {{default: {{uplink: {{outer: EF, inner: AF21}},
                    downlink: {{outer: copy-inner}}}}}}}}}}""")
    at_core, at_ran = sniffer(lab, lab.core), sniffer(lab, lab.ran)
    ping_through_ggsn(lab, qosmap, "--pingcount", "5")

    # The GGSN's kernel answers with the DSCP that it was asked with.
    for s, icmp_type, outer in (at_core, "8", "46"), (at_ran, "0", "18"):
        seen = tshark.fields(pcap.write(qosmap.dir / "seen", five_gpdus(s)),
                             "icmp.type", "ip.dsfield.dscp",
                             "udp.checksum.status")
        assert [list(f.values()) for f in seen if f["icmp.type"]] == [
            [[icmp_type], [outer, "18"], ["1"]]] * 5
        assert {f["ip.dsfield.dscp"][0] for f in seen
                if not f["icmp.type"]} == {"0"}

    status = daemon.wait(
        lambda b: sum(c["packets"] for c in b["classes"]) >= 10)
    assert {c["direction"]: c["packets"] for c in status["classes"]} == {
        "uplink": 5, "downlink": 5, "unknown": 0}


# sgsnemu asks for release 97's delay class 1, which is QCI 6.  With "qose1" it
# adds a traffic class, which is always background.
@pytest.mark.full_only
@pytest.mark.parametrize("options, dscp", [
    ((), "26"), (("--qose1", "0x44294040", "--nsapi", "5"), "10")],
    ids=["release 97", "release 99"])
def test_real_pdp_context_is_learned_from_the_mirror(lab, qosmap, daemon,
                                                     options, dscp):
    def sessions():
        return daemon.status()["sessions"]

    lab.ovs.expected_logs += ["reserved exclusively for mirroring"]
    lab.ovs.vsctl("add-port br0 mirror0 "
                  "-- set Interface mirror0 type=internal")
    lab.middle.run("ip link set mirror0 up")
    lab.ovs.vsctl("-- --id=@p get Port mirror0 -- --id=@m create Mirror "
                  "name=m select_all=true output_port=@p "
                  "-- add Bridge br0 mirrors @m")
    daemon.prefix = lab.middle.prefix
    daemon.start(lab.ovs, """{version: 1,
        learn: {peers: 192.0.2.0/24, interface: mirror0},
        profiles: {p: {map: [{5qi: 6, outer: AF31}, {5qi: 9, outer: AF11}],
                       default: {outer: CS1}}}}""")
    sgsn = ping_through_ggsn(lab, qosmap, *options)
    wait_for("the context", lambda: sessions()["counts"]["gtpv1c"])
    daemon.wait(lambda b: (table := b["session_table"])
                and table["synced"] and not table["pending"])
    lab.ovs.settle()

    for s in sniffer(lab, lab.core), sniffer(lab, lab.ran):
        seen = tshark.fields(pcap.write(qosmap.dir / "seen", five_gpdus(s)),
                             "icmp.type", "ip.dsfield.dscp")
        assert [f["ip.dsfield.dscp"] for f in seen if f["icmp.type"]] \
            == [[dscp, "0"]] * 5

    sgsn.terminate()
    wait_for("the deletion",
             lambda: sessions()["learning"]["gtpv1c"]["accepted"] == 2)
    assert not sessions()["counts"]["gtpv1c"]
    assert not any(n["malformed"] for n in sessions()["learning"].values())
    daemon.stop()
