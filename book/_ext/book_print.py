"""Mending the LaTeX that Sphinx and its extensions write. book/_print/ holds the style."""

import re
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx

_EXERCISE = r"\\label\{exercise:(\S+)\}\s+\\begin\{sphinxadmonition\}\{note\}\{(Exercise [\w.]+)"
_LOST = r"\\hyperref\[\\detokenize\{\S+:(ex-[\w-]+)\}\]\{Exercise \\ref\{\\detokenize\{\S+?\}\}\}"


def number_as_on_the_site(app: Sphinx, env: Any, docnames: list[str]) -> None:
    if app.builder.name == "latex":
        app.config.numfig_secnum_depth = 1  # Theorem 3.4, and not 3.2.1


def mended(tex: str) -> str:
    tex = re.sub(r"\\part\{Part [IV]+\. ", r"\\part{", tex)  # LaTeX numbers them itself
    tex = tex.replace("numfigreset=0", "numfigreset=1", 1)  # it took a part for the first level
    tex = tex.replace(r"\part{Appendices}", r"\appendix\appendixpart")
    tex = re.sub(r"\{note\}\s+(\\sphinxAtStartPar\s)Proof\. ", r"{note}{Proof}\n\1", tex)
    tex = tex.replace("{longtable}{llll}", "{longtable}{P{.1}P{.32}P{.12}P{.46}}")  # so they wrap
    titles = dict(re.findall(_EXERCISE, tex))
    return re.sub(_LOST, lambda m: rf"\hyperref[exercise:{m[1]}]{{{titles[m[1]]}}}", tex)


def mend(app: Sphinx, error: Exception | None) -> None:
    if error is None and app.builder.name == "latex":
        for path in Path(app.outdir).glob("*.tex"):
            path.write_text(mended(path.read_text("utf-8")), "utf-8")


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("env-before-read-docs", number_as_on_the_site)
    app.connect("build-finished", mend)
    return {"parallel_read_safe": True}
