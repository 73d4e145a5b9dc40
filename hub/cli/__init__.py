"""The `catalog-hub` command. Command modules import the heavy parts inside their functions, so help is quick."""

import sys

import typer

from hub.cli import (
    access,
    customers,
    demo,
    dictionary,
    dlq,
    exporting,
    governing,
    importing,
    mapping,
    mirror,
    operating,
    publishing,
    questions,
    records,
    releases,
    serving,
    subscribers,
    trace,
)
from hub.cli.output import report_failure

app = typer.Typer(
    help="Keeps a product catalog, and keeps every downstream copy of it correct.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for module in (
    demo,
    importing,
    mapping,
    exporting,
    records,
    customers,
    dictionary,
    releases,
    governing,
    subscribers,
    publishing,
    operating,
    dlq,
    trace,
    mirror,
    questions,
    serving,
    access,
):
    app.add_typer(module.commands)


def main() -> None:
    try:
        app(prog_name="catalog-hub")
    except Exception as error:
        if not report_failure(error):
            raise
        sys.exit(1)
