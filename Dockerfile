FROM python:3.11-slim-bookworm

# The osmium wheel links against the system's XML parser.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends libexpat1 \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --no-create-home manyways \
    && install -d -o manyways -g manyways -m 700 /var/lib/manyways /var/cache/manyways

WORKDIR /usr/src/manyways
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY migrations migrations
COPY service service
RUN pip install --no-cache-dir --constraint constraints.txt .

ENV MANYWAYS_DATA_DIR=/var/lib/manyways \
    MANYWAYS_KERNEL_CACHE_DIR=/var/cache/manyways
USER 10001
WORKDIR /var/lib/manyways
RUN python -c "from manyways.planning.warmup import compile_kernels; compile_kernels(print)"

VOLUME /var/lib/manyways
EXPOSE 8000
# On a processor unlike the builder's, the first start compiles the kernels again.
HEALTHCHECK --interval=10s --timeout=10s --start-period=3m \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8000); c.request('GET', '/readyz'); raise SystemExit(c.getresponse().status != 200)"]
CMD ["manyways", "serve", "--host", "0.0.0.0"]
