"""How results print in a terminal and in a notebook."""

from html import escape

Rows = list[tuple[str, str]]
"""Labels, each with its text, which may have several lines."""


class Printable:
    """A result whose ``_describe`` gives a heading and labelled lines, shown as text or HTML."""

    def _describe(self) -> tuple[str, Rows]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return tabulated(*self._describe())

    def _repr_html_(self) -> str:
        heading, rows = self._describe()
        left = 'style="text-align:left"'
        body = "".join(
            f"<tr><th {left}>{escape(label)}</th><td {left}>{escape(text)}</td></tr>"
            for label, text in rows
        ).replace("\n", "<br>")
        # The two classes stop MathJax from typesetting a patch name such as $a_b$.
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<strong>{escape(heading)}</strong><table>{body}</table></div>"
        )


def tabulated(heading: str, rows: Rows) -> str:
    """A heading, and under it labels and texts in two columns."""
    width = max((len(label) for label, _ in rows), default=0)
    lines = [heading]
    for label, text in rows:
        lines.append(f"  {label:<{width}}  " + text.replace("\n", "\n" + " " * (width + 4)))
    return "\n".join(lines)


def counted(number: int, singular: str, plural: str | None = None) -> str:
    """A count with its noun, such as ``1 patch`` or ``3,142 patches``."""
    if number == 1:
        return f"1 {singular}"
    regular = singular + ("es" if singular.endswith(("ch", "s")) else "s")
    return f"{number:,} {plural or regular}"
