"""The index. Each term in book/index-terms.txt points to where its chapter introduces it."""

import re
from pathlib import Path

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.transforms import SphinxTransform
from sphinx.util.logging import getLogger

TERMS = "book/index-terms.txt"
_MEMBER = re.compile(r" (method|property|attribute)\)$|^module; ")


def terms_of(text: str, chapter: str) -> dict[str, str]:
    """For each entry of that chapter, the words to look for."""
    block = re.search(rf"^{chapter}: (.*(?:\n +.*)*)", text, re.M)
    items = (
        (" ".join(item.split()).partition(" = ") for item in block[1].split(";")) if block else ()
    )
    return {entry: words or entry for entry, _, words in items if entry}


def home(doctree: nodes.document, words: str) -> nodes.Element | None:
    """The first paragraph that stresses the words; failing that, a heading; or any mention."""
    pattern = re.compile(r"\b" + r"\s+".join(map(re.escape, words.split())), re.I)
    for kind in (nodes.emphasis, nodes.title, nodes.paragraph):
        for node in doctree.findall(kind):
            if pattern.search(node.astext().replace("’", "'")):
                place = (
                    node.next_node(nodes.paragraph, ascend=True) if kind is nodes.title else node
                )
                while place is not None and not isinstance(place, nodes.paragraph):
                    place = place.parent
                if place is not None:
                    return place
    return None


def mark_terms(app: Sphinx, doctree: nodes.document) -> None:
    name, file = app.env.docname, Path(app.srcdir, TERMS)
    chapter = name.rpartition("/")[2][:2]
    if not chapter.isdigit() or name in app.config.stochlib_omitted:
        return
    app.env.note_dependency(str(file))
    if not (terms := terms_of(file.read_text("utf-8"), chapter)):
        getLogger(__name__).warning(f"{TERMS} has no line for chapter {chapter}", location=name)
    for k, (entry, words) in enumerate(terms.items()):
        if (paragraph := home(doctree, words)) is None:
            getLogger(__name__).warning(f"{words!r} of {TERMS} is not in the text", location=name)
            continue
        record = ("single", entry.replace(": ", "; "), f"term-{k}", "", None)
        marks = [addnodes.index(entries=[record], inline=True), nodes.target(ids=[record[2]])]
        paragraph[:0] = marks


class Index(SphinxTransform):
    default_priority = 840  # just before Sphinx gathers the entries

    def apply(self, **kwargs: object) -> None:
        for node in self.document.findall(addnodes.index):  # methods would crowd out the terms
            node["entries"] = [e for e in node["entries"] if not _MEMBER.search(e[1])]
        mark_terms(self.app, self.document)


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_transform(Index)
    return {"parallel_read_safe": True}
