"""What notebooks need."""

import html
import sys
from collections.abc import Sequence


def ipython() -> object:
    """The IPython shell that this runs in, or None."""
    return module.get_ipython() if (module := sys.modules.get("IPython")) else None


def as_html(table: str, warnings: Sequence[str], notes: Sequence[str] = ()) -> str:
    """A result as the terminal shows it. It is all preformatted, so that no user's text is typeset as mathematics."""
    remarks = [f"Note: {html.escape(note)}" for note in notes]
    remarks += [f"<b>Warning:</b> {html.escape(warning)}" for warning in warnings]
    return f"<pre>{html.escape(table)}</pre>" + "".join(
        f'<pre style="white-space: pre-wrap">{r}</pre>' for r in remarks
    )
