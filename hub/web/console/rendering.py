"""The templates, with what they may call."""

from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from hub.cli.output import count
from hub.intake.editing import as_text
from hub.web.console import assets, wording
from hub.web.console.urls import record_url, url

templates = Environment(
    loader=FileSystemLoader(Path(__file__).parent / "templates"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
templates.globals.update(url=url, record_url=record_url, asset=assets.address)
templates.filters.update(
    ago=wording.ago,
    counted=count,
    duration=wording.duration,
    moment=wording.moment,
    number=wording.number,
    prose=wording.prose,
    stored=as_text,
    tone=wording.tone,
)
