# SPDX-License-Identifier: Apache-2.0

"""The limits on files, each at its value and just past it."""

import re
import struct

import pytest

import limits
from frames import pcap
from frames.packets import Ip, gpdu
from rigs.ovs import TOP

limit, slow = pytest.mark.limit, pytest.mark.slow

HEAD = "version: 1\nprofiles: {p: {}}\n"
MARKING = "dscp-map qi5 1 uplink encsp-header copy-inner\n"
EF = "version: 1\nprofiles: {p: {default: {outer: EF}}}\n"


def test_each_row_of_the_table_has_a_test_and_each_test_a_row():
    named = {row for path in (TOP / "tests").rglob("test_*.py")
             for row in re.findall(r'\blimit\(\s*"([^"]+)"', path.read_text())}
    assert named == set(limits.table())


def lines(template, n):
    return "".join(template.replace("#", str(i)) + "\n" for i in range(n))


def check(qosmap, text, *args, status=0):
    return qosmap("check", qosmap.profile(text), *args, status=status)


def with_values(n):
    """The rest of the file has 14, and an alias as many as it stands for."""
    rules, rest = divmod(n - 14, 1007)
    return (f"{HEAD}rules:\n- &r {{outer: 0, match: {{qfi: {[1] * 1000}}}}}\n"
            + "- *r\n" * (rules - 1) + f"gateways: {['::1'] * (rest + 3)}")


@pytest.mark.parametrize("make, message", [
    pytest.param(lambda n: HEAD.ljust(n, "#"), "32 MiB",
                 marks=limit("Profile size", plain=True), id="size"),
    pytest.param(lambda n: HEAD.replace("{p:", f"{{{'p' * n}:"), "255 bytes",
                 marks=limit("One value"), id="value"),
    pytest.param(with_values, "4000000 values",
                 marks=limit("Values", plain=True), id="values"),
    pytest.param(lambda n: "version: 1\ndefault-profile: p0\nprofiles:\n"
                 + lines(" p#: {}", n), "4096 profiles",
                 marks=limit("Profiles", plain=True), id="profiles"),
    pytest.param(lambda n: HEAD + "dnns:\n" + lines(" d#: {}", n), "4096 DNNs",
                 marks=limit("DNNs", plain=True), id="DNNs"),
    pytest.param(lambda n: HEAD + "boundaries:\n" + lines(
        "- {match: {teid: #}, user-dscp: bleach}", n), "255 boundaries",
        marks=limit("Boundaries"), id="boundaries"),
    pytest.param(lambda n: HEAD + "guarantee:\n queue: 1\n ports:\n" + lines(
        " - {name: n#, to: '::#', capacity: 1Mbps}", n), "4096 ports",
        marks=limit("Ports of guarantee", plain=True), id="ports"),
    pytest.param(lambda n: HEAD + f"gtpu-ports: 2152-{2152 + n}", "8 ports",
                 marks=limit("Other ports of GTP-U"), id="gtpu-ports"),
    pytest.param(lambda n: HEAD + "rules:\n" + lines(
        "- {match: {teid: #}, outer: 0}", n), "200000 rules",
        marks=limit("Rules", plain=True), id="rules")])
def test_profile_may_reach_a_limit_but_not_pass_it(qosmap, stated, make,
                                                   message):
    assert "OK" in check(qosmap, make(stated[0])).stdout
    assert message in check(qosmap, make(stated[0] + 1), status=1).stderr


@limit("Nesting")
def test_nesting_is_an_error_of_its_own_only_past_the_limit(qosmap, stated):
    """No valid profile is nearly so deep."""
    assert ["32 deep" in check(qosmap, "[" * n + "]" * n, status=1).stderr
            for n in (stated[0], stated[0] + 1, 1000000)] == [
        False, True, True]


@limit("Values", plain=True, mib=64)
@pytest.mark.parametrize("text, message", [
    ("a0: &a0 [0, 0]\n" + "".join(f"a{i}: &a{i} [*a{i - 1}, *a{i - 1}]\n"
                                  for i in range(1, 60)), "aliases"),
    ("&a [*a]", "inside what it names")], ids=["doubling", "loop"])
def test_aliases_are_not_expanded_to_be_counted(qosmap, text, message):
    assert message in check(qosmap, text, status=1).stderr


def with_combinations(n):
    """No two items of a list make a range."""
    def odd(count):
        return list(range(1, 2 * count, 2))

    whole, rest = divmod(n, 1000)
    return (f"{HEAD}rules:\n- {{match: {{teid: {odd(1000)}, "
            f"vlan: {odd(whole)}}}, outer: 0}}\n"
            + f"- {{match: {{teid: {odd(rest)}}}, outer: 0}}\n" * bool(rest))


@limit("Flows on ovs-ext", plain=True)
def test_flows_may_reach_their_limit_but_not_pass_it(qosmap, stated):
    def n_flows(n):
        return int(re.search(r"(\d+) flows", check(
            qosmap, with_combinations(n)).stdout)[1])

    room = stated[0] - (n_flows(2001) - 2001)
    assert n_flows(room) == stated[0]
    assert "1000000 flows" in check(qosmap, with_combinations(room + 1),
                                    status=1).stderr


@slow
@limit("Combinations on ovs-bpf", plain=True, seconds=60, mib=2048)
def test_tree_may_reach_its_limit_but_not_pass_it(qosmap, stated):
    check(qosmap, with_combinations(stated[0]), "--target=ovs-bpf")
    assert "1000000" in check(qosmap, with_combinations(stated[0] + 1),
                              "--target=ovs-bpf", status=1).stderr


@slow
@limit("Combinations on ovs-bpf", plain=True, seconds=60, mib=2048)
def test_long_list_of_pools_fits_ovs_bpf_and_is_blamed_on_ovs_ext(qosmap):
    pools = [f"10.{n >> 15}.{n >> 7 & 255}.{2 * n & 255}"
             for n in range(200000)]
    text = (f"{HEAD}dnns: {{d: {{ue-pools: {pools}}}}}\n"
            "rules: [{match: {traffic: ip, dnn: d}, outer: 0}]")
    check(qosmap, text, "--target=ovs-bpf")
    assert "p.yaml:3:" in check(qosmap, text, status=1).stderr


@pytest.mark.parametrize("target, message", [
    pytest.param("ovs-ext", "1000000 flows", marks=limit("Flows on ovs-ext")),
    pytest.param("ovs-bpf", "1000000",
                 marks=limit("Combinations on ovs-bpf")),
    pytest.param("openflow13", "20000",
                 marks=limit("Combinations on openflow13"))])
def test_combinations_are_counted_before_they_are_made(qosmap, target,
                                                       message):
    odd = list(range(1, 2000, 2))
    assert message in check(
        qosmap, f"{HEAD}rules: [{{outer: 0, match: {{traffic: ip, "
        f"vlan: {odd}, ue-port: {odd}, remote-port: {odd}}}}}]",
        "--target", target, status=1).stderr


@slow
@limit("Combinations on openflow13", plain=True, seconds=60)
def test_standard_flows_may_reach_their_limit_but_not_pass_it(qosmap, stated):
    def text(n):
        ports = list(range(1, n + 1))
        return f"{HEAD}rules: [{{outer: 0, match: {{port: {ports}}}}}]"

    check(qosmap, text(stated[0]), "--target=openflow13")
    assert "limit of 20000" in check(qosmap, text(stated[0] + 1),
                                     "--target=openflow13", status=1).stderr


@limit("Boundaries", plain=True)
def test_each_class_of_each_boundary_can_have_a_meter(qosmap, stated):
    classes = lines("{dscp: #, rate-limit: 1Mbps},", 64).replace("\n", "")
    flows = qosmap("compile", qosmap.profile(HEAD + "boundaries:\n" + lines(
        f"- {{match: {{teid: #}}, classes: [{classes}]}}", stated[0]))).stdout
    assert len(set(re.findall(r"meter=(\d+),kbps", flows))) == stated[0] * 64


@limit("Messages about a file")
@pytest.mark.parametrize("dscp, status", [(64, 1), (47, 0)],
                         ids=["errors", "warnings"])
def test_messages_past_the_limit_are_left_out(qosmap, stated, dscp, status):
    def messages(n):
        return check(qosmap, HEAD + "rules:\n" + lines(
            f"- {{match: {{teid: #}}, outer: {dscp}}}", n),
            status=status).stderr.splitlines()

    most = messages(stated[0])
    assert len(most) == stated[0]
    assert messages(stated[0] + 1) == [*most, "p.yaml: and 1 more"]


@limit("Search for hidden rules", plain=True)
def test_search_for_hidden_rules_gives_up(qosmap, stated):
    """Each of these rules is compared with all before it."""
    def finds_the_last(n_comparisons):
        return "rule on line 4" in check(qosmap, HEAD + "rules:\n" + "".join(
            f"- {{match: {{teid: {2 * i}-{2 * i + 1}}}, outer: 0}}\n"
            for i in [*range(int((2 * n_comparisons)**0.5)), 0])).stderr

    assert finds_the_last(stated[0] / 4)
    assert not finds_the_last(stated[0] * 1.01)


def import_cisco(qosmap, text, status=0):
    return qosmap("import", "cisco", qosmap.profile(text, "cisco.txt"),
                  status=status)


@limit("Configuration to import", plain=True)
def test_configuration_may_reach_its_size_but_not_pass_it(qosmap, stated):
    text = f"profile qos t\n{MARKING}!"
    assert "copy-inner" in import_cisco(qosmap, text.ljust(stated[0])).stdout
    assert "32 MiB" in import_cisco(qosmap, text.ljust(stated[0] + 1),
                                    status=1).stderr


@limit("Configuration to import", plain=True)
@pytest.mark.parametrize("row, block, others", [
    ("Profiles", f"profile qos t#\n{MARKING}", 2),
    ("DNNs", "profile dnn d#\n qos-profile t\n", 0)], ids=["profiles", "DNNs"])
def test_import_gives_no_profile_that_is_past_a_limit(qosmap, row, block,
                                                      others):
    """With several tables, an empty one is added as the default."""
    def text(n):
        return f"profile qos t\n{MARKING}" + lines(block, n - others)

    n, = limits.table()[row]
    check(qosmap, import_cisco(qosmap, text(n)).stdout)
    result = import_cisco(qosmap, text(n + 1), status=1)
    assert f"{n} {row}".lower() in result.stderr.lower() and not result.stdout


def replay(qosmap, status=0):
    return qosmap("replay", qosmap.profile(EF), "in", "-o", "out",
                  status=status)


@limit("Block of a capture")
def test_block_may_reach_its_limit_but_not_pass_it(qosmap, stated):
    """A pcapng block's size is a multiple of 4."""
    def capture(size):
        return (struct.pack("<IIIHHqI", 0x0a0d0d0a, 28, 0x1a2b3c4d, 1, 0, -1,
                            28)
                + struct.pack(f"<II{size - 12}xI", 0xbad, size, size))

    qosmap.write("in", capture(stated[0]))
    replay(qosmap)
    qosmap.write("in", capture(stated[0] + 4))
    assert "16 MiB" in replay(qosmap, status=1).stderr
    assert (qosmap.dir / "out").read_bytes() == capture(stated[0])


@limit("Frame of a capture")
def test_frame_just_too_long_is_copied(qosmap, stated):
    frame = bytes(gpdu(Ip(payload=bytes(stated[0] + 1 - 78))))
    assert len(frame) == stated[0] + 1
    pcap.write(qosmap.dir / "in", [frame])
    assert "too-long" in replay(qosmap).stdout
    assert pcap.read(qosmap.dir / "out") == [frame]
