# Build from the project's root: docker build -f deploy/Dockerfile -t windpool .
# No licence and no password goes into the image. Both are passed in when it runs.
FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml uv.lock README.md ./
COPY scheduler scheduler
COPY shared shared
COPY worker worker
RUN pip install --no-cache-dir uv==0.13.15 \
    && UV_PROJECT_ENVIRONMENT=/opt/windpool uv sync --locked --no-dev --no-editable

FROM python:3.11-slim
RUN useradd --uid 10001 --create-home windpool
COPY --from=build /opt/windpool /opt/windpool
ENV PATH=/opt/windpool/bin:$PATH
USER 10001
WORKDIR /home/windpool
ENTRYPOINT ["windpool"]
CMD ["worker"]
