"""Stores each message once in PostgreSQL. Any number of copies can share the database, and any can be killed.

Usage: postgres_logger.py ADDRESS KEY-FILE TRUSTED-KEYS-FILE DATABASE-URL
"""

import os
import sys
import threading

import hushwire
import psycopg

address, key, trusted, url = sys.argv[1:]

TABLE = "create table if not exists readings (seq bigserial, id text primary key, name text, label text, data bytea)"
INSERT = """insert into readings (id, name, label, data)
    select id, %s, %s, data from unnest(%s::text[], %s::bytea[]) as batch (id, data) on conflict do nothing"""

# Each statement is a transaction of its own.
database = psycopg.connect(url, autocommit=True)
database.execute(TABLE)


def store(conn: hushwire.Connection, channel: hushwire.Connection | hushwire.Channel) -> None:
    try:
        while batch := channel.recv_many():
            database.execute(INSERT, (conn.peer_name, channel.label, [m.id for m in batch], [m.data for m in batch]))
            channel.confirm()
    except psycopg.Error as error:
        # Its sensors go to another copy, or wait until this one has been restarted.
        print(error, file=sys.stderr, flush=True)
        os._exit(1)
    except hushwire.Error as error:
        print(conn.peer_name, error, file=sys.stderr)


def serve(conn: hushwire.Connection) -> None:
    threading.Thread(target=store, args=(conn, conn), daemon=True).start()
    try:
        while channel := conn.accept_channel():
            threading.Thread(target=store, args=(conn, channel), daemon=True).start()
    except hushwire.Error as error:
        print(conn.peer_name, error, file=sys.stderr)


me, sensors = hushwire.Identity.load(key), hushwire.Trust.file(trusted)
with hushwire.listen(address, identity=me, trust=sensors, confirm="manual") as listener:
    print("listening on", listener.address, flush=True)
    for conn in listener:
        threading.Thread(target=serve, args=(conn,), daemon=True).start()
