#!/usr/bin/python3 -B
# SPDX-License-Identifier: Apache-2.0

"""Makes a voice call during a download, with qosmap off and then on."""

import argparse
import json
import os
import re
import signal
import sys
from contextlib import closing
from pathlib import Path

import chart
from call import Call
from machines import (BUILD, HERE, LabError, Machines, Namespaces,
                      VirtualMachines, become_root)

TRIALS = {"qosmap off": "qosmap remove --bridge br0",
          "qosmap on": "qosmap apply profile.yaml --bridge br0"}
TOO_SLOW = "This host was too slow or too busy for the figures to count."


def measure(machines: Machines, name: str, seconds: int) -> Call:
    print(f"switch$ {TRIALS[name]}", flush=True)
    machines.run("switch", "guest/ovs", *TRIALS[name].split())
    print(f"radio$ guest/phone.py {seconds}", flush=True)
    printed = machines.run("radio", "guest/phone.py", str(seconds))

    # Vagrant may print messages of its own before the JSON.
    return Call(name, **json.loads(printed.splitlines()[-1]))


def table(calls: list[Call]) -> str:
    rows = [["", *(call.name for call in calls)]]
    rows += [[name, *(call.figures()[name] for call in calls)]
             for name in calls[0].figures()]
    return "".join("{:16}{:>14}{:>14}\n".format(*row) for row in rows)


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
    parser.add_argument("--seconds", type=int, default=20,
                        help="each call's length, 1 to 600 (default: 20)")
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
        become_root([sys.executable, "-B", *sys.argv])
    args.svg.parent.mkdir(parents=True, exist_ok=True)

    print("core -- switch -- router --(slow link)-- radio\n\n"
          + (HERE / "profile.yaml").read_text(), flush=True)
    kind = VirtualMachines if args.vagrant else Namespaces
    with closing(kind()) as machines:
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
