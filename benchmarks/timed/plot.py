"""The distributions of onset errors, as an SVG whose colours serve on a white page and on a dark one."""

import math

import numpy as np

WIDTH, LEFT, RIGHT, TOP, ROW = 720, 250, 640, 30, 27
LEAST_MS, MOST_MS, BINS = 0.001, 10, 48
INK, COLOURS = "#777e87", {"real-time": "#2f81f7", "ordinary": "#c9750a"}


def x_of(value_ms):
    share = math.log(min(max(value_ms, LEAST_MS), MOST_MS) / LEAST_MS) / math.log(MOST_MS / LEAST_MS)
    return round(LEFT + share * (RIGHT - LEFT), 1)


def text(x, y, words, anchor="end", colour=INK):
    return f'<text x="{x}" y="{y}" text-anchor="{anchor}" fill="{colour}">{words}</text>'


def ridge(rounds, base, colour):
    """Errors are measured from each round's 1st percentile, so the tick at the 99th is about the spread."""
    late_ms = np.clip(np.concatenate([each - np.percentile(each, 1) for each in rounds]), LEAST_MS, MOST_MS)
    counts, edges = np.histogram(late_ms, np.geomspace(LEAST_MS, MOST_MS, BINS + 1))
    heights = counts / counts.max() * (ROW - 5)
    steps = "".join(f"V{base - height:.1f}H{x_of(edge)}" for height, edge in zip(heights, edges[1:], strict=True))
    high_ms = np.percentile(late_ms, 99)
    yield f'<path d="M{LEFT} {base}{steps}V{base}z" fill="{colour}" fill-opacity=".75"/>'
    yield f'<path d="M{x_of(high_ms)} {base}v-14" stroke="{colour}" stroke-width="2"/>'


def draw(rows):
    """`rows` has, for each sender, its name, its priority or "", the errors of each round, and its figure."""
    bottom = TOP + ROW * len(rows)
    marks = [text(WIDTH - 8, TOP - 10, "spread, ms")]
    for number, (priority, colour) in enumerate(COLOURS.items()):
        marks.append(text(LEFT + number * 150, TOP - 10, f"\u25a0 {priority} priority", "start", colour))
    for value_ms in (0.001, 0.01, 0.1, 1, 10):
        marks.append(f'<path d="M{x_of(value_ms)} {TOP}V{bottom + 4}" stroke="{INK}" stroke-opacity=".3"/>')
        marks.append(text(x_of(value_ms), bottom + 19, f"{value_ms:g}", "middle"))
    caption = "Onsets by their lateness in ms. A tick marks the 99th percentile of all rounds."
    marks.append(text((LEFT + RIGHT) / 2, bottom + 39, caption, "middle"))
    named = None
    for number, (name, priority, rounds, figure_ms) in enumerate(rows):
        base, colour = TOP + ROW * (number + 1), COLOURS.get(priority, INK)
        marks += [text(LEFT - 12, base - 4, name)] if name != named else []
        marks.append(f'<path d="M{LEFT} {base}H{RIGHT}" stroke="{INK}" stroke-opacity=".3"/>')
        marks += [*ridge(rounds, base, colour), text(WIDTH - 8, base - 4, f"{figure_ms:.3f}", colour=colour)]
        named = name
    size = f'width="{WIDTH}" height="{bottom + 48}" viewBox="0 0 {WIDTH} {bottom + 48}"'
    head = f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="13" role="img">'
    return "\n".join([head, "<title>Distributions of onset jitter</title>", *marks, "</svg>\n"])
