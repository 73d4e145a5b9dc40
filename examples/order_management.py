"""An order-management service that follows the catalog. Needs CATALOG_HUB_BROKER."""

from hub.subscriber import Publication, Subscriber


def handle(publication: Publication) -> None:
    for document in publication.documents("price"):
        price = document.decode()
        print(f"{document.id} costs {price['ChargeValue']} {price['Currency']}")
    for deletion in publication.deletions():
        print(f"{deletion.model} {deletion.id} is gone")
    print(f"revision {publication.revision}: {publication.replica.count('product')} products", flush=True)


Subscriber("oms", replica="oms-catalog.db").run(handle)
