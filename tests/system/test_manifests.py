"""The Kubernetes manifests and the Compose file, as far as they can be tried without a cluster."""

import subprocess
import sys

import pytest
import yaml
from conftest import BINARY, PROJECT, running, s3_environment, until

DEPLOY = PROJECT / "deploy"
TOKEN = "open-sesame"
#: Nothing listens there; a server starts, and is ready, whether or not its store answers.
SECRETS = {"headcount-s3": s3_environment("http://127.0.0.1:7070")}


def rendered(name):
    built = subprocess.run(["kubectl", "kustomize", DEPLOY / "kubernetes" / name], capture_output=True, check=True)
    return list(yaml.safe_load_all(built.stdout))


def started(command, environment, folder):
    """The command in a network namespace of its own, whose only interface is loopback."""
    isolated = ["unshare", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh", "env", "-i"]
    return running([*isolated, *(f"{k}={v}" for k, v in environment.items()), *command], folder / "log", cwd=folder)


def inside(server, *command):
    entered = ["nsenter", "--target", server.pid, "--net", *command]
    return subprocess.run(list(map(str, entered)), capture_output=True, text=True)


def probe(server, port, path):
    opener = "import urllib.request as web; web.build_opener(web.ProxyHandler({}))"
    return inside(server, sys.executable, "-c", f"{opener}.open('http://127.0.0.1:{port}{path}')").returncode == 0


@pytest.mark.parametrize("name", ["base", "overlays/trial", "overlays/production"])
def test_the_manifests_are_valid_and_the_server_starts_as_they_say(name, tmp_path):
    objects = rendered(name)
    # The validator has no schemas for the Prometheus Operator's two kinds.
    builtin = [own for own in objects if not own["apiVersion"].startswith("monitoring.coreos.com")]
    (tmp_path / "all.yaml").write_text(yaml.safe_dump_all(builtin))
    subprocess.run(["kubernetes-validate", "--strict", tmp_path / "all.yaml"], check=True)

    (container,) = next(own for own in objects if own["kind"] == "Deployment")["spec"]["template"]["spec"]["containers"]
    sources = SECRETS | {own["metadata"]["name"]: own["data"] for own in objects if own["kind"] == "ConfigMap"}
    environment = {}
    for source in container["envFrom"]:
        environment |= sources[next(iter(source.values()))["name"]]
    for variable in container["env"]:
        bound, resource = variable["valueFrom"]["resourceFieldRef"]["resource"].split(".")
        environment[variable["name"]] = container["resources"][bound][resource]

    mounted = {
        mount["name"]: mount["mountPath"].removeprefix(container["workingDir"] + "/")
        for mount in container["volumeMounts"]
    }
    for folder in mounted.values():
        (tmp_path / folder).mkdir()
    client = ["--server", "http://127.0.0.1:50051"]
    if "tls" in mounted:
        certificate, key = (tmp_path / mounted["tls"] / file for file in ("tls.crt", "tls.key"))
        subject = [
            "-subj",
            "/CN=headcount",
            "-addext",
            "subjectAltName=IP:127.0.0.1",
            "-addext",
            "basicConstraints=CA:FALSE",
        ]
        subprocess.run(
            ["openssl", "req", "-x509", "-newkey", "ed25519", "-nodes", "-keyout", key, "-out", certificate, *subject],
            check=True,
        )
        (tokens := tmp_path / mounted["tokens"] / "tokens").write_text(TOKEN)
        client = ["--server", "https://127.0.0.1:50051", "--server-ca", certificate, "--token-file", tokens]

    ports = {port["name"]: port["containerPort"] for port in container["ports"]}
    with started([BINARY, *container["args"]], environment, tmp_path) as server:
        until(lambda: "listening for gRPC" in (tmp_path / "log").read_text() or server.poll() is not None)
        for check in (container[kind]["httpGet"] for kind in ("livenessProbe", "readinessProbe")):
            assert probe(server, ports[check["port"]], check["path"]), (tmp_path / "log").read_text()
        limits = inside(server, BINARY, "jobs", "limits", "--json", *client)
        assert yaml.safe_load(limits.stdout)["threads"] == int(container["resources"]["limits"]["cpu"]), limits.stderr
        server.terminate()
        assert server.wait(30) == 0


def test_the_compose_file_s_replica_starts_and_its_files_exist(tmp_path):
    services = yaml.safe_load((DEPLOY / "compose/compose.yaml").read_text())["services"]
    for volume in (volume for service in services.values() for volume in service.get("volumes", [])):
        assert not volume.startswith(".") or (DEPLOY / "compose" / volume.split(":")[0]).is_file()
    (tmp_path / "tokens").write_text(TOKEN)
    command = [argument.replace("/run/secrets/", "") for argument in services["replica-2"]["command"]]
    with started(
        [BINARY, *command], services["replica-2"]["environment"] | SECRETS["headcount-s3"], tmp_path
    ) as server:
        until(lambda: "listening for gRPC" in (tmp_path / "log").read_text() or server.poll() is not None)
        assert probe(server, 8080, "/readyz")
