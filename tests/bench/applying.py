# SPDX-License-Identifier: Apache-2.0

"""The time of "qosmap apply", from YAML to an empty bridge, against that of
"ovs-ofctl --bundle add-flows" with the flows that it compiles to.  Also
the switch's processor time for changing rules, against that for adding them.
"""

import statistics
import time
from pathlib import Path

from report import verdict
from rigs.ovs import DummySwitch

RUNS = 3


def make_profile(n_rules: int, extra: str = "", first_teid: int = 0) -> str:
    rules = [f"  - {{match: {{teid: {first_teid + 7 * i}}}, "
             f"outer: AF{1 + i % 4}1}}\n"
             for i in range(n_rules)]
    rules.insert(n_rules // 2, extra)
    return ("version: 1\nqfi: {1: 9, 2: 1}\nprofiles: {p: {preset: ietf}}\n"
            "rules:\n" + "".join(rules))


def timed(text: str, *command: str) -> float:
    """Runs 'command' on a new switch, with 'text' as its input."""
    switch = DummySwitch()
    try:
        start = time.monotonic()
        switch.run(*command, stdin=text)
        return time.monotonic() - start
    finally:
        switch.stop()


def measure(switch: DummySwitch, n_rules: int) -> tuple[float, float]:
    profile = make_profile(n_rules)
    flows = switch.run("qosmap", "compile", "-", stdin=profile)
    pairs = [(timed(profile, "qosmap", "apply", "-", "--bridge", "br0"),
              timed(flows, "ovs-ofctl", "-OOpenFlow15", "--bundle",
                    "add-flows", "br0", "-")) for _ in range(RUNS)]
    ours, peer = map(statistics.median, zip(*pairs))
    print(f"{n_rules:>7} rules{ours:9.3f}{peer:11.3f}{ours / peer:7.2f}",
          flush=True)
    return ours, peer


def switch_seconds(switch: DummySwitch, profile: str) -> float:
    """The processor time that the switch's main thread takes to apply it."""
    def used() -> int:
        stats = Path(f"/proc/{switch.vswitchd.pid}/schedstat").read_text()
        return int(stats.split()[0])

    start = used()
    switch.run("qosmap", "apply", "-", "--bridge", "br0", stdin=profile)
    return (used() - start) / 1e9


def measure_change(n_rules: int) -> float:
    """Gives each rule another match, which takes a deletion and an addition.
    """
    pairs = []
    for _ in range(RUNS):
        switch = DummySwitch()
        try:
            pairs.append([switch_seconds(switch, make_profile(n_rules, "", i))
                          for i in (0, 1)])
        finally:
            switch.stop()
    adding, changing = map(statistics.median, zip(*pairs))
    print(f"The switch's seconds for {n_rules} rules: {adding:.3f} to add, "
          f"{changing:.3f} to change")
    return changing / adding


def print_at_most(what: str, value: float, target: float) -> None:
    print(f"{what}: {value:.2f} (target: at most {target})"
          f"{verdict(value <= target)}")


def main() -> None:
    print(f"\nSeconds, medians of {RUNS} alternating runs\n"
          f"{'':13}{'qosmap':>9}{'ovs-ofctl':>11}{'ratio':>7}")
    switch = DummySwitch()
    try:
        small, peer = measure(switch, 10000)
        large, _ = measure(switch, 100000)
        print_at_most("10,000 rules against ovs-ofctl", small / peer, 2)
        print_at_most("100,000 rules against 10,000", large / small, 12)

        print_at_most("Changing 5,000 rules against adding them",
                      measure_change(5000), 4)

        for extra in "", "  - {match: {qfi: 2}, outer: AF11}\n":
            result = switch.run("qosmap", "apply", "-", "--bridge", "br0",
                                stdin=make_profile(100000, extra))
        print(f"One more rule amid 100,000: {result}", end="")
    finally:
        switch.stop()


if __name__ == "__main__":
    main()
