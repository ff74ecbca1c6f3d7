"""One HTML page with its figures inside. All text is escaped here, so a name stays text."""

import base64
import io
import os
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from mpptkit.files import write_atomically

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1d2430; background: #fff;
       max-width: 62rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #d8dde5 }
figure { margin: 1rem 0 } img { max-width: 100% } figcaption { color: #556; font-size: .9rem }
.scroll { overflow-x: auto } table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .5rem; font-size: .85rem; text-align: right;
         border-bottom: 1px solid #e4e8ee }
th:first-child, td:first-child { text-align: left; min-width: 9rem }
"""


def new_figure(
    rows: int = 1, columns: int = 1, height: float = 3.6, **subplot_options: Any
) -> tuple[Figure, Any]:
    """A page-wide figure and its axes. Needs no display and leaves pyplot alone."""
    figure = Figure(figsize=(10, height), layout="constrained")
    axes = figure.subplots(rows, columns, **subplot_options)
    for each in figure.axes:
        each.grid(alpha=0.25)
        each.spines[["top", "right"]].set_visible(False)
    return figure, axes


class Page:
    def __init__(self, title: str) -> None:
        self._title = escape(title)
        self._parts: list[str] = []

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def text(self, text: str) -> None:
        self._parts.append(f"<p>{escape(text)}</p>")

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        def line(tag: str, cells: Sequence[object]) -> str:
            return "<tr>" + "".join(f"<{tag}>{escape(str(c))}</{tag}>" for c in cells) + "</tr>"

        body = line("th", header) + "".join(line("td", row) for row in rows)
        self._parts.append(f'<div class="scroll"><table>{body}</table></div>')

    def figure(self, figure: Figure, caption: str) -> None:
        picture = io.BytesIO()
        figure.savefig(picture, format="png", dpi=130)
        data, words = base64.b64encode(picture.getvalue()).decode(), escape(caption)
        self._parts.append(
            f'<figure><img alt="{words}" src="data:image/png;base64,{data}">'
            f"<figcaption>{words}</figcaption></figure>"
        )

    def save(self, path: str | os.PathLike[str]) -> Path:
        head = (
            '<!doctype html><html lang="en"><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f"<title>{self._title}</title><style>{_STYLE}</style><h1>{self._title}</h1>"
        )
        return write_atomically(path, "\n".join([head, *self._parts, "</html>\n"]))
