"""Is everyone up to date, and did this record reach that system?"""

from datetime import timedelta

from starlette.responses import Response

from hub import browsing
from hub.access.customer_data import customer_models
from hub.access.roles import Permission
from hub.assurance import tracing
from hub.assurance.status import SubscriberStatus
from hub.protocol import MODELS
from hub.publishing import history, subscribers
from hub.web.console.charts import lag_chart, throughput_chart
from hub.web.console.routing import Pages
from hub.web.console.visit import Visit
from hub.worker.leases import live_workers
from store.columns import now

pages = Pages()

SPANS = {"1h": timedelta(hours=1), "6h": timedelta(hours=6), "24h": timedelta(hours=24), "7d": timedelta(days=7)}


@pages.get("", Permission.READ)
def overview(visit: Visit) -> Response:
    span = visit.text("span") if visit.text("span") in SPANS else "1h"
    found = visit.console.readings.status()
    trends = visit.console.readings.trends(found, SPANS[span])
    with visit.hub.database.reading() as connection:
        senders = sum(live_workers(connection).values())
        publications = history.recent(connection, limit=5)
    return visit.show(
        "overview",
        found=found,
        lagging=[each for each in found.subscribers if not is_up_to_date(each)],
        senders=senders,
        publications=publications,
        trends=trends,
        throughput=throughput_chart(trends),
        lag=lag_chart(trends),
        span=span,
        spans=SPANS,
        now=now(),
    )


def is_up_to_date(line: SubscriberStatus) -> bool:
    """Without receipts, as far as the hub can tell: everything is sent, and nothing waits in the queue."""
    if line.state == "unconfirmed":
        return not (line.lag_revisions or line.queue_depth or line.retrying or line.withheld)
    return line.state in ("in sync", "applied")


@pages.get("/trace", Permission.READ)
def trace(visit: Visit) -> Response:
    wanted, to = visit.text("id").strip(), [name for name in visit.values("to") if name]
    models = [word for word in MODELS if visit.who.customers or word not in customer_models()]
    traces = tracing.trace(visit.hub, wanted, models=models, to=to) if wanted else []
    with visit.reading() as snapshot:
        names = [each.name for each in subscribers.listed(snapshot.connection)]
        similar = []
        if wanted and not traces:
            similar = browsing.list_records(snapshot, "Product", search=wanted, limit=20)["records"]
    if len(similar) == 1:
        traces = tracing.trace(visit.hub, similar[0]["id"], models=["product"], to=to)
    return visit.show("trace", traces=traces, similar=similar, names=names)
