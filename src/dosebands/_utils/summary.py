"""A titled table of facts that reads well in a terminal and in a notebook."""

import textwrap
from collections.abc import Mapping, Sequence
from html import escape

_WIDTH = 100


class Summary(str):
    """Text that a notebook shows as a table."""

    _html: str = ""

    @classmethod
    def of(
        cls, title: str, facts: Mapping[str, str], lists: Mapping[str, Sequence[str]]
    ) -> "Summary":
        pad = max(map(len, facts)) + 2
        lines, html = [title], [f"<p><strong>{escape(title)}</strong></p><table>"]
        for name, fact in facts.items():
            lines.append(_wrapped(fact, f"  {name:<{pad}}"))
            html.append(
                f'<tr><th>{escape(name)}</th><td style="text-align:left">{escape(fact)}</td></tr>'
            )
        html.append("</table>")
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
