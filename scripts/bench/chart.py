"""Draws the main rows as SVG: in each a bar for each server, scaled to the longest."""

import itertools
from collections.abc import Sequence
from html import escape
from statistics import median

from contenders import COMPRESSING
from results import Results, figure, ratio
from rows import Outcome, Table
from servers import OURS, THEIRS

# In each of these, more is better.
ROWS = {
    "single", "text", "multiget", "sets", "large", "held-32", "held-273", "hit-ratio",
    "records-held", "pages-held", "pages-gets", "disk-burst", "disk-gets",
}

# The chart brings its own background, so it reads the same on light and dark pages.
PAPER, RULE, INK, FAINT_INK = "#ffffff", "#d0d7de", "#1f2328", "#59636e"
COLOURS = {COMPRESSING: "#1a9c6b", OURS: "#0b62c4", THEIRS: "#a9b1ba"}
FURTHER_COLOURS = ["#d9a441", "#a78bca", "#d98880"]
WIDTH, MARGIN = 760, 24
BARS_LEFT, BAR_LENGTH, BAR_HEIGHT = 245, 365, 12
BAR_PITCH, ROW_GAP, HEADING_HEIGHT, LINE_HEIGHT = BAR_HEIGHT + 1, 9, 36, 20
BOLD, RIGHT = 'font-weight="600"', 'text-anchor="end"'


def _text(x: float, y: float, words: str, size: int = 13, ink: str = INK, style: str = "") -> str:
    attributes = f'x="{x:.0f}" y="{y:.0f}" font-size="{size}" fill="{ink}" {style}'
    return f"<text {attributes.rstrip()}>{escape(words)}</text>"


def _bar(x: float, y: float, length: float, colour: str) -> str:
    return f'<rect x="{x}" y="{y}" width="{length:.1f}" height="{BAR_HEIGHT}" fill="{colour}"/>'


def _colours(results: Results) -> dict[str, str]:
    """By server, in the order of the bars."""
    further = [name for name in results.setup.versions if name not in COLOURS]
    return {**COLOURS, **dict(zip(further, itertools.cycle(FURTHER_COLOURS)))}


def _legend(y: int, results: Results) -> tuple[list[str], int]:
    """Two servers to a line. Returns the shapes, and the y of the last line."""
    shapes = [_text(WIDTH - MARGIN, y, "Longer is better", ink=FAINT_INK, style=RIGHT)]
    top = y
    for number, (server, colour) in enumerate(_colours(results).items()):
        x, y = MARGIN + 300 * (number % 2), top + LINE_HEIGHT * (number // 2)
        name = f"{server} {results.setup.versions.get(server, '')}".strip()
        shapes += [_bar(x, y - 11, 20, colour), _text(x + 28, y, name, 14, style=BOLD)]
    return shapes, y


def _heading(y: int, words: str) -> list[str]:
    rule = f'<path d="M{MARGIN} {y + 4}H{WIDTH - MARGIN}" stroke="{RULE}"/>'
    return [rule, _text(MARGIN, y + 25, words, style=BOLD)]


def _bars(
    y: int, outcomes: dict[str, Outcome], quantity: str, colours: dict[str, str]
) -> list[str]:
    """Each of our bars has its ratio to memcached at the right."""
    values = {
        server: 0 if isinstance(outcome, str) else median(outcome[quantity])
        for server, outcome in outcomes.items()
    }
    shapes = []
    for server in filter(outcomes.__contains__, colours):
        length = BAR_LENGTH * values[server] / (max(values.values()) or 1)
        is_ours = server in (OURS, COMPRESSING)
        words = figure(outcomes[server], quantity).replace("`", "")
        if isinstance(outcomes[server], str):  # no bar, so no colour to tell whose it is
            words = f"{server}: {words}"
        shapes.append(_bar(BARS_LEFT, y, length, colours[server]))
        ink = INK if is_ours else FAINT_INK
        shapes.append(_text(BARS_LEFT + length + 6, y + 10, words, 11, ink))
        if is_ours:
            words = ratio(outcomes[server], outcomes[THEIRS], quantity, with_spread=False)
            shapes.append(_text(WIDTH - MARGIN, y + 11, words, style=f"{BOLD} {RIGHT}"))
        y += BAR_PITCH
    return shapes


def draw(results: Results, tables: Sequence[Table]) -> str:
    shapes, y = _legend(34, results)
    y += 12
    for table, measured in results.measured(tables):
        rows = [row for row in measured if row.name in ROWS]
        if rows:
            shapes += _heading(y, table.heading)
            y += HEADING_HEIGHT
        for row in rows:
            outcomes = results.outcomes[row.name]
            [(quantity, label)] = row.labels.items()
            shapes.append(_text(MARGIN, y + BAR_PITCH * len(outcomes) / 2 + 4, label))
            shapes += _bars(y, outcomes, quantity, _colours(results))
            y += BAR_PITCH * len(outcomes) + ROW_GAP
    note = f"{results.setup.machine}. One core for each server. Ratios are to {THEIRS}."
    shapes.append(_text(MARGIN, y + LINE_HEIGHT, note, 11, FAINT_INK))
    height = y + LINE_HEIGHT + MARGIN
    return "\n".join([
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" '
        f'viewBox="0 0 {WIDTH} {height}" role="img" font-family="Helvetica, Arial, sans-serif">',
        f"<title>{OURS} against other cache servers</title>",
        f'<rect x="0.5" y="0.5" width="{WIDTH - 1}" height="{height - 1}" rx="8" '
        f'fill="{PAPER}" stroke="{RULE}"/>',
        *shapes,
        "</svg>\n",
    ])
