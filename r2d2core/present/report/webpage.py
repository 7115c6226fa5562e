"""A report as one HTML file. It has no script and refers to nothing outside itself."""

import base64
from collections.abc import Mapping
from html import escape

from r2d2core.present.report.blocks import Block, Bullets, Facts, Listing, Picture, Sections, Text

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_LONGEST_UNBROKEN = 24
_STYLE = """
:root { color-scheme: light; }
body { font: 16px/1.55 system-ui, sans-serif; color: #22262b; background: #fff; max-width: 940px; margin: 3rem auto;
  padding: 0 1.2rem; overflow-wrap: break-word; }
h1 { font-size: 1.8rem; line-height: 1.2; margin: 0 0 .4rem; }
h2 { font-size: 1.3rem; margin: 2.6rem 0 .8rem; padding-bottom: .25rem; border-bottom: 1px solid #d8dce1;
  break-after: avoid; }
nav { display: flex; flex-wrap: wrap; gap: .2rem 1.1rem; }
a { color: #1f5fa8; text-decoration: none; }
.note, figcaption { color: #59616b; font-size: .88rem; }
.warning { background: #fff6e0; border-left: 4px solid #e08a2b; padding: .5rem .8rem; }
dl { display: grid; grid-template-columns: fit-content(32%) 1fr; gap: .3rem 1.4rem; }
dt { font-weight: 600; } dd { margin: 0; }
figure { margin: 1.6rem 0; overflow-x: auto; }
figure:has(img) { break-inside: avoid; }
figcaption { margin: .3rem 0; }
img { max-width: 100%; }
table { border-collapse: collapse; font-size: .88rem; font-variant-numeric: tabular-nums; }
th, td { padding: .25rem .55rem; text-align: left; vertical-align: top; border-bottom: 1px solid #e6e9ec; }
th { border-bottom: 1px solid #8a939e; }
.number { text-align: right; }
.number, .short { white-space: nowrap; }
.long { overflow-wrap: anywhere; min-width: 10em; }
pre { background: #f3f5f7; padding: .7rem .9rem; font-size: .85rem; white-space: pre-wrap; }
@media print { body { margin: 0; font-size: 11pt; } nav { display: none; } }
"""


def html_document(title: str, subtitle: str, sections: Sections, pictures: Mapping[str, bytes]) -> str:
    """`pictures` holds the SVG file of each `Picture`, by its name."""
    numbered = list(enumerate(sections.items()))
    links = "".join(f'<a href="#s{number}">{escape(heading)}</a>' for number, (heading, _) in numbered)
    body = [
        f'<h2 id="s{number}">{escape(heading)}</h2>\n' + "\n".join(_block(block, pictures) for block in blocks)
        for number, (heading, blocks) in numbered
    ]
    return "\n".join(
        [
            '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            f"<title>{escape(title)}</title>\n<style>{_STYLE}</style>\n</head>\n<body>",
            f'<h1>{escape(title)}</h1>\n<p class="note">{escape(subtitle)}</p>\n<nav>{links}</nav>',
            *body,
            "</body>\n</html>\n",
        ]
    )


def _block(block: Block, pictures: Mapping[str, bytes]) -> str:
    match block:
        case Text(text, "code"):
            return f"<pre>{escape(text)}</pre>"
        case Text(text, kind):
            return f'<p class="{kind}">{escape(text)}</p>' if text else ""
        case Bullets(items):
            return "<ul>" + "".join(f"<li>{escape(item)}</li>" for item in items) + "</ul>"
        case Facts(entries):
            pairs = (f"<dt>{escape(name)}</dt><dd>{escape(text)}</dd>" for name, text in entries.items())
            return f"<dl>{''.join(pairs)}</dl>"
        case Picture(name, caption):
            source = "data:image/svg+xml;base64," + base64.b64encode(pictures[name]).decode()
            image = f'<img id="{name}" src="{source}" alt="{escape(caption)}">'
            return f"<figure>{image}<figcaption>{escape(caption)}</figcaption></figure>"
        case Listing():
            return _table(block) if block.printed else ""


def _table(listing: Listing) -> str:
    def row(tag: str, cells: list[str]) -> str:
        kinds = (
            "number" if numeric else "short" if len(cell) <= _LONGEST_UNBROKEN else "long"
            for numeric, cell in zip(listing.numeric, cells, strict=True)
        )
        marked = (f'<{tag} class="{kind}">{escape(cell)}</{tag}>' for kind, cell in zip(kinds, cells, strict=True))
        return f"<tr>{''.join(marked)}</tr>"

    head, body = row("th", list(listing.frame.columns)), "\n".join(row("td", cells) for cells in listing.cells())
    caption = f"<figcaption>{escape(listing.full_caption)}</figcaption>"
    return f"<figure>{caption}<table><thead>{head}</thead><tbody>{body}</tbody></table></figure>"
