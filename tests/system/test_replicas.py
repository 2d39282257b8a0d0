"""Replicas behind HAProxy that share an S3 store, and the Prometheus that watches them."""

import gzip
import json
import re
import subprocess

import yaml
from conftest import BINARY, DATA, PROJECT, clean_environment, fetch, free_port, headcount, metric, running, until

MONITORING = PROJECT / "deploy/monitoring"


def test_a_fit_survives_sigkill_with_the_numbers_of_an_undisturbed_run(cluster, tmp_path):
    # Unpacked, the genome is large enough to travel as an upload.
    genome = tmp_path / "genome.psmcfa"
    genome.write_bytes(gzip.decompress((DATA / "genome.psmcfa.gz").read_bytes()))
    fit = ["demography", "fit", genome, "--mutation-rate", 1.25e-8, "--states", 32]
    command, log = [BINARY, *fit, "--server", cluster.url, "--out", tmp_path / "out"], tmp_path / "client.log"
    with running(command, log, env=clean_environment()) as client:
        busy = until(lambda: [own for own in cluster.replicas if metric(own, "headcount_checkpoints_total") >= 3])[0]
        busy.process.kill()
        assert client.wait(300) == 0, log.read_text()

    before, after = log.read_text().split("resuming from a checkpoint")
    assert "uploading" in before and "uploading" not in after
    assert int(re.search(r"fitting: (\d+)", after)[1]) >= 10
    assert sum(metric(own, "headcount_resumed_jobs_total") for own in cluster.replicas) == 1
    assert (tmp_path / "out/result.json").read_text() == headcount(*fit, "--json")


def test_an_unreachable_store_is_a_clear_error_that_is_worth_retrying(cluster):
    cluster.store.kill()
    command = [BINARY, "demography", "limits", DATA / "history.yaml", "--server", cluster.url, "--retries", "0"]
    failed = subprocess.run(command, capture_output=True, text=True, env=clean_environment())
    assert failed.returncode == 75 and "the store failed" in failed.stderr


def test_prometheus_scrapes_every_metric_that_the_alerts_and_the_dashboard_name(cluster, tmp_path):
    subprocess.run(["promtool", "check", "rules", MONITORING / "alerts.yaml"], check=True)
    rules = yaml.safe_load((MONITORING / "alerts.yaml").read_text())
    assert yaml.safe_load((MONITORING / "prometheus-rule.yaml").read_text())["spec"] == rules

    config = yaml.safe_load((PROJECT / "deploy/compose/prometheus.yaml").read_text())
    config["global"]["scrape_interval"] = "1s"
    config["rule_files"] = [str(MONITORING / name) for name in config["rule_files"]]
    config["scrape_configs"][0]["static_configs"] = [{"targets": [own.http for own in cluster.replicas]}]
    (tmp_path / "prometheus.yaml").write_text(yaml.safe_dump(config))
    address = f"127.0.0.1:{free_port()}"
    flags = [f"--config.file={tmp_path}/prometheus.yaml", f"--storage.tsdb.path={tmp_path}/tsdb"]

    def query(expression):
        answer = subprocess.run(
            ["promtool", "query", "instant", "-o", "json", f"http://{address}", expression], capture_output=True
        )
        assert answer.returncode == 0, answer.stderr
        return json.loads(answer.stdout)

    with running(["prometheus", *flags, f"--web.listen-address={address}"], tmp_path / "prometheus.log"):
        until(lambda: fetch(f"http://{address}/-/ready") and len(query('up{job="headcount"} == 1')) == 3)
        panels = json.loads((MONITORING / "dashboard.json").read_text())["panels"]
        expressions = [target["expr"] for panel in panels for target in panel["targets"]]
        expressions += [rule["expr"] for rule in rules["groups"][0]["rules"]]
        for expression in expressions:
            query(expression)
        autoscaler = (PROJECT / "deploy/kubernetes/overlays/production/kustomization.yaml").read_text()
        names = set(re.findall(r"headcount_\w+", " ".join([*expressions, autoscaler])))
        assert len(names) >= 10
        for name in names:
            assert len(query(f"count by (instance) ({name})")) == 3, name
