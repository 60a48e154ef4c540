# SPDX-License-Identifier: Apache-2.0

"""Extracts the commands, prose and links from the manual's pages."""

import re
from dataclasses import dataclass
from pathlib import Path

from rigs.ovs import TOP

PAGES = [TOP / "README.md", *sorted((TOP / "docs").glob("*.md"))]
FENCE = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.M | re.S)


@dataclass(frozen=True)
class Command:
    text: str
    output: "str | None" = None     # None if the page does not show it.

    def prints(self, output: str) -> bool:
        """A line of "..." stands for any lines, and "..." within a line for
        any of its text."""
        if self.output is None:
            return True
        pattern = "".join(
            r"(?:.*\n)*?" if line == "..." else
            ".*".join(map(re.escape, line.split("..."))) + r" *\n"
            for line in self.output.splitlines())
        return bool(re.fullmatch(pattern, output))


@dataclass(frozen=True)
class Block:
    page: Path
    line: int
    language: str
    text: str

    def __str__(self) -> str:
        return f"{self.page.name}:{self.line}"

    @property
    def commands(self) -> list[Command]:
        """"sh" is one script.  In "console", each command follows a "$" and
        is followed by all that it prints."""
        if self.language == "console":
            return [Command(*step) for step in re.findall(
                r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", self.text, re.M)]
        return [Command(self.text)] if self.language == "sh" else []


def blocks(page: Path) -> list[Block]:
    text = page.read_text()
    return [Block(page, text.count("\n", 0, m.start()) + 1, m[2],
                  re.sub(f"(?m)^{m[1]}", "", m[3]))
            for m in FENCE.finditer(text)]


def prose(page: Path) -> str:
    return FENCE.sub("", page.read_text())


def links(page: Path) -> list[str]:
    """Those within the tree."""
    return re.findall(r"\]\((?!\w+:)(.*?)\)", prose(page))


def anchors(page: Path) -> set[str]:
    """The headings, as GitHub names them."""
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
            for heading in re.findall(r"^#+ (.*)", prose(page), re.M)}
