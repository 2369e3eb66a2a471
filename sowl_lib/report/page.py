"""The report: one HTML file that needs no other, with each figure saved beside it as PNG and PDF."""

import base64
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from sowl_lib.files.atomic import make_folder, write_atomically
from sowl_lib.report.style import save_figure

PAGE_NAME = "report.html"
FIGURES_FOLDER = "figures"
TEMPLATE = Path(__file__).with_name("page.html")


class Page:
    """Sections in the order added. All text is escaped when the page is written."""

    def __init__(self, folder: Path, title: str, *introduction: str) -> None:
        self.folder = make_folder(folder)
        self.notes: list[str] = []
        self._title, self._introduction = title, introduction
        self._sections: list[dict[str, Any]] = []

    def add_figure(
        self, name: str, title: str, caption: str, figure: Figure | None, command: str = ""
    ) -> None:
        """A figure that is None has nothing to show for this run, and is left out."""
        if figure is not None:
            png = save_figure(figure, self.figure_path(f"{name}.png"))
            figure.set_layout_engine("none")  # laying out is half the work, and once is enough
            self.add_picture(title, caption, [png, save_figure(figure, png.with_suffix(".pdf"))], command)

    def add_picture(self, title: str, caption: str, files: Sequence[Path], command: str = "") -> None:
        """Embed the first of `files` and link to them all."""
        shown = files[0]
        source = f"data:image/{shown.suffix[1:]};base64,{base64.b64encode(shown.read_bytes()).decode()}"
        links = {file.suffix[1:].upper(): f"{FIGURES_FOLDER}/{file.name}" for file in files}
        self._sections.append(
            {"title": title, "caption": caption, "image": source, "links": links, "command": command}
        )

    def add_table(
        self, title: str, caption: str, rows: Sequence[Mapping[str, str]], folded: bool = False
    ) -> None:
        """Rows are by column heading. A folded table opens with a click."""
        if rows:
            self._sections.append({"title": title, "caption": caption, "rows": rows, "folded": folded})

    def figure_path(self, file_name: str) -> Path:
        return self.folder / FIGURES_FOLDER / file_name

    def write(self) -> Path:
        environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
        html = environment.from_string(TEMPLATE.read_text(encoding="utf-8")).render(
            title=self._title, introduction=self._introduction, notes=self.notes, sections=self._sections
        )
        # A study may be named after a file in a foreign encoding.
        write_atomically(self.folder / PAGE_NAME, html.encode(errors="replace"))
        return self.folder / PAGE_NAME
