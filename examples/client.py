"""Call headcount from a stock grpcio client: upload a genome, print progress, and get its history.

    pip install grpcio grpcio-tools
    mkdir -p stubs
    python -m grpc_tools.protoc -I proto --python_out=stubs --pyi_out=stubs --grpc_python_out=stubs \
        proto/headcount/v1/*.proto
    PYTHONPATH=stubs python examples/client.py 127.0.0.1:50051 examples/data/genome.psmcfa.gz 1.25e-8
"""

import argparse
import hashlib
import sys
from collections.abc import Iterator
from pathlib import Path

import grpc
from headcount.v1 import common_pb2, demography_pb2, demography_pb2_grpc, uploads_pb2, uploads_pb2_grpc

CHUNK_BYTES = 1 << 20


def upload(channel: grpc.Channel, path: Path) -> common_pb2.File:
    """Send a file, unless the server has it, and name it for a request."""
    with path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()

    def messages() -> Iterator[uploads_pb2.UploadRequest]:
        yield uploads_pb2.UploadRequest(header=uploads_pb2.UploadHeader(digest=digest, size=path.stat().st_size))
        with path.open("rb") as file:
            while chunk := file.read(CHUNK_BYTES):
                yield uploads_pb2.UploadRequest(chunk=chunk)

    uploads = uploads_pb2_grpc.UploadsStub(channel)
    if uploads.FindMissing(uploads_pb2.FindMissingRequest(digests=[digest])).digests:
        uploads.Upload(messages())
        print(f"uploaded {path.name}", file=sys.stderr)
    return common_pb2.File(name=path.name, digest=digest)


def fit(channel: grpc.Channel, genome: common_pb2.File, mutation_rate: float) -> demography_pb2.HistoryFit:
    """Run a fit to its end. After UNAVAILABLE, the same request resumes it."""
    request = demography_pb2.DemographyHistoryFitRequest(
        genomes=demography_pb2.GenomeInput(files=[genome]), mutation_rate=mutation_rate
    )
    for event in demography_pb2_grpc.DemographyHistoryStub(channel).Fit(request):
        match event.WhichOneof("event"):
            case "accepted":
                print(f"job {event.accepted.job_id}", file=sys.stderr)
            case "progress":
                print(f"{event.progress.stage}: {event.progress.done} of {event.progress.total}", file=sys.stderr)
            case "result":
                result: demography_pb2.HistoryFit = event.result
    return result


def main() -> None:
    parser = argparse.ArgumentParser(description="Fit a size history on a headcount server.")
    parser.add_argument("server", help="such as 127.0.0.1:50051")
    parser.add_argument("genome", type=Path)
    parser.add_argument("mutation_rate", type=float)
    args = parser.parse_args()
    try:
        with grpc.insecure_channel(args.server, [("grpc.max_receive_message_length", -1)]) as channel:
            result = fit(channel, upload(channel, args.genome), args.mutation_rate)
    except grpc.RpcError as error:
        sys.exit(f"{error.code().name}: {error.details()}")
    for warning in result.warnings:
        print(f"warning [{warning.code}]: {warning.message}", file=sys.stderr)
    print("generation\tsize\tlower\tupper")
    for row in result.history:
        print(f"{row.generation:.0f}\t{row.size:.0f}\t{row.lower:.0f}\t{row.upper:.0f}")


if __name__ == "__main__":
    main()
