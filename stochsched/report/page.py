"""report.html."""

from html import escape

from stochsched.methods.result import Result


def render_page(result: Result, command: str | None = None) -> str:
    return f'<!doctype html><meta charset="utf-8"><h1>{escape(result.case.name)}</h1>{result.outages.to_html()}'
