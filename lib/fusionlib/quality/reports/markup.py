"""The pieces of a self-contained HTML page. All text is escaped here."""

from __future__ import annotations

from base64 import b64encode
from collections.abc import Iterable
from html import escape

from .tables import Table

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #222; background: #fff;
       max-width: 1120px; margin: 2em auto; padding: 0 1em; }
h2 { font-size: 1.15em; margin: 1.8em 0 .5em; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .2em .7em; text-align: right; border-bottom: 1px solid #ddd; }
thead th { border-bottom: 2px solid #888; }
.text, tbody th { text-align: left; }
tbody th { background: #f1f1f1; }
pre { background: #f1f1f1; padding: .7em; white-space: pre-wrap; overflow-wrap: anywhere; }
.crops { display: flex; flex-wrap: wrap; gap: 12px; margin-bottom: 12px; }
figure { margin: 0; }
figcaption { font-size: .9em; max-width: 256px; overflow-wrap: anywhere; }
img { display: block; max-width: 100%; }
.crops img { min-width: 256px; image-rendering: pixelated; background: #ccc; }
"""


def page(title: str, parts: Iterable[str]) -> str:
    head = (
        '<meta charset="utf-8">\n<meta name="viewport" content="width=device-width">\n'
        f"<title>{escape(title)}</title>\n<style>{_STYLE}</style>"
    )
    body = "\n".join([element("h1", title), *parts])
    content = f"<head>\n{head}\n</head>\n<body>\n{body}\n</body>"
    return f'<!DOCTYPE html>\n<html lang="en">\n{content}\n</html>\n'


def element(tag: str, text: str) -> str:
    return f"<{tag}>{escape(text)}</{tag}>"


def table(content: Table) -> str:
    def row(tag: str, cells: Iterable[str]) -> str:
        styles = (
            ' class="text"' if i in content.text_columns else "" for i in range(len(content.header))
        )
        return "".join(
            f"<{tag}{style}>{escape(cell)}</{tag}>" for cell, style in zip(cells, styles)
        )

    heading = f'<th colspan="{len(content.header)}">{{}}</th>'.format
    rows = (heading(escape(own[0])) if len(own) == 1 else row("td", own) for own in content.rows)
    body = "\n".join(f"<tr>{cells}</tr>" for cells in rows)
    return (
        f'{element("h2", content.title)}\n<div class="scroll"><table>\n'
        f"<thead><tr>{row('th', content.header)}</tr></thead>\n"
        f"<tbody>\n{body}\n</tbody></table></div>"
    )


def image(png: bytes, description: str) -> str:
    return (
        f'<img alt="{escape(description)}" src="data:image/png;base64,{b64encode(png).decode()}">'
    )


def crops(captioned: Iterable[tuple[str, bytes]]) -> str:
    figures = (
        f"<figure>{image(png, text)}{element('figcaption', text)}</figure>"
        for text, png in captioned
    )
    return '<div class="crops">\n' + "\n".join(figures) + "\n</div>"
