"""Starts the built binary for the tests that drive it with other people's software."""

import json
import os
import shutil
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest

PROJECT = Path(__file__).resolve().parents[2]
BINARY = PROJECT / "target/release/headcount"
DATA = PROJECT / "examples/data"
DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def clean_environment(**more):
    kept = {name: value for name, value in os.environ.items() if not name.startswith(("HEADCOUNT_", "AWS_"))}
    return kept | more


def until(condition, seconds=120):
    """Waits for something that is bound to happen, and returns it."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return found


@contextmanager
def running(command, log, **options):
    with (
        open(log, "w") as file,
        subprocess.Popen(list(map(str, command)), stdout=file, stderr=file, **options) as child,
    ):
        try:
            yield child
        finally:
            child.kill()


@contextmanager
def serving(log, *arguments, environment=None):
    """A server on free loopback ports."""
    command = [BINARY, "serve", "--listen", "127.0.0.1:0", "--http", "127.0.0.1:0", "--log-format", "json", *arguments]
    with running(command, log, env=environment or clean_environment()) as process:
        until(lambda: "listening for gRPC" in log.read_text() or process.poll() is not None)
        assert process.poll() is None, log.read_text()
        addresses = {entry["message"]: entry.get("address") for entry in map(json.loads, log.read_text().splitlines())}
        grpc, http = addresses["listening for gRPC"], addresses["listening for HTTP"]
        yield SimpleNamespace(process=process, grpc=grpc, http=http, log=log)


def headcount(*arguments):
    done = subprocess.run([BINARY, *map(str, arguments)], capture_output=True, text=True, env=clean_environment())
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def server(tmp_path):
    with serving(tmp_path / "server.log", "--store", tmp_path / "store") as started:
        yield started


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def fetch(url, method="GET"):
    """A page from loopback, or None while it cannot be had."""
    try:
        with DIRECT.open(urllib.request.Request(url, method=method), timeout=10) as answer:
            return answer.read().decode() or " "
    except OSError:
        return None


def metric(server, series):
    lines = (fetch(f"http://{server.http}/metrics") or "").splitlines()
    return sum(float(line.split()[-1]) for line in lines if line.startswith(series))


def s3_environment(endpoint):
    """Without an endpoint and keys, an S3 client would ask a cloud's metadata address for them."""
    return {"AWS_ENDPOINT_URL": endpoint, "AWS_ACCESS_KEY_ID": "dummy", "AWS_SECRET_ACCESS_KEY": "dummy"}


@pytest.fixture
def cluster(tmp_path):
    """Three replicas behind the Compose file's HAProxy, sharing an S3 store."""
    port, balancer = free_port(), f"127.0.0.1:{free_port()}"
    with ExitStack() as stack:
        moto = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", port]
        store = stack.enter_context(running(moto, tmp_path / "s3.log", env=clean_environment()))
        until(lambda: fetch(f"http://127.0.0.1:{port}/headcount", "PUT"))
        environment = clean_environment(**s3_environment(f"http://127.0.0.1:{port}"))
        arguments = ["--store", "s3://headcount/shared", "--threads", 1]
        replicas = [
            stack.enter_context(serving(tmp_path / f"replica{number}.log", *arguments, environment=environment))
            for number in (1, 2, 3)
        ]
        addresses = {"LISTEN": balancer}
        for number, replica in enumerate(replicas, 1):
            addresses |= {f"REPLICA_{number}": replica.grpc, f"HTTP_PORT_{number}": replica.http.split(":")[1]}
        haproxy = [shutil.which("haproxy") or "/usr/sbin/haproxy", "-db", "-f", PROJECT / "deploy/compose/haproxy.cfg"]
        stack.enter_context(running(haproxy, tmp_path / "haproxy.log", env=addresses))
        headcount("jobs", "limits", "--server", balancer)
        yield SimpleNamespace(url=f"http://{balancer}", replicas=replicas, store=store)
