"""Draws the comparison as an SVG chart: a pair of bars for each row, scaled to the longer one."""

from collections.abc import Sequence
from html import escape
from itertools import groupby

from measure import Row

# The chart brings its own background, so it reads the same on light and dark pages.
PAPER, RULE, INK, FAINT_INK = "#ffffff", "#d0d7de", "#1f2328", "#59636e"
OUR_COLOUR, THEIR_COLOUR = "#0b62c4", "#a9b1ba"
WIDTH, MARGIN = 760, 24
BARS_LEFT, BAR_LENGTH, BAR_HEIGHT = 205, 385, 12
ROW_HEIGHT, HEADING_HEIGHT, NOTE_HEIGHT = 35, 36, 17
BOLD, RIGHT = 'font-weight="600"', 'text-anchor="end"'


def _text(x: float, y: float, words: str, size: int = 13, ink: str = INK, style: str = "") -> str:
    attributes = f'x="{x:.0f}" y="{y:.0f}" font-size="{size}" fill="{ink}" {style}'
    return f"<text {attributes.rstrip()}>{escape(words)}</text>"


def _bar(x: float, y: float, length: float, colour: str) -> str:
    return f'<rect x="{x}" y="{y}" width="{length:.1f}" height="{BAR_HEIGHT}" fill="{colour}"/>'


def _legend(y: int, our_name: str, their_name: str) -> list[str]:
    shapes = [_text(WIDTH - MARGIN, y, "Longer is better", ink=FAINT_INK, style=RIGHT)]
    for x, name, colour in (MARGIN, our_name, OUR_COLOUR), (260, their_name, THEIR_COLOUR):
        shapes += [_bar(x, y - 11, 20, colour), _text(x + 28, y, name, 14, style=BOLD)]
    return shapes


def _heading(y: int, unit: str) -> list[str]:
    rule = f'<path d="M{MARGIN} {y + 4}H{WIDTH - MARGIN}" stroke="{RULE}"/>'
    return [rule, _text(MARGIN, y + 25, unit, style=BOLD)]


def _row(y: int, row: Row) -> list[str]:
    shapes = [
        _text(MARGIN, y + 17, row.label),
        _text(WIDTH - MARGIN, y + 17, row.ratio, style=f"{BOLD} {RIGHT}"),
    ]
    for top, figure, colour, ink in (
        (y, row.ours, OUR_COLOUR, INK),
        (y + BAR_HEIGHT + 1, row.theirs, THEIR_COLOUR, FAINT_INK),
    ):
        length = BAR_LENGTH * figure.value / max(row.ours.value, row.theirs.value)
        shapes.append(_bar(BARS_LEFT, top, length, colour))
        shapes.append(_text(BARS_LEFT + length + 6, top + 10, row.show(figure), 11, ink))
    return shapes


def draw(rows: Sequence[Row], our_name: str, their_name: str, notes: Sequence[str]) -> str:
    shapes = _legend(34, our_name, their_name)
    y = 46
    for unit, group in groupby(rows, lambda row: row.unit):
        shapes += _heading(y, unit)
        y += HEADING_HEIGHT
        for row in group:
            shapes += _row(y, row)
            y += ROW_HEIGHT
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
