"""A subscriber with nothing of Catalog Hub in it: aio-pika, SQLite and the three rules of docs/messages.md.

CATALOG_HUB_BROKER=amqp://... python plain_consumer.py oms copy.db
"""

import asyncio
import os
import sqlite3
import sys
from xml.etree import ElementTree

import aio_pika

name, file = sys.argv[1:]
db = sqlite3.connect(file)
db.executescript("""
    CREATE TABLE IF NOT EXISTS latest (model, id, ext, sequence, xml, PRIMARY KEY (model, id, ext));
    CREATE TABLE IF NOT EXISTS full_batches (sequence, batch, PRIMARY KEY (sequence, batch));
    CREATE TABLE IF NOT EXISTS full_models (model, sequence, batches, PRIMARY KEY (model, sequence));
    CREATE TABLE IF NOT EXISTS withheld (sequence, model, id, ext, PRIMARY KEY (sequence, model, id, ext));

    -- Rule 2: a whole full publication deletes what is older, except what it withheld.
    CREATE VIEW IF NOT EXISTS documents AS SELECT * FROM latest d WHERE xml IS NOT NULL AND NOT EXISTS (
        SELECT 1 FROM full_models f WHERE f.model = d.model AND f.sequence > d.sequence
        AND f.batches = (SELECT count(*) FROM full_batches b WHERE b.sequence = f.sequence)
        AND (f.sequence, d.model, d.id, d.ext) NOT IN withheld);
""")

# Rule 1: for each document, the entry or deletion with the highest sequence wins.
KEEP_HIGHEST = """INSERT INTO latest VALUES (?, ?, ?, ?, ?) ON CONFLICT (model, id, ext)
    DO UPDATE SET sequence = excluded.sequence, xml = excluded.xml WHERE excluded.sequence > sequence"""


def store(type, headers, body):
    root, sequence, full = ElementTree.fromstring(body), headers["hub-sequence"], headers["hub-mode"] == "full"
    if type == "documents":
        for entry in root:
            xml = None if entry.tag.endswith("}Deleted") else ElementTree.tostring(entry)
            db.execute(KEEP_HIGHEST, (headers["hub-model"], entry.get("id"), entry.get("ext", ""), sequence, xml))
        if full:
            db.execute("REPLACE INTO full_batches VALUES (?, ?)", (sequence, headers["hub-batch"]))
    elif type == "manifest" and full:
        for model in headers["hub-models"].split(","):
            db.execute("REPLACE INTO full_models VALUES (?, ?, ?)", (model, sequence, headers["hub-batches"]))
        for each in root.iterfind("{*}Withheld"):
            row = (sequence, each.get("model"), each.get("id"), each.get("ext", ""))
            db.execute("REPLACE INTO withheld VALUES (?, ?, ?, ?)", row)


async def main():
    async with await aio_pika.connect_robust(os.environ["CATALOG_HUB_BROKER"]) as connection:
        channel = await connection.channel()
        await channel.set_qos(prefetch_count=16)
        queue = await channel.get_queue(f"{os.environ.get('CATALOG_HUB_PREFIX', 'catalog')}.sub.{name}")
        async for message in queue.iterator():
            # Rule 3: acknowledge after storing; on failure, reject without requeue.
            try:
                with db:
                    store(message.type, message.headers, message.body)
            except Exception as error:
                print(f"rejected {message.message_id}: {error!r}", flush=True)
                await message.reject(requeue=False)
            else:
                print(f"stored {message.message_id}", flush=True)
                await message.ack()


asyncio.run(main())
