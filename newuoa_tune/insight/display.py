"""A report as text and as HTML, and how it gets in front of the user exactly once."""

from __future__ import annotations

import dis
import sys
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from importlib import import_module
from types import FrameType

_WIDTH = 88
_NAME_WIDTH = 40  # a longer first column is not lined up
_LEFT = 'style="text-align:left;vertical-align:top"'
_ALERT = 'style="border-left:4px solid #e69f00;padding-left:0.6em"'


def printable(text: str) -> str:
    """The text on one line, with each character that could steer a terminal spelt out."""
    return "".join(
        c if c.isprintable() else " " if c.isspace() else c.encode("unicode_escape").decode()
        for c in text
    )


@dataclass(frozen=True)
class Section:
    """A heading, a table of two columns, a warning and some sentences; all are plain text.

    Any of them may hold a user's words, so all are made `printable` as they are shown.
    """

    title: str
    rows: Sequence[tuple[str, str]] = ()
    notes: Sequence[str] = ()
    warning: str = ""

    def text(self) -> str:
        rows = [(printable(name), value) for name, value in self.rows]
        width = max((len(name) for name, _ in rows if len(name) <= _NAME_WIDTH), default=0)
        lines = [_wrapped(f"  {name:{width}}  ", value, width + 4) for name, value in rows]
        warnings = [f"Warning: {self.warning}"] if self.warning else []
        lines += [_wrapped("  ", note, 2) for note in [*warnings, *self.notes]]
        return "\n".join([printable(self.title), *lines])

    def html(self) -> str:
        rows = "".join(
            f"<tr><td {_LEFT}><code>{_escaped(name)}</code></td>"
            f"<td {_LEFT}>{_escaped(value)}</td></tr>"
            for name, value in self.rows
        )
        parts = [f"<h4>{_escaped(self.title)}</h4>", f"<table>{rows}</table>" if rows else ""]
        if self.warning:
            parts.append(f"<p {_ALERT}><b>Warning:</b> {_escaped(self.warning)}</p>")
        return "".join([*parts, *(f"<p>{_escaped(note)}</p>" for note in self.notes)])


def _wrapped(opening: str, text: str, indent: int) -> str:
    return textwrap.fill(
        printable(text) or "-",
        _WIDTH,
        initial_indent=opening,
        subsequent_indent=" " * indent,
        break_long_words=False,
        break_on_hyphens=False,
    )


def _escaped(text: str) -> str:
    """Notebooks read $...$ as a formula, but not across elements."""
    return escape(printable(text)).replace("$", "<span>$</span>")


class Summary:
    """The report on a search. ``str`` gives its text; notebooks show its HTML.

    Attributes
    ----------
    importances : dict
        The share of each parameter that clearly mattered, largest first, as the text shows them.
        Empty if there is no telling.
    """

    def __init__(self, sections: Sequence[Section], importances: Mapping[str, float]) -> None:
        self._sections = sections
        self.importances = dict(importances)

    def __repr__(self) -> str:
        return "\n\n".join(section.text() for section in self._sections)

    def _repr_html_(self) -> str:
        body = "".join(section.html() for section in self._sections)
        return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'


def show_if_discarded(summary: Summary, caller: FrameType) -> None:
    """Show the summary if the caller is about to drop it, as a bare statement does.

    Whoever keeps it decides for themselves. So do prompts and notebooks, which echo it.
    """
    following = (i for i in dis.get_instructions(caller.f_code) if i.offset > caller.f_lasti)
    if next((instruction.opname for instruction in following), None) != "POP_TOP":
        return
    ipython = sys.modules.get("IPython")
    if ipython is not None and ipython.get_ipython() is not None:
        import_module("IPython.display").display(summary)
    else:
        encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
        print(str(summary).encode(encoding, "backslashreplace").decode(encoding))
