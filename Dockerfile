FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY migrations migrations
COPY app app
RUN python -m venv /opt/driftband \
    && /opt/driftband/bin/pip install --no-cache-dir --constraint constraints.txt ".[apprise,dask]"

FROM python:3.11-slim
RUN useradd --uid 10001 --create-home --home-dir /data driftband
COPY --from=build /opt/driftband /opt/driftband
ENV PATH="/opt/driftband/bin:$PATH"
USER 10001
WORKDIR /data
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=10s --start-period=60s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8000, timeout=8); c.request('GET', '/readyz'); exit(c.getresponse().status != 200)"]
ENTRYPOINT ["driftband"]
CMD ["serve", "--host", "0.0.0.0"]
