# From the root of the project: docker build -f deploy/Dockerfile -t headcount:0.1.0 .
FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo build --release --locked \
    && strip target/release/headcount \
    && mkdir /libraries \
    && ldd target/release/headcount | grep -o "/[^ ]*" | xargs cp --dereference --parents -t /libraries

# Nextflow and Snakemake need bash and ps in a task's image: build with --target pipeline.
FROM debian:bookworm-slim AS pipeline
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates procps \
    && rm -rf /var/lib/apt/lists/*
COPY --from=build /source/target/release/headcount /usr/local/bin/headcount
USER 65532:65532

# The server: the binary, its C library and the certificate authorities, and nothing else.
FROM scratch AS server
COPY --from=pipeline /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /libraries/ /
COPY --from=build /source/target/release/headcount /usr/local/bin/headcount
USER 65532:65532
EXPOSE 50051 8080
ENTRYPOINT ["/usr/local/bin/headcount"]
CMD ["serve", "--help"]
