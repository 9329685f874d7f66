# One image for the scheduler, the workers and the command line. From the top of the checkout:
#   docker build -f deploy/Dockerfile -t hoc-dist .
FROM python:3.13-slim AS build
WORKDIR /source
COPY LICENSE README.md pyproject.toml deploy/constraints.txt ./
COPY hoc_dist hoc_dist
ARG EXTRAS=all
# Pinned, so that images built on different days can serve in one cluster.
RUN python -m venv /opt/venv \
    && /opt/venv/bin/pip install --no-cache-dir --constraint constraints.txt ".[${EXTRAS}]"

FROM python:3.13-slim
COPY --from=build /opt/venv /opt/venv
# Kernels compile for the processor that they run on, so at first use and not here. The cache is
# open to any user id, since Compose and some Kubernetes clusters choose their own.
RUN useradd --uid 10001 --user-group --no-create-home --home-dir /tmp hoc-dist \
    && install -d -m 1777 /var/cache/hoc-dist
ENV PATH=/opt/venv/bin:$PATH \
    HOME=/tmp \
    NUMBA_CACHE_DIR=/var/cache/hoc-dist \
    PYTHONUNBUFFERED=1
USER 10001:10001
WORKDIR /tmp
CMD ["hoc-dist", "--help"]
