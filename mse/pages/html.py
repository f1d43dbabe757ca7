"""Filling a page's template, and gathering the tables and charts that its script shows."""

import json
from collections.abc import Iterable
from typing import Any

from .chart_library import chart_script
from .chart_style import Figure
from .tables import Grid


class PageContent:
    """Each belongs to a section of the page, and shows `when` the reader's choices are its own."""

    def __init__(self) -> None:
        self.items: list[dict[str, Any]] = []
        self.specs: list[dict[str, Any]] = []
        self._places: dict[str, int] = {}

    @property
    def sections(self) -> set[str]:
        return {item["section"] for item in self.items}

    def add(self, section: str, when: dict[str, str], **content: Any) -> None:
        self.items.append({"section": section, "when": when, **content})

    def grids(self, section: str, grids: Iterable[Grid], **when: str) -> None:
        for grid in grids:
            self.add(section, when, grid=grid)

    def chart(self, section: str, figure: Figure, **when: str) -> None:
        """Charts that differ only in their title and data share one specification."""
        spec = figure.spec | {"title": None}
        place = self._places.setdefault(json.dumps(spec), len(self.specs))
        if place == len(self.specs):
            self.specs.append(spec)
        self.add(section, when, spec=place, title=figure.spec["title"], columns=figure.columns)


def filled(package: str, template: str, **values: Any) -> str:
    """One file that needs no network. Every value is escaped."""
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader([jinja2.PackageLoader(own) for own in (package, "mse.pages")]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.get_template(template).render(script=chart_script(), **values)
