"""Draws the comparison as SVG: in each row a bar for each server, scaled to the longest."""

from collections.abc import Sequence
from html import escape
from itertools import groupby

from measure import COMPRESSING, Row
from servers import OURS, THEIRS

# The chart brings its own background, so it reads the same on light and dark pages.
PAPER, RULE, INK, FAINT_INK = "#ffffff", "#d0d7de", "#1f2328", "#59636e"
COLOURS = {OURS: "#0b62c4", COMPRESSING: "#1a9c6b", THEIRS: "#a9b1ba"}
WIDTH, MARGIN = 760, 24
BARS_LEFT, BAR_LENGTH, BAR_HEIGHT = 205, 385, 12
BAR_PITCH, ROW_GAP, HEADING_HEIGHT, NOTE_HEIGHT = BAR_HEIGHT + 1, 9, 36, 17
BOLD, RIGHT = 'font-weight="600"', 'text-anchor="end"'


def _text(x: float, y: float, words: str, size: int = 13, ink: str = INK, style: str = "") -> str:
    attributes = f'x="{x:.0f}" y="{y:.0f}" font-size="{size}" fill="{ink}" {style}'
    return f"<text {attributes.rstrip()}>{escape(words)}</text>"


def _bar(x: float, y: float, length: float, colour: str) -> str:
    return f'<rect x="{x}" y="{y}" width="{length:.1f}" height="{BAR_HEIGHT}" fill="{colour}"/>'


def _legend(y: int, our_name: str, their_name: str) -> list[str]:
    shapes = [_text(WIDTH - MARGIN, y, "Longer is better", ink=FAINT_INK, style=RIGHT)]
    entries = (MARGIN, OURS, our_name), (262, COMPRESSING, COMPRESSING), (434, THEIRS, their_name)
    for x, server, name in entries:
        shapes += [_bar(x, y - 11, 20, COLOURS[server]), _text(x + 28, y, name, 14, style=BOLD)]
    return shapes


def _heading(y: int, unit: str) -> list[str]:
    rule = f'<path d="M{MARGIN} {y + 4}H{WIDTH - MARGIN}" stroke="{RULE}"/>'
    return [rule, _text(MARGIN, y + 25, unit, style=BOLD)]


def _row(y: int, row: Row) -> list[str]:
    """Each of our bars has its ratio to memcached at the right."""
    shapes = [_text(MARGIN, y + BAR_PITCH * len(row.figures) / 2 + 4, row.label)]
    longest = max(figure.value for figure in row.figures.values())
    for server, figure in row.figures.items():
        length = BAR_LENGTH * figure.value / longest
        ink = FAINT_INK if server == THEIRS else INK
        shapes.append(_bar(BARS_LEFT, y, length, COLOURS[server]))
        shapes.append(_text(BARS_LEFT + length + 6, y + 10, row.show(figure), 11, ink))
        if server != THEIRS:
            ratio = row.ratio(figure)
            shapes.append(_text(WIDTH - MARGIN, y + 11, ratio, style=f"{BOLD} {RIGHT}"))
        y += BAR_PITCH
    return shapes


def draw(rows: Sequence[Row], our_name: str, their_name: str, notes: Sequence[str]) -> str:
    shapes = _legend(34, our_name, their_name)
    y = 46
    for unit, group in groupby(rows, lambda row: row.unit):
        shapes += _heading(y, unit)
        y += HEADING_HEIGHT
        for row in group:
            shapes += _row(y, row)
            y += BAR_PITCH * len(row.figures) + ROW_GAP
    for note in notes:
        y += NOTE_HEIGHT
        shapes.append(_text(MARGIN, y, note, 11, FAINT_INK))
    height = y + MARGIN
    return "\n".join([
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" '
        f'viewBox="0 0 {WIDTH} {height}" role="img" font-family="Helvetica, Arial, sans-serif">',
        f"<title>{escape(our_name)} against {escape(their_name)}</title>",
        f'<rect x="0.5" y="0.5" width="{WIDTH - 1}" height="{height - 1}" rx="8" '
        f'fill="{PAPER}" stroke="{RULE}"/>',
        *shapes,
        "</svg>\n",
    ])
