#!/usr/bin/python3 -B
# SPDX-License-Identifier: Apache-2.0

"""Makes a voice call on a congested link, without qosmap and with it."""

import argparse
import json
import os
import re
import signal
import sys
from contextlib import ExitStack, closing
from pathlib import Path

import chart
from call import Call
from machines import (BUILD, LabError, Machines, Namespaces, VirtualMachines,
                      gain_capabilities)

MAP = """\
control --+
          +-- core-switch -- router (5 Mbit/s) -- radio-switch -- radio
upf ------+"""

# Each trial starts qosmapd on one more switch.
TRIALS = {"qosmap off": None, "qosmap at the core": "core-switch",
          "qosmap at both ends": "radio-switch"}
SWITCHES = "core-switch", "radio-switch"
TOO_SLOW = "This host was too slow or too busy for the figures to count."


def prompt(machine: str, line: str) -> None:
    print(f"{machine}$ {line}", flush=True)


def show(machines: Machines, machine: str, line: str) -> None:
    """Runs a command, and prints it with its output."""
    prompt(machine, line)
    print(machines.run(machine, line), end="", flush=True)


def copy(machines: Machines, name: str, to: str) -> None:
    machines.run(to, f"cat > {name}",
                 machines.run("core-switch", f"cat {name}"))


def call(machines: Machines, name: str, seconds: int) -> Call:
    line = f"gnb.py phone.py {seconds}"
    prompt("radio", line)
    return Call(name, **json.loads(machines.run("radio", line)))


def stop_marking(machines: Machines) -> None:
    """Undoes an earlier run on the same machines."""
    for switch in SWITCHES:
        machines.run(switch, "while ovs-appctl -t qosmapd exit 2> /dev/null; "
                     "do sleep 1; done; qosmap remove --bridge br0")


def write_profile(machines: Machines) -> None:
    print("\n# Capture a short call, see what is wrong, and draft a profile.")
    with ExitStack() as stack:
        for arguments in ("-i mirror0 -w signalling.pcap",
                          "-i router -w tunnels.pcap udp port 2152"):
            prompt("core-switch", f"tcpdump {arguments} &")
            stack.enter_context(machines.capture("core-switch", arguments))
        call(machines, "", 1)
    for line in ("qosmap audit signalling.pcap tunnels.pcap",
                 "qosmap init signalling.pcap tunnels.pcap > profile.yaml",
                 "cat profile.yaml"):
        show(machines, "core-switch", line)
    copy(machines, "profile.yaml", "radio-switch")


def set_up_queues(machines: Machines) -> None:
    print("\n# Give the router the queues that every call below goes through.")
    for device in SWITCHES:
        script = f"to-{device}.sh"
        show(machines, "core-switch", "qosmap export queues profile.yaml "
             f"--format tc --dev {device} --rate 5Mbps > {script}")
        copy(machines, script, "router")
        show(machines, "router", f"sh {script}")


def measure(machines: Machines, name: str, seconds: int) -> Call:
    print(f"\n# Measure a call with {name}.")
    if switch := TRIALS[name]:
        show(machines, switch, "qosmapd profile.yaml --bridge br0 --detach "
             "--pidfile -vconsole:warn")
    return call(machines, name, seconds)


def table(calls: list[Call]) -> str:
    rows = [["", *(call.name for call in calls)]]
    rows += [[name, *(call.figures()[name] for call in calls)]
             for name in calls[0].figures()]
    return "".join("{:16}{:>12}{:>21}{:>22}\n".format(*row) for row in rows)


def warning(calls: list[Call]) -> str:
    """Returns why the figures mean nothing, or an empty string."""
    doubts = "".join(f"\n  With {call.name}, {doubt}."
                     for call in calls for doubt in call.doubts())
    return doubts and TOO_SLOW + doubts


def footnote(machines: Machines) -> str:
    host = os.uname()
    release = re.match(r"\d+\.\d+", host.release)[0]
    return (f"Measured in {machines.kind}, on {host.sysname} {release} with "
            f"{os.cpu_count()} {host.machine} cores.")


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--vagrant", action="store_true",
                        help="use the machines of `vagrant up`, instead of "
                        "making network namespaces")
    parser.add_argument("--seconds", type=int, default=15,
                        help="each call's length, 1 to 600 (default: 15)")
    parser.add_argument("--svg", type=Path, metavar="FILE",
                        default=BUILD / "lab.svg",
                        help="where to draw (default: _build/lab.svg)")
    args = parser.parse_args()
    if not 1 <= args.seconds <= 600:
        parser.error("--seconds must be from 1 to 600")
    return args


def main() -> None:
    args = parse_arguments()
    if not args.vagrant:
        gain_capabilities([sys.executable, "-B", *sys.argv])
    args.svg.parent.mkdir(parents=True, exist_ok=True)

    print(MAP, flush=True)
    kind = VirtualMachines if args.vagrant else Namespaces
    with closing(kind()) as machines:
        stop_marking(machines)
        write_profile(machines)
        set_up_queues(machines)
        calls = [measure(machines, name, args.seconds) for name in TRIALS]
    print("\n" + table(calls))
    slow = warning(calls)
    args.svg.write_text(chart.draw(calls,
                                   TOO_SLOW if slow else footnote(machines)))
    print(f"Delays are round trips.  The chart is {os.path.relpath(args.svg)}",
          flush=True)
    if slow:
        print(f"lab: {slow}", file=sys.stderr)


if __name__ == "__main__":
    try:
        main()
    except (LabError, OSError) as error:
        sys.exit(f"lab: {error}")
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)
