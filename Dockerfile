# One image a service, each from Debian 12's own packages: the same programs and versions that the tests run.
# COPY keeps a checkout's modes, which under a strict umask would shut out the user that the services run as.
FROM python:3.11-slim-bookworm AS base
ARG DEBIAN_FRONTEND=noninteractive
# A new volume takes its owner from the folder that it is mounted on.
RUN useradd --uid 10001 --create-home sleepsite \
    && install -d -o sleepsite -g sleepsite -m 700 /var/lib/sleepsite \
    && cd /var/lib/sleepsite && install -d -o sleepsite -g sleepsite -m 700 app backups mosquitto postgres secrets
WORKDIR /srv/sleepsite

FROM base AS postgres
RUN apt-get update && apt-get install -y --no-install-recommends postgresql-15 && rm -r /var/lib/apt/lists/*
COPY --chmod=755 deploy deploy
USER sleepsite

FROM base AS redis
RUN apt-get update && apt-get install -y --no-install-recommends redis-server && rm -r /var/lib/apt/lists/*
COPY --chmod=755 deploy deploy
USER sleepsite

FROM base AS mosquitto
RUN apt-get update && apt-get install -y --no-install-recommends mosquitto && rm -r /var/lib/apt/lists/*
COPY --chmod=755 deploy deploy
USER sleepsite

FROM base AS proxy
RUN apt-get update && apt-get install -y --no-install-recommends nginx-light openssl && rm -r /var/lib/apt/lists/*
COPY --chmod=755 deploy deploy
USER sleepsite

FROM base AS app
RUN apt-get update && apt-get install -y --no-install-recommends postgresql-client-15 && rm -r /var/lib/apt/lists/*
COPY requirements.txt .
RUN pip install --no-cache-dir -r requirements.txt
COPY . /tmp/source
RUN pip install --no-cache-dir --no-deps /tmp/source && rm -r /tmp/source
COPY --chmod=755 deploy deploy
USER sleepsite
