"""Reads the library's replicas all through a run, as an order-management service would."""

import hashlib
import threading
from collections import Counter, defaultdict
from contextlib import suppress

from hub.subscriber import Replica, SubscriberError
from tests.chaos.edits import broken_rules


class Reader(threading.Thread):
    def __init__(self, paths):
        super().__init__(daemon=True)
        self.reads = 0
        self.faults = []
        self.digests = {}  # By subscriber and sequence, to compare with the manifests.
        self._paths = paths
        self._last = {}
        self._stopping = threading.Event()

    def run(self):
        try:
            while not self._stopping.wait(0.05):
                for name, path in self._paths.items():
                    if name in self._last:
                        self.read(name, path)
                    else:
                        with suppress(SubscriberError):  # It has not been made yet.
                            self.read(name, path)
        except Exception as error:
            self.faults.append(f"the reader failed: {error!r}")

    def stop(self):
        self._stopping.set()
        self.join()

    def read(self, name, path):
        with Replica(path) as replica, replica.snapshot():
            sequence = replica.sequence
            documents = {(each.model, each.id, each.ext): each.xml for each in replica.documents()}
        self.reads += 1
        before = self._last.get(name, (0, {}))
        if (sequence, documents) == before:
            return
        self._last[name] = sequence, documents
        faults = broken_rules(documents)
        if sequence <= before[0]:
            faults.append(f"it changed after publication {before[0]} with no later one")
        self.faults += [f"{name} at publication {sequence}: {fault}" for fault in faults]
        self.digests[name, sequence] = digests_of(documents)


def digests_of(documents):
    """As docs/messages.md defines them: by model, the count and the XOR of the hashes."""
    counts, values = Counter(), defaultdict(int)
    for (model, _, _), xml in documents.items():
        counts[model] += 1
        values[model] ^= int.from_bytes(hashlib.sha256(xml).digest())
    return {model: [counts[model], f"{values[model]:064x}"] for model in counts}
