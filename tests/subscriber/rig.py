"""A receiver on a real replica file, with its replies written down instead of sent."""

import sqlite3
from contextlib import ExitStack, closing

from hub.subscriber.receiver import Receiver
from hub.subscriber.replica_file import open_for_writing


def held_in(path):
    """What another process would read."""
    with closing(sqlite3.connect(path)) as db:
        return {row[:3]: row[3] for row in db.execute("SELECT model, id, ext, xml FROM documents")}


class Rig(ExitStack):
    def __init__(self, path):
        super().__init__()
        self.path = path
        self.handler = lambda publication: None
        self.handled, self.replies, self.receipts = [], [], []
        self.restart()

    def restart(self):
        """Loses what was not committed, as a kill would."""
        self.close()
        db = self.enter_context(open_for_writing(self.path, "catalog.sub.oms"))
        self.receiver = Receiver(db, "oms", self._handle, self)
        self.receiver.resume()

    def receive(self, *messages, commit=True):
        for message in messages:
            self.receiver.receive(message.id, message)
        if commit:
            self.receiver.commit()

    @property
    def held(self):
        return held_in(self.path)

    def replied(self, kind):
        return [what for each, what in self.replies if each == kind]

    def _handle(self, publication):
        self.handler(publication)
        self.handled.append(publication.sequence)

    def settle(self, tag, stored):
        self.replies.append(("ack" if stored else "reject", tag))

    def send(self, type, body):
        self.replies.append((type, body))

    def report(self, receipt):
        self.receipts.append(receipt)
