FROM python:3.13-slim AS build
WORKDIR /source
COPY pyproject.toml README.md ./
COPY hub hub
COPY mappers mappers
COPY store store
COPY schemas schemas
RUN python -m venv /opt/catalog-hub && /opt/catalog-hub/bin/pip install --no-cache-dir .

FROM python:3.13-slim
COPY --from=build /opt/catalog-hub /opt/catalog-hub
RUN useradd --uid 10001 --home-dir /data --create-home hub
ENV PATH=/opt/catalog-hub/bin:$PATH PYTHONUNBUFFERED=1
USER 10001
WORKDIR /data
ENTRYPOINT ["catalog-hub"]
CMD ["run"]
