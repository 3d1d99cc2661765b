"""The files in released/, which the last release wrote, and how a gateway is run on them.

    example.toml   its example of a configuration file
    store.txt      its store: a line for each record, with the kind, the key and the body in hex
    answers.json   what its gtpctl showed of that store, and what its control plane had seen
"""
import os
import sqlite3
import subprocess
import unittest
from contextlib import closing
from pathlib import Path

from lab import Gateway, run, wait_for

FOLDER = Path(__file__).parent / "released"
CONFIG = Path("/run/gtpgw.toml")
STORE = Path("/run/gtpgw-state/default/state.db")
ETCD = "http://10.4.0.2:2379"
KEY_BITS = 56


def example_config() -> str:
    """With every line uncommented, the lab's interfaces, and smaller maps."""
    text = (FOLDER / "example.toml").read_text().replace("\n# ", "\n")
    return text.replace("eth0", "access").replace("eth1", "core").replace("65536", "1024")


def start_process(test: unittest.TestCase, *command: object) -> subprocess.Popen:
    """Its log is among those that a failed run shows."""
    STORE.parent.mkdir(parents=True, exist_ok=True)
    with open(STORE.parent / "daemon.log" if "daemon" in command else os.devnull, "a") as log:
        process = subprocess.Popen([str(word) for word in command], stdout=log, stderr=log)
    test.addCleanup(process.wait)
    test.addCleanup(process.kill)
    return process


def succeeds(*command: str) -> bool:
    return subprocess.run(command, capture_output=True).returncode == 0


def start_etcd(test: unittest.TestCase) -> None:
    start_process(test, "etcd", "--data-dir", "/run/etcd", "--listen-client-urls", ETCD,
                  "--advertise-client-urls", ETCD)
    wait_for(lambda: succeeds("etcdctl", "--endpoints", ETCD, "get", "key"), "etcd")


def start_controller(test: unittest.TestCase, more_config: str = "") -> subprocess.Popen:
    CONFIG.write_text(example_config() + more_config)
    run(*Gateway.command, "config", "check", CONFIG)
    controller = start_process(test, *Gateway.command, "daemon", "--config", CONFIG)
    wait_for(lambda: succeeds(*Gateway.command, "network", "list"), "the controller")
    return controller


def dump_store() -> str:
    with closing(sqlite3.connect(STORE)) as store:
        lines = [f"PRAGMA {name} = {store.execute(f'PRAGMA {name}').fetchone()[0]}"
                 for name in ("application_id", "user_version", "journal_mode")]
        lines += [sql for sql, in store.execute("SELECT sql FROM sqlite_master")]
        lines += [f"{number >> KEY_BITS} {number % (1 << KEY_BITS):#x} {body.hex()}".rstrip()
                  for number, body in store.execute("SELECT id, body FROM records ORDER BY id")]
    return "\n".join(lines) + "\n"


def restore_store() -> None:
    STORE.parent.mkdir(parents=True)
    with closing(sqlite3.connect(STORE)) as store:
        for line in (FOLDER / "store.txt").read_text().splitlines():
            if not line[0].isdigit():
                store.execute(line)
                continue
            kind, key, *body = line.split()
            store.execute("INSERT INTO records VALUES (?, ?)",
                          (int(kind) << KEY_BITS | int(key, 16), bytes.fromhex("".join(body))))
        store.commit()
