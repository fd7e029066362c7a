"""What MkDocs does to the pages, so that the same Markdown reads well on the site and as files."""

import html
import re
from pathlib import Path

from latex2mathml.converter import convert

# The extension arithmatex finds the equations, and leaves their LaTeX in these elements.
EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
LOCAL_LINK = re.compile(r"\[([^\[\]]+)\]\((?!https?://)([^)#]+)[^)]*\)")


def on_page_markdown(markdown, page, config, **_):
    """Turn links to source files into plain text, because the site holds only what lies in docs/."""
    docs = Path(config.docs_dir).resolve()
    folder = Path(page.file.abs_src_path).parent

    def link_or_text(link):
        target = (folder / link[2]).resolve()
        is_elsewhere = target.exists() and not target.is_relative_to(docs)
        return link[1] if is_elsewhere else link[0]

    return LOCAL_LINK.sub(link_or_text, markdown)


def on_page_content(content, **_):
    """Turn the equations into MathML, which browsers display without any script."""

    def mathml(equation):
        element, latex = equation.groups()
        display = "block" if element == "div" else "inline"
        return f'<{element} class="arithmatex">{convert(html.unescape(latex), display=display)}</{element}>'

    return EQUATION.sub(mathml, content)
