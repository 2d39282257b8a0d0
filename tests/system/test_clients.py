"""A stock grpcio client, and msprime as a peer."""

import json
import subprocess
import sys

import demes
import grpc
import msprime
import numpy as np
from conftest import DATA, PROJECT, clean_environment, headcount
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase

SERVICES = ["CensusSize", "SpeciesRichness", "BranchingABC", "DemographyHistory", "Jobs", "Uploads"]


def test_the_example_client_uploads_shows_progress_and_gets_the_command_s_numbers(server):
    genome = DATA / "genome.psmcfa.gz"
    command = [sys.executable, PROJECT / "examples/client.py", server.grpc, genome, "1.25e-8"]
    environment = clean_environment(PYTHONPATH=str(PROJECT / "target/stubs"))
    client = subprocess.run(command, capture_output=True, text=True, env=environment, check=True)
    assert "uploaded genome.psmcfa.gz" in client.stderr and "fitting: " in client.stderr
    alone = json.loads(headcount("demography", "fit", genome, "--mutation-rate", 1.25e-8, "--json"))
    assert [line.split("\t")[1] for line in client.stdout.splitlines()[1:]] == [
        f"{row['size']:.0f}" for row in alone["history"]
    ]


def test_health_and_reflection_know_every_service(server):
    with grpc.insecure_channel(server.grpc) as channel:
        listed = ProtoReflectionDescriptorDatabase(channel).get_services()
        for name in (f"headcount.v1.{service}" for service in SERVICES):
            answer = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest(service=name))
            assert name in listed and answer.status == answer.SERVING


def test_the_expected_spectrum_is_msprime_s(tmp_path):
    demography = msprime.Demography.from_demes(demes.load(DATA / "history.yaml"))
    replicates = msprime.sim_ancestry(6, demography=demography, num_replicates=20_000, random_seed=1)
    branches = np.array([trees.allele_frequency_spectrum(mode="branch", polarised=True) for trees in replicates])
    (tmp_path / "any.fs").write_text("13 unfolded\n" + " ".join(["100"] * 13) + "\n")
    settings = ["--mutation-rate", 1e-8, "--sequence-length", 1e8, "--ancestral", "reference", "--json"]
    result = headcount("demography", "likelihood", tmp_path / "any.fs", "--history", DATA / "history.yaml", *settings)
    classes = json.loads(result)["spectrum"]["classes"]
    assert classes[-1]["last"] == 11
    for own in classes:
        lengths = branches[:, own["first"] : own["last"] + 1].sum(axis=1)
        assert abs(own["expected"] - lengths.mean()) < 4 * lengths.std() / np.sqrt(len(lengths))


def test_msprime_loads_the_exported_history(tmp_path):
    fit = ["demography", "fit", DATA / "genome.psmcfa.gz", "--mutation-rate", 1.25e-8, "--iterations", 5]
    rows = json.loads(headcount(*fit, "--json", "--out", tmp_path))["history"]
    debugger = msprime.Demography.from_demes(demes.load(tmp_path / "history.demes.yaml")).debug()
    sizes = debugger.population_size_trajectory([row["generation"] + 1 for row in rows])[:, 0]
    assert np.allclose(sizes, [row["size"] for row in rows])
