"""Keeps a service's copy of the catalog, and hands it whole publications in order. See docs/subscribing.md."""

from hub.subscriber.documents import Deletion, Document
from hub.subscriber.errors import SubscriberError
from hub.subscriber.publication import Publication
from hub.subscriber.replica import Replica
from hub.subscriber.service import Subscriber

__all__ = ["Deletion", "Document", "Publication", "Replica", "Subscriber", "SubscriberError"]
