# From the repository's root: docker build -f deploy/Dockerfile -t dgray:0.1.0 .
FROM python:3.13-slim

# KubeRay's probes and its job submitter need wget and Ray's dashboard.
RUN apt-get update && apt-get install --yes --no-install-recommends wget \
    && rm -rf /var/lib/apt/lists/*
COPY pyproject.toml constraints.txt README.md LICENSE /src/
COPY dgray /src/dgray
COPY actors /src/actors
RUN pip install --no-cache-dir --constraint /src/constraints.txt '/src[opendss]' 'ray[default]' \
    && rm -rf /src
COPY deploy/node.sh /usr/local/bin/dgray-node
COPY deploy/job.sh /usr/local/bin/dgray-job

RUN useradd --create-home --uid 1000 dgray && install --directory --owner dgray /work
USER 1000
# With this file in its home, a Ray head does not query the clouds' metadata addresses.
RUN echo '{}' > /home/dgray/ray_bootstrap_config.yaml
ENV RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=disabled
WORKDIR /work
CMD ["dgray", "--help"]
