ARG BASE=python:3.11-slim
FROM $BASE

# A service that binds FEDMST_HOST refuses to start without a token.
ENV PATH=/opt/fedmst/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/fedmst \
    XDG_STATE_HOME=/data \
    FEDMST_HOST=0.0.0.0
WORKDIR /data
ENTRYPOINT ["fedmst"]

ARG EXTRAS=postgres,mysql,duckdb,excel,geo
COPY . /usr/src/fedmst
RUN python3 -m venv /opt/fedmst \
    && cd /usr/src/fedmst \
    && pip install --no-cache-dir --constraint constraints.txt ".[$EXTRAS]"

# Kernels are compiled for the CPU that builds. The cache stays writable, by any user, because on
# another model of CPU they are compiled again.
RUN python /usr/src/fedmst/deploy/compile_kernels.py \
    && chmod -R a+rwX "$NUMBA_CACHE_DIR" \
    && useradd --uid 10001 --user-group --no-create-home --home-dir /data fedmst \
    && install -d -o fedmst -g fedmst /data /token

USER 10001:10001
