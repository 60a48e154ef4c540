# SPDX-License-Identifier: Apache-2.0

"""Draws three calls side by side, as SVG."""

import math
from html import escape
from typing import Iterator

from call import Call

WIDTH, HEIGHT = 880, 500
LEFTS, PANEL = (68, 340, 612), 236
TOP, BOTTOM = 244, 424

# The picture has its own background, so that it suits a page of any colour.
PAPER, INK, FAINT, GRID = "#ffffff", "#1f2328", "#59636e", "#d8dee4"
COLOURS = "#c2410c", "#9a6700", "#0969da"


def text(x: float, y: float, words: str, size: int = 12, fill: str = FAINT,
         anchor: str = "start", weight: str = "normal") -> str:
    return (f'<text x="{x:g}" y="{y:g}" font-size="{size}" fill="{fill}" '
            f'text-anchor="{anchor}" font-weight="{weight}">'
            f'{escape(words)}</text>')


def path(steps: str, colour: str, width: float = 1) -> str:
    return (f'<path d="{steps}" fill="none" stroke="{colour}" '
            f'stroke-width="{width}" stroke-linejoin="round"/>')


def ticks(limit: float) -> range:
    """A few round numbers, from 0 to 'limit' or just beyond."""
    step = next(digit * 10 ** power for power in range(9)
                for digit in (1, 2, 5) if digit * 10 ** power * 5 >= limit)
    return range(0, math.ceil(limit / step) * step + 1, step)


def panel(call: Call, left: int, colour: str, scale: range) -> Iterator[str]:
    def x(fraction: float) -> float:
        return round(left + PANEL * fraction, 1)

    def y(delay: float) -> float:
        return round(BOTTOM - (BOTTOM - TOP) * delay / scale[-1], 1)

    yield text(left, 76, call.name, 17, colour, weight="bold")
    for row, (name, value) in enumerate(call.figures().items()):
        yield text(left, 102 + 20 * row, name, 13)
        yield text(left + PANEL, 102 + 20 * row, value, 14, INK, "end", "bold")

    for delay in scale:
        yield path(f"M{left} {y(delay)}h{PANEL}", GRID)
        if left == LEFTS[0]:
            yield text(left - 8, y(delay) + 4, f"{delay} ms", anchor="end")
    for second in ticks(call.seconds):
        if second <= call.seconds:
            yield text(x(second / call.seconds), BOTTOM + 19, f"{second} s",
                       anchor="middle")

    packets = [(x(n / len(call.delays_ms)), delay)
               for n, delay in enumerate(call.delays_ms)]
    yield path("M" + " ".join(f"{at},{y(delay)}" for at, delay in packets
                              if delay is not None), colour, 1.5)
    yield text(left, TOP - 32, f"{call.lost} of {len(packets):,} packets lost")
    if call.lost:
        yield path("".join(f"M{at} {TOP - 24}v12" for at, delay in packets
                           if delay is None), colour)


def draw(calls: list[Call], footnote: str) -> str:
    title = "A voice call's round trip, on a link that is full both ways"
    scale = ticks(max(call.delay(100) for call in calls))
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" '
        f'height="{HEIGHT}" viewBox="0 0 {WIDTH} {HEIGHT}" role="img" '
        'font-family="Helvetica, Arial, sans-serif">',
        f"<title>{title}</title>",
        f'<rect x="0.5" y="0.5" width="{WIDTH - 1}" height="{HEIGHT - 1}" '
        f'rx="8" fill="{PAPER}" stroke="{GRID}"/>',
        text(LEFTS[0], 38, title, 19, INK, weight="bold")]
    for call, left, colour in zip(calls, LEFTS, COLOURS, strict=True):
        parts += panel(call, left, colour, scale)
    parts += [text(LEFTS[0], HEIGHT - 22, footnote), "</svg>\n"]
    return "\n".join(parts)
