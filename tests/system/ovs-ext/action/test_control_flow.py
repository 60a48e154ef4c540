# SPDX-License-Identifier: Apache-2.0

"""Each argument of mark_dscp, in each construct of Open vSwitch that copies a
packet, branches or recirculates."""

import socket
import struct
import subprocess
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from typing import Callable

import pytest

from control import reflective_rules, session_table
from control.reflective_rules import Rule
from frames import encap, packets as p
from frames.packets import Frame, Ip, gpdu
from rigs.ovs import BIN, wait_for

# It follows the frames of a case, and so shows which were dropped.
LAST = bytes.fromhex("020000000002" "020000000001" "88b5") + bytes(46)
ELSEWHERE = "192.0.2.77"

# The arguments.


@dataclass
class Case:
    """'steps' has each frame with what it becomes, or None if dropped."""

    actions: str
    steps: list[tuple[Frame, "Frame | None"]]
    makes: "Rule | None" = None


def marking(arguments: str, result: Callable[[int, int], tuple]) -> Case:
    """The first packet, which makes the cached flow, needs no change."""
    steps = []
    for outer, inner in (46, 46), (0, 46), (46, 0), (10, 12):
        for user in Ip(dscp=inner), Ip(p.UE6, p.SERVER6, dscp=inner):
            frame = gpdu(user, dscp=outer)
            steps.append((frame, frame.marked(*result(outer, inner))))
    return Case(f"mark_dscp({arguments})", steps)


def policing(excess: str, result: "int | None") -> Case:
    """80 kbit/s for 100 ms are 1,000 bytes, and a packet fits until that is
    passed: 11 of 100 bytes."""
    frame = gpdu(Ip(payload=bytes(100 - 28)))
    return Case(f"mark_dscp(outer=34,excess={excess})",
                [(frame, frame.marked(34))] * 11
                + [(frame, result and frame.marked(result))] * 3)


def fragment(which: str, inner: int) -> Frame:
    first = gpdu(Ip(dscp=inner), fragment="first", udp_csum=False)
    return first if which == "first" else Frame(
        replace(first.ip, fragment="later", payload=bytes(40)))


def fragments(op: str, *steps: tuple[str, int]) -> Case:
    return Case(f"mark_dscp(outer=copy_inner,fragments={op}),"
                "mark_dscp(fragments=follow)",
                [(fragment(which, dscp), fragment(which, dscp).marked(dscp))
                 for which, dscp in steps])


def reflecting(header: str, rule: Rule, *frames: Frame) -> Case:
    return Case(f"mark_dscp(outer=20,reflect={header})",
                [(frame, frame.marked(20)) for frame in frames], rule)


CASES = {
    "outer": marking("outer=46", lambda o, i: (46, i)),
    "inner": marking("inner=46", lambda o, i: (o, 46)),
    "copy_inner": marking("outer=copy_inner", lambda o, i: (i, i)),
    "copy_outer": marking("inner=copy_outer", lambda o, i: (o, o)),
    "session": marking("outer=session,inner=session", lambda o, i: (26, 28)),
    "drop": policing("drop", None),
    "excess": policing("8", 8),
    "remember": fragments("remember", ("first", 10), ("later", 10),
                          ("first", 46), ("later", 46)),
    "forget": fragments("forget", ("later", 46), ("first", 12), ("later", 0)),
    "reflect inner": reflecting("inner", Rule(reflective_rules.FLOW, 7, 20),
                                gpdu(Ip(sport=7))),
    "reflect outer": reflecting("outer",
                                Rule(reflective_rules.ESP_PEER, 4500, 20),
                                encap.reply(encap.esp_in_udp(5))),
    "reflect sa": reflecting("sa", Rule(reflective_rules.UPLINK_SA, 6, 20),
                             encap.esp_in_udp(6))}

# What the constructs need.  Port 4 is on br1, and br0's port 10 leads there.


def patch(switch, _stack):
    switch.add_bridge("br1", 4)
    switch.add_patch_ports()


def vxlan(switch, _stack):
    switch.add_bridge("br1", 4)
    switch.add_tunnel_port()


def bond(switch, _stack):
    """Only one of its links is plugged in, so that packets keep their order.
    """
    switch.add_bridge("br1", 4)
    for bridge, name, option in ("br0", "a", "pstream=p"), ("br1", "b",
                                                            "stream="):
        switch.vsctl(
            f"add-bond {bridge} {name} {name}0 {name}1 lacp=active "
            "bond_mode=balance-tcp other_config:bond-rebalance-interval=0"
            f" -- set Interface {name}0 type=dummy "
            f"options:{option}unix:{switch.dir}/link"
            f" -- set Interface {name}1 type=dummy")

    def is_up():
        switch.appctl("time/warp", 200)
        return switch.appctl("bond/show").count("may_enable: true") == 2
    wait_for("LACP", is_up)
    switch.settle()


def mirror(select):
    return lambda switch, _: switch.vsctl(
        "-- --id=@1 get Port p1 -- --id=@2 get Port p2 -- --id=@3 get Port p3 "
        f"-- --id=@m create Mirror name=m {select} output_port=@3 "
        "-- set Bridge br0 mirrors=@m")


def collector(switch, stack):
    s = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
    s.bind(("127.0.0.1", 0))
    switch.vsctl("-- --id=@b get Bridge br0 -- --id=@i create IPFIX "
                 f"targets='\"127.0.0.1:{s.getsockname()[1]}\"' -- create "
                 "Flow_Sample_Collector_Set id=1 bridge=@b ipfix=@i")
    stack.callback(switch.vsctl, "--all destroy Flow_Sample_Collector_Set")


def patch_and_meter(switch, stack):
    patch(switch, stack)
    switch.ofctl("add-meter", "br1",
                 "meter=1,pktps,band=type=drop,rate=1000000")


def conntrack(switch, _stack):
    switch.appctl("dpctl/ipf-set-disabled", "v4")


def clone_by_sample(switch, stack):
    conntrack(switch, stack)
    switch.appctl("dpif/set-dp-features", "br0", "clone", "false")


def resumer(switch, stack):
    """A controller that resumes each paused packet."""
    control = switch.dir / "resumer"
    process = subprocess.Popen(
        [BIN / "ovs-ofctl", "-OOpenFlow15", "-Pnxt_packet_in2",
         f"--unixctl={control}", "monitor", "br0", "65535", "resume"],
        env=switch.env, stderr=subprocess.DEVNULL)
    stack.callback(process.wait)
    stack.callback(process.kill)
    wait_for("the controller", lambda: not switch.attempt(
        "ovs-appctl", "-t", control, "ofctl/barrier").returncode)


def to_elsewhere(frame):
    return Frame(replace(frame.ip, dst=ELSEWHERE))


def to_port_9(frame):
    return (frame if frame.ip.fragment == "later"
            else Frame(replace(frame.ip, sport=9, dport=9)))


@dataclass
class Construct:
    """In the actions, M stands for the mark_dscp.  The packets are to leave by
    the 'marked' ports as it has made them, and by the others as they came."""

    actions: str
    marked: tuple[int, ...] = (2,)
    unmarked: tuple[int, ...] = ()
    table1: str = "drop"
    group: str = ""
    br1: str = ""
    needs: Callable = lambda switch, stack: None
    last: str = ""      # The actions for LAST, if not to output it to all.
    rewrites: dict[int, Callable[[Frame], Frame]] = field(default_factory=dict)
    unwrap: Callable[[bytes], bytes] = bytes    # On the 'marked' ports.
    max_len: "int | None" = None                # Likewise.
    packet_out: bool = False


def aside(actions: str, **rest: object) -> Construct:
    """Port 3's copy must stay as it is."""
    return Construct(actions, unmarked=(3,), **rest)


def twice(actions: str, **rest: object) -> Construct:
    """Two copies share one charge."""
    return Construct(actions, marked=(2, 3), **rest)


LARGER = "check_pkt_larger(20)->reg0[0]"
SMALLER = "check_pkt_larger(1500)->reg0[0]"
SAMPLE = "sample(probability=65535,collector_set_id=1)"
MOVE = f"mod_nw_dst:{ELSEWHERE}"
PORT_9 = "mod_tp_src:9,mod_tp_dst:9"
CONSTRUCTS = {
    "list": aside("3,M,2"),
    "repeated": Construct("M,M,2"),
    "clone": aside("clone(M,2),3"),
    "clone that resubmits": aside("clone(resubmit(,1)),3", table1="M,2"),
    "clone with ct": twice("clone(ct(zone=1),M,2),M,3", needs=conntrack),
    "clone as a sample": aside("clone(ct(zone=1),M,2),3",
                               needs=clone_by_sample),
    "clone in a clone": aside("clone(clone(M,2),3)"),
    "clone that ends a clone": aside("clone(M,clone(M,2)),3"),
    "clone and its original": twice("clone(M,2),M,3"),
    "clone with a tag": aside(
        "clone(push_vlan:0x8100,M,2),3",
        unwrap=lambda frame: frame[:12] + frame[16:]),
    "sample": aside(f"3,{SAMPLE},M,{SAMPLE},M,2", needs=collector),
    "group all": aside("group:1", group="all,bucket=M,2,bucket=3"),
    "group all twice": twice("group:1", group="all,bucket=M,2,bucket=M,3"),
    "group indirect": aside("group:1,3", group="indirect,bucket=M,2"),
    "group ff": aside("group:1,3", group="ff,bucket=watch_port:2,M,2"),
    "group by hash": aside(
        "group:1,3", group="select,selection_method=hash,bucket=M,2"),
    "group by dp_hash": aside(
        "group:1,3", group="select,selection_method=dp_hash,bucket=M,2"),
    "around dp_hash": Construct(
        "M,group:1", group="select,selection_method=dp_hash,bucket=M,2"),
    "patch port": aside("10,3", marked=(4,), br1="M,4", needs=patch),
    "patch port with a meter": aside("10,3", marked=(4,), br1="meter:1,M,4",
                                     needs=patch_and_meter),
    "both sides of a patch port": Construct("M,10,2", (2, 4), br1="M,4",
                                            needs=patch),
    "mirror of the input": aside("M,2", needs=mirror("select_src_port=@1"),
                                 last="2"),
    "mirror of the output": twice("M,2", needs=mirror("select_dst_port=@2"),
                                  last="2"),
    "larger": Construct(f"{LARGER},M,2"),
    "not larger": Construct(f"{SMALLER},M,2"),
    "around check_pkt_larger": Construct(f"M,{SMALLER},M,2"),
    "check_pkt_larger in a clone": twice(f"clone({SMALLER},M,2),M,3"),
    "clone in check_pkt_larger": aside(f"{SMALLER},clone(M,2),3"),
    "around ct": Construct("M,ct(table=1)", table1="M,2", needs=conntrack),
    "after ct": aside("ct(table=1),3", table1="M,2", needs=conntrack),
    "ct in a clone": aside("clone(M,ct(table=1)),3", table1="M,2",
                           needs=conntrack),
    "action set": aside("3,write_actions(M,2)"),
    "action set after a group": aside(
        "write_actions(3),goto_table:1", table1="group:1",
        group="indirect,bucket=M,2"),
    "group in an action set": aside("write_actions(group:1)",
                                    group="all,bucket=M,2,bucket=3"),
    "around a pause": Construct("M,controller(pause),M,2", needs=resumer,
                                last="controller(pause),2"),
    "slow path after a pause": aside(
        "controller(pause),debug_slow,3,M,2", needs=resumer,
        last="controller(pause),2,3"),
    "slow path": aside("debug_slow,clone(M,2),3"),
    "packet-out": aside("3,M,2", packet_out=True),
    "slow packet-out": aside("debug_slow,3,M,2", packet_out=True),
    "clone in a slow packet-out": aside("debug_slow,clone(M,2),3",
                                        packet_out=True),
    "around MPLS": Construct("M,push_mpls:0x8847,pop_mpls:0x0800,M,2"),
    "MPLS in a clone": aside(
        "clone(M,push_mpls:0x8847,2),3",
        unwrap=lambda frame: frame[:12] + b"\x08\0" + frame[18:]),
    "around NSH": Construct("M,encap(nsh),decap(),resubmit(,1)",
                            table1="M,2"),
    "tunnel port": aside("clone(M,10),3", marked=(4,), br1="4", needs=vxlan,
                         unwrap=lambda frame: frame[50:]),
    "bond": Construct("M,normal", (2, 3, 4), br1="4", needs=bond,
                      last="normal"),
    "max_len": aside("clone(M,output(port=2,max_len=60)),3", max_len=60),
    "new address": Construct(f"{MOVE},M,2", rewrites={2: to_elsewhere}),
    "new address sent": aside(f"{MOVE},3,M,2",
                              rewrites={2: to_elsewhere, 3: to_elsewhere}),
    "new address in clones": twice(
        f"{MOVE},clone(M,2),clone(M,3)",
        rewrites={2: to_elsewhere, 3: to_elsewhere}),
    "new address before a patch port": Construct(
        f"{MOVE},10", (4,), br1="M,4", needs=patch,
        rewrites={4: to_elsewhere}),
    "new port": Construct(f"{PORT_9},M,2", rewrites={2: to_port_9}),
    "new port in a clone": aside(f"clone(M,{PORT_9},2),3",
                                 rewrites={2: to_port_9})}


def install(switch, c: Construct) -> None:
    """Each case has flows and a group of its own, by its number."""
    last = c.last or ",".join(str(10 if port == 4 else port)
                              for port in c.marked + c.unmarked)
    br0 = [f"flow add dl_type=0x88b5 actions={last}"]
    br1 = ["flow add priority=0 actions=4"]
    for n, case in enumerate(CASES.values(), 1):
        def filled(actions):
            return actions.replace("M", case.actions).replace(
                "group:1", f"group:{n}")

        match = f"udp,dl_src=02:00:00:00:01:{n:02x}"
        br0 += [f"group add group_id={n},type={filled(c.group or 'all')}",
                f"flow add {match} actions={filled(c.actions)}",
                f"flow add table=1,{match} actions={filled(c.table1)}"]
        br1 += [f"flow add {match} actions={filled(c.br1)}"]
    switch.ofctl("bundle", "br0", "-", stdin="\n".join(br0))
    if c.br1:
        switch.ofctl("bundle", "br1", "-", stdin="\n".join(br1))


def numbered(frame: Frame, n: int) -> bytes:
    """Puts the number of a case in the source MAC address."""
    return bytes(frame)[:10] + bytes([1, n]) + bytes(frame)[12:]


def packet_out(frame: bytes) -> bytes:
    """OpenFlow 1.3's message that takes 'frame' from port 1 to the tables."""
    return struct.pack("!BBHIIIH6xHHIH6x", 4, 13, 40 + len(frame), 0,
                       0xffffffff, 1, 16, 0, 16, 0xfffffff9, 0) + frame


def run_case(switch, send, c: Construct, n: int, case: Case) -> tuple:
    """Returns what came out of each port, and what should have."""
    for frame in [numbered(before, n) for before, _ in case.steps] + [LAST]:
        if c.packet_out:
            assert not send(packet_out(frame))
        else:
            switch.ports[1].send(frame)

    got, wanted = {}, {}
    for port in c.marked + c.unmarked:
        rewrite = c.rewrites.get(port, lambda frame: frame)
        got[port] = []
        while not (frame := switch.ports[port].receive()).endswith(LAST):
            got[port].append(frame)
        if port in c.marked:
            got[port] = [c.unwrap(frame) for frame in got[port]]
            wanted[port] = [numbered(rewrite(after), n)[:c.max_len]
                            for _, after in case.steps if after]
        else:
            wanted[port] = [numbered(rewrite(before), n)
                            for before, _ in case.steps]
    return got, wanted


@pytest.mark.parametrize("c", CONSTRUCTS.values(), ids=list(CONSTRUCTS))
def test_action_changes_only_its_own_copy_and_charges_once(switch, c):
    with ExitStack() as stack:
        c.needs(switch, stack)
        install(switch, c)
        switch.settle()
        switch.appctl("time/stop")
        send = stack.enter_context(session_table.connect(switch, "br0"))
        marker = stack.enter_context(
            session_table.connect(switch, "br1" if "M" in c.br1 else "br0"))
        send(session_table.message(session_table.SET, session_table.tunnel(
            1, session_table.entry(9, kbps=80, outer=26, inner=28))))

        failed = []
        for n, (name, case) in enumerate(CASES.items(), 1):
            # A rule of the outer tuple goes by that as it has been rewritten.
            if c.rewrites and name in ("reflect outer", "reflect sa"):
                continue
            if "excess" in case.actions:
                switch.appctl("time/warp", 200)

            # While a packet is paused, the next one overtakes it at the action
            # before the pause.  That matters to datagrams that share an ID.
            parts = ([replace(case, steps=[step]) for step in case.steps]
                     if c.needs is resumer else [case])
            results = [run_case(switch, send, c, n, part) for part in parts]
            if any(got != wanted for got, wanted in results) or (
                    case.makes and case.makes
                    not in reflective_rules.list_rules(marker)):
                failed.append(name)
        assert not failed
