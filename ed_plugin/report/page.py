"""The frame of every report: one HTML file that needs nothing else."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import matplotlib.style
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..files.json_values import plain
from ..files.results import versions
from ..model.results.text import without_controls
from .dispatch_views import pairs_view
from .style import SIZE

# Text stays text, so that the browser's fonts show any script; the salt makes files repeatable.
_SVG_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "ed_plugin"}


@dataclass(frozen=True)
class Picture:
    title: str
    caption: str
    source: str

    @classmethod
    def of(
        cls, title: str, caption: str, draw: Callable[[Axes], object], height: float = SIZE[1]
    ) -> Picture:
        """Draw without pyplot, so that no window opens and no figure stays behind."""
        svg = io.BytesIO()
        with matplotlib.style.context(["default", _SVG_STYLE]), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure = Figure((SIZE[0], height), layout="constrained")
            draw(figure.add_subplot())
            figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
        data = base64.b64encode(svg.getvalue()).decode()
        return cls(title, caption, f"data:image/svg+xml;base64,{data}")


def render_page(options: Mapping[str, Any], **content: Any) -> bytes:
    """Fill `page.html`, which lists what `content` must hold."""
    environment = Environment(
        loader=PackageLoader(__package__, "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    record = [pairs_view("Options", plain(options)), pairs_view("Versions", versions())]
    page = environment.get_template("page.html").render(record=record, **content)
    return without_controls(page).encode()
