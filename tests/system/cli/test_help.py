# SPDX-License-Identifier: Apache-2.0

"""The man pages and bash completion say what --help says."""

import os
import re
import subprocess

import pytest

from rigs.ovs import BIN, TOP

PAGES = {"qosmap": "qosmap.1", "qosmapd": "qosmapd.8"}


def run(*command, **env):
    result = subprocess.run(
        command, capture_output=True, text=True, check=True,
        env={**os.environ, "PATH": f"{BIN}:{os.environ['PATH']}", **env})
    assert not result.stderr
    return result.stdout


def options(text):
    return set(re.findall(r"--[a-z0-9][-a-z0-9]*", text))


def page(program, section):
    text = run("groff", "-man", "-ww", "-Tascii", "-P-cbou", "-rLL=999n",
               "-rIN=7n", "-rBP=7n", TOP / "packaging" / PAGES[program])
    return re.search(rf"(?ms)^{section}\n(.*?)^\S", text)[1]


def commands():
    """Each command's synopsis, and its part of --help."""
    return dict(re.findall(r"(?m)^qosmap (.*?) *\n((?:    .*\n)+)",
                           run("qosmap", "--help")))


def complete(*words, **env):
    return set(run("bash", "-c", """
        . "$0"
        COMP_WORDS=("$@") COMP_CWORD=$(($# - 1))
        _qosmap "$1" "${@: -1}" "${@: -2:1}"
        echo "${COMPREPLY[@]}"
        """, TOP / "packaging/completion.bash", *words, **env).split())


def test_help_keeps_each_option_apart_from_its_purpose():
    lines = re.findall(r"(?m)^    --.*", run("qosmap", "--help"))
    assert any("--node-downlink-ambr-kbps N the" in line for line in lines)
    assert not [line for line in lines if re.match(r" *\S+ [A-Z]+[a-z]", line)]


@pytest.mark.parametrize("program", PAGES)
def test_man_page_describes_just_the_options_of_help(program):
    tags = re.findall(r"(?m)^ {7}(--.*)", page(program, "OPTIONS"))
    assert options(" ".join(tags)) == {
        "--help", "--version", *options(run(program, "--help"))}


def test_man_page_gives_each_command_its_synopsis_and_options():
    described = re.findall(r"(?m)^   (\S.*)\n((?: {7}.*\n)+)",
                           page("qosmap", "COMMANDS"))
    assert {synopsis: options(synopsis + text)
            for synopsis, text in described} == {
        synopsis: options(text) - {"--qci"}
        for synopsis, text in commands().items()}


def test_man_page_has_the_defaults_of_help():
    defaults = re.findall(r"\(default: .*\)", run("qosmap", "--help"))
    assert defaults
    assert not [d for d in defaults if d not in page("qosmap", "OPTIONS")]


def test_completion_offers_the_commands():
    assert complete("qosmap", "") == {c.split()[0] for c in commands()}
    assert complete("qosmap", "-v", "re") == {"remove", "replay", "reload",
                                              "restore", "reflections"}
    assert complete("qosmap", "import", "") == {"cisco"}


def test_completion_offers_only_a_commands_own_options():
    assert complete("qosmap", "replay", "status", "--") - complete(
        "qosmap", "import", "--") == {"--in-port", "--json", "--output",
                                      "--switch", "--target"}
    assert complete("qosmapd", "p.yaml", "--d") == {"--db", "--db-file",
                                                    "--detach"}


@pytest.mark.parametrize("option", ["--direction", "--origin", "--preset",
                                    "--reflective", "--target"])
def test_completion_offers_the_values_of_help(option):
    line = re.search(rf"(?m)^    {option} (.*)", run("qosmap", "--help"))[1]
    choices = re.match(r"(\S+\|\S+)|\S+ +(?:.*: )?(.*)", line)
    words = set(re.findall(r"[-\w]+", choices[1] or choices[2]))
    assert complete("qosmap", "sessions", option, "") == words - {
        "or", "default"}


def test_completion_takes_a_value_after_an_equals_sign():
    assert complete("qosmapd", "--target", "=", "op") == {"openflow13"}
    assert len(complete("qosmapd", "--target", "=")) == 3


def test_completion_offers_the_local_bridges(tmp_path):
    line = "qosmap", "remove", "--bridge", ""
    assert not complete(*line, OVS_RUNDIR=str(tmp_path))
    for name in "br0.mgmt", "br0.snoop", "n3.mgmt":
        (tmp_path / name).touch()
    assert complete(*line, OVS_RUNDIR=str(tmp_path)) == {"br0", "n3"}


def test_completion_leaves_files_to_the_shell():
    assert not complete("qosmap", "check", "")
    assert not complete("qosmapd", "")
