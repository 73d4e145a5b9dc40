"""`trace`."""

from typing import Annotated

import typer

from hub.cli.output import AsJson, comma_list, print_json, print_table, say
from hub.cli.publishing import Models, To
from hub.cli.session import open_hub

commands = typer.Typer()


@commands.command()
def trace(
    id: Annotated[str, typer.Argument(help="The id of a product, a price or another published record.")],
    to: To = None,
    models: Models = None,
    as_json: AsJson = False,
) -> None:
    """Show whether a record reached each subscriber: in which publication, when, and with what receipt."""
    from dataclasses import asdict

    from hub.assurance import tracing
    from hub.protocol import MODELS
    from hub.publishing.filters import model_words
    from store.dictionary.names import quoted
    from store.problems import Refused
    from store.records import Ref

    with open_hub() as hub:
        traces = tracing.trace(hub, id, models=model_words(comma_list(models)) or MODELS, to=comma_list(to))
    if not traces:
        raise Refused(f"No record with a document of its own has ever had the id {quoted(id)}")
    if as_json:
        return print_json([asdict(each) for each in traces])
    facts = ("sequence", "revision", "sent_at", "applied_at")
    for each in traces:
        verb = "deleted" if each.deleted else "last changed"
        say(f"{each.repository} {Ref(each.id, each.ext)}: {verb} in revision {each.revision} by {each.changed_by}")
        print_table(
            ("subscriber", "result", "publication", "revision", "sent", "receipt", "why"),
            (
                (r.subscriber, r.result, *(getattr(r.publication, name, None) for name in facts), r.explanation)
                for r in each.subscribers
            ),
        )
    return None
