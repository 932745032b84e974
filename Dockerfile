FROM python:3.11-slim-bookworm AS build
WORKDIR /src
COPY pyproject.toml constraints.txt README.md ./
COPY shared shared
COPY services services
COPY migrations migrations
COPY examples examples
RUN python -m venv /opt/hermes && /opt/hermes/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim-bookworm
# R and PSPP are the wrapped statistical packages.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends r-base-core r-cran-survival r-cran-jsonlite pspp \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --create-home --uid 10001 hermes \
    && install --directory --owner hermes --mode 700 /data \
    && install --directory --owner hermes /var/cache/hermes
COPY --from=build /opt/hermes /opt/hermes
ENV PATH=/opt/hermes/bin:$PATH HERMES_HOME=/data NUMBA_CACHE_DIR=/var/cache/hermes PYTHONUNBUFFERED=1
USER 10001
WORKDIR /data
RUN python -m hermes_stats.imputing.kernels.compiling
VOLUME /data
EXPOSE 8000
CMD ["hermes-mi", "serve", "--host", "0.0.0.0"]
