"""A titled table of facts that reads well in a terminal and in a notebook."""

import textwrap
from collections.abc import Mapping, Sequence
from html import escape
from itertools import zip_longest

_WIDTH = 100
_CELL_WIDTH = 36


class Summary(str):
    """Text that a notebook shows as a table."""

    _html: str = ""

    @classmethod
    def of(
        cls,
        title: str,
        facts: Mapping[str, str],
        lists: Mapping[str, Sequence[str]],
        tables: Mapping[str, Sequence[Sequence[str]]] | None = None,
    ) -> "Summary":
        """Each of `tables` has its header as its first row."""
        pad = max(map(len, facts)) + 2
        lines, html = [title], [f"<p><strong>{escape(title)}</strong></p><table>"]
        for name, fact in facts.items():
            lines.append(_wrapped(fact, f"  {name:<{pad}}"))
            html.append(
                f'<tr><th>{escape(name)}</th><td style="text-align:left">{escape(fact)}</td></tr>'
            )
        html.append("</table>")
        for heading, rows in (tables or {}).items():
            lines += ["", heading, *_aligned(rows)]
            html.append(f"<p>{escape(heading)}</p>{_html_table(rows)}")
        for heading, items in lists.items():
            lines += ["", heading, *(_wrapped(item, "  - ") for item in items)]
            points = "".join(f"<li>{escape(item)}</li>" for item in items)
            html.append(f"<p>{escape(heading)}</p><ul>{points}</ul>")
        summary = cls("\n".join(lines))
        summary._html = "".join(html)
        return summary

    def __repr__(self) -> str:
        return str.__str__(self)

    def _repr_html_(self) -> str:
        return self._html


def _wrapped(text: str, lead: str) -> str:
    return textwrap.fill(
        text, _WIDTH, initial_indent=lead, subsequent_indent=" " * len(lead), break_on_hyphens=False
    )


def _aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """A table as lines of text. A long cell runs on below itself."""
    lines = [
        line
        for row in rows
        for line in zip_longest(*(textwrap.wrap(cell, _CELL_WIDTH) for cell in row), fillvalue="")
    ]
    widths = [max(map(len, column)) for column in zip(*lines)]
    return ["  " + "  ".join(map(str.ljust, line, widths)).rstrip() for line in lines]


def _html_table(rows: Sequence[Sequence[str]]) -> str:
    def row(cells: Sequence[str], tag: str) -> str:
        marked = (f'<{tag} style="text-align:left">{escape(cell)}</{tag}>' for cell in cells)
        return f"<tr>{''.join(marked)}</tr>"

    body = "".join(row(cells, "td") for cells in rows[1:])
    return f"<table>{row(rows[0], 'th')}{body}</table>"
