# Build from the repository's root: docker build -f deploy/Dockerfile .
FROM python:3.11.14-slim-bookworm AS build
WORKDIR /source
COPY LICENSE README.md constraints.txt pyproject.toml ./
COPY models models
COPY detectors detectors
COPY services services
RUN python -m venv /opt/rotorwatch \
    && /opt/rotorwatch/bin/pip install --no-cache-dir -c constraints.txt ".[all]"

FROM python:3.11.14-slim-bookworm
# A new named volume takes the owner of the folder that it covers.
RUN groupadd --gid 10001 rotorwatch \
    && useradd --uid 10001 --gid 10001 --no-create-home --home-dir /var/lib/rotorwatch rotorwatch \
    && install -d -o rotorwatch -g rotorwatch /var/lib/rotorwatch /var/cache/rotorwatch
COPY --from=build /opt/rotorwatch /opt/rotorwatch
ENV PATH=/opt/rotorwatch/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    XDG_CACHE_HOME=/var/cache/rotorwatch \
    NUMBA_CACHE_DIR=/var/cache/rotorwatch/numba
USER 10001:10001
WORKDIR /var/lib/rotorwatch
ENTRYPOINT ["rotorwatch"]
CMD ["--help"]
