# SPDX-License-Identifier: Apache-2.0

"""The page of "qosmap audit --html", as Python's HTML parser reads it."""

import json
import os
import re
from html.parser import HTMLParser
from xml.etree.ElementTree import TreeBuilder

import pytest

from frames import packets as p, pcap
from frames.packets import Ip, gpdu
from signalling import gtpv2c, ngap

SETUP = ngap.establish(ngap.Link(), 1, [ngap.INTERNET, ngap.VOICE])
DIFFSERV = {"version": 1, "learn": {"peers": "any"},
            "profiles": {"p": {"preset": "diffserv"}}}

TAGS = set("""html head meta title style body header footer section article h1
    h2 h3 p pre b i small span div dl dt dd ul li table thead tbody tr th td
    svg circle path""".split())
ATTRIBUTES = set("""lang charset http-equiv name content class scope rowspan
    colspan viewbox preserveaspectratio aria-hidden r d""".split())


class Parser(HTMLParser):
    """Refuses unbalanced tags, and all that could run or load something."""

    def __init__(self):
        super().__init__()
        self.tree, self.open = TreeBuilder(), []

    def handle_starttag(self, tag, attrs):
        assert tag in TAGS and dict(attrs).keys() <= ATTRIBUTES
        self.tree.start(tag, dict(attrs))
        self.open.append(tag)
        if tag == "meta":
            self.handle_endtag(tag)

    def handle_endtag(self, tag):
        assert self.open.pop() == tag
        self.tree.end(tag)

    def handle_data(self, data):
        if self.open:
            self.tree.data(data)


def audit(qosmap, frames, *args, name="core.pcap", **options):
    """Returns the page and the JSON report."""
    pcap.write(qosmap.dir / name, frames, **options)
    result = qosmap("audit", name, "--html", "page.html", "--json", *args)
    parser = Parser()
    parser.feed((qosmap.dir / "page.html").read_text(encoding="utf-8"))
    assert not parser.open
    return parser.tree.close(), json.loads(result.stdout)


def text(element):
    return " ".join("".join(element.itertext()).split())


def lines(table):
    """The cells of each line, by its class and direction."""
    return {(group.find("tr/th").text.strip(), text(row.find("td"))[2:]):
            row.findall("td")[1:]
            for group in table.iter("tbody") for row in group}


def matrix(page, n=0):
    """For each line, the text and marks of its cells, by DSCP."""
    table = page.findall(".//table[@class='matrix']")[n]
    dscps = [th.text.strip() for th in table.findall("thead//th")[1:-1]]
    return {line: {dscp: what for dscp, cell in zip(dscps, cells) if (
        what := " ".join([text(cell), *cell.get("class").split()[1:]]).strip())
    } for line, cells in lines(table).items()}


def test_page_has_the_findings_first_and_loads_nothing(qosmap):
    page, report = audit(qosmap, [*SETUP, gpdu(qfi=2), gpdu(qfi=1, teid=0xab)])
    assert [text(h2) for h2 in page.iter("h2")] == [
        "Findings", "Classes and their DSCPs", "Rates over time", "Nodes",
        "DNNs"]
    assert page.find("head/meta[@http-equiv='Content-Security-Policy']").get(
        "content").startswith("default-src 'none';")
    assert not re.search(r"url\(|@import", page.find("head/style").text)

    articles = list(page.iter("article"))
    assert len(articles) >= 2
    for article, finding in zip(articles, report["findings"], strict=True):
        assert article.get("class") == finding["severity"]
        assert article.find("h3").text == finding["message"]
        assert finding["mend"] in "".join(article.itertext())
    assert f"Frame 4, from {p.GNB} to {p.UPF}, TEID 0xab, QFI 1" in text(page)
    assert text(page.find(".//dl")).endswith("packets)2 With a known class50%")


def test_matrix_shows_each_lines_shares_and_the_presets_dscp(qosmap):
    page, _ = audit(qosmap, [
        *SETUP, *[gpdu(qfi=2)] * 3, gpdu(qfi=2, dscp=10),
        *[gpdu(qfi=1)] * 1000, gpdu(Ip(dscp=46), qfi=1, dscp=10)])
    outer = matrix(page)
    assert outer["5QI 1", "up"] == {"0": "75%", "10": "25%", "46": "wanted"}
    assert outer["5QI 9", "up"] == {"0": ">99% wanted", "10": "<1%"}
    assert matrix(page, 1)["5QI 9", "up"] == {"0": ">99%", "46": "<1%"}
    assert "1,001" in text(page.find(".//table[@class='matrix']"))


def test_matrix_marks_what_differs_from_the_profile(qosmap):
    page, _ = audit(qosmap, [*SETUP, gpdu(qfi=2), gpdu(qfi=2, dscp=46)],
                    "--profile", qosmap.profile(DIFFSERV))
    assert matrix(page)["5QI 1", "up"] == {"0": "50% × wrong",
                                           "46": "50% wanted"}


def test_rare_dscps_share_a_column(qosmap):
    page, _ = audit(qosmap, [*SETUP, *[gpdu(qfi=2, dscp=63)] * 37,
                             *(gpdu(qfi=2, dscp=n) for n in range(63))])
    cells = matrix(page)["5QI 1", "up"]
    assert len(cells) == 10
    assert (cells["63"], cells["46"], cells["Other"]) == (
        "37%", "1% wanted", "55%")


def test_rate_is_drawn_where_the_packets_are(qosmap):
    """Voice comes in the second half."""
    times = [0, 0] + [n / 100 for n in range(1000)]
    page, report = audit(
        qosmap, [*SETUP, *[gpdu(qfi=1)] * 500, *[gpdu(qfi=2)] * 500],
        times=times)
    chart, peak = lines(page.find(".//table[@class='rates']"))["5QI 1", "up"]
    tops = [int(y) for y in
            re.findall(r"V(\d+)h1", chart.find("svg/path").get("d"))]
    half = len(tops) // 2
    assert set(tops[:half - 1]) == {100} and max(tops[half + 1:-1]) < 20

    number, unit = text(peak).split()
    assert unit == "kbit/s" and float(number) == pytest.approx(
        len(bytes(gpdu(qfi=2).ip)) * 8 * 100 / 1000, rel=0.15)


def test_names_from_outside_stay_text(qosmap):
    apn = "<script>alert('&amp;\")</script>"
    name = os.fsdecode(b"<img src=x onerror=a>\xff\n.pcap")
    page, _ = audit(qosmap, gtpv2c.subscriber(1, apn=apn).set_up(), name=name)
    assert apn in [th.text for th in page.iter("th")]
    assert page.find("head/title").text.endswith(
        "<img src=x onerror=a>\xff\ufffd.pcap")


@pytest.mark.parametrize("frames", [[], [gpdu(qfi=1)]], ids=["none", "one"])
def test_tiny_capture_gives_a_page_without_made_up_numbers(qosmap, frames):
    page, _ = audit(qosmap, frames)
    assert not re.search(r"\b(nan|inf|null)\b|bit/s", text(page.find("body")))


@pytest.mark.parametrize("target", ["core", "link", "p.yaml", "other.pcap"])
def test_page_never_replaces_an_input(qosmap, target):
    """The last is a slip, as in "--html *.pcap"."""
    capture = pcap.write(qosmap.dir / "core", SETUP)
    pcap.write(qosmap.dir / "other.pcap", SETUP)
    (qosmap.dir / "link").symlink_to(capture)
    profile = qosmap.profile(DIFFSERV)
    before = (qosmap.dir / target).read_bytes()
    for operand in "core", "-":
        with open(capture) as stdin:
            qosmap("audit", operand, "--profile", profile, "--html", target,
                   stdin=stdin, status=2)
    assert (qosmap.dir / target).read_bytes() == before


def test_page_may_be_named_after_its_capture(qosmap):
    capture = pcap.write(qosmap.dir / "core.pcap", SETUP)
    qosmap("audit", capture, "--html", "core.pcap.html")
    assert (qosmap.dir / "core.pcap.html").stat().st_size


def test_failure_leaves_the_old_page_and_no_other_file(qosmap):
    qosmap.write("page.html", b"old")
    qosmap.write("bad.pcap", b"not a capture at all")
    qosmap("audit", "bad.pcap", "--html", "page.html", status=1)
    assert (qosmap.dir / "page.html").read_bytes() == b"old"
    assert sorted(os.listdir(qosmap.dir)) == ["bad.pcap", "page.html", "tmp"]

    capture = pcap.write(qosmap.dir / "core.pcap", SETUP)
    assert "cannot write" in qosmap("audit", capture, "--html", "/dev/full",
                                    status=1).stderr
