# The production stack. docs/deployment.md describes it; `make stack` runs these same commands without Docker.
name: sleepsite

x-service: &service
  restart: unless-stopped
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    options: {max-size: 20m, max-file: "5"}

x-check: &check
  interval: 10s
  timeout: 10s
  retries: 6
  start_period: 60s

x-app: &app
  <<: *service
  build: {context: ., target: app}
  entrypoint: [deploy/app.sh]
  env_file:
    - {path: .env, required: false}
  environment:
    SLEEPSITE_URL: ${SLEEPSITE_URL:-https://localhost}
  volumes:
    - secrets:/var/lib/sleepsite/secrets:ro
    - app:/var/lib/sleepsite/app
  depends_on:
    migrate: {condition: service_completed_successfully}
    redis: {condition: service_healthy}
    mosquitto: {condition: service_healthy}

services:
  secrets:
    <<: *service
    build: {context: ., target: proxy}
    restart: "no"
    command: [deploy/secrets.sh]
    environment:
      SLEEPSITE_URL: ${SLEEPSITE_URL:-https://localhost}
    volumes:
      - secrets:/var/lib/sleepsite/secrets

  postgres:
    <<: *service
    build: {context: ., target: postgres}
    command: [deploy/postgres/start.sh]
    stop_signal: SIGINT
    stop_grace_period: 1m
    shm_size: 256m
    volumes:
      - secrets:/var/lib/sleepsite/secrets:ro
      - postgres:/var/lib/sleepsite/postgres
    healthcheck: {<<: *check, test: [CMD, deploy/check.sh, postgres]}
    depends_on: &after-secrets
      secrets: {condition: service_completed_successfully}

  redis:
    <<: *service
    build: {context: ., target: redis}
    command: [deploy/redis/start.sh]
    volumes:
      - secrets:/var/lib/sleepsite/secrets:ro
    healthcheck: {<<: *check, test: [CMD, deploy/check.sh, redis]}
    depends_on: *after-secrets

  mosquitto:
    <<: *service
    build: {context: ., target: mosquitto}
    command: [deploy/broker.sh]
    ports: ["8883:8883"]
    ulimits: {nofile: 65536}
    volumes:
      - secrets:/var/lib/sleepsite/secrets:ro
      - mosquitto:/var/lib/sleepsite/mosquitto
    healthcheck: {<<: *check, test: [CMD, deploy/check.sh, mosquitto]}
    depends_on: *after-secrets

  # Also the service to run commands in: docker compose run --rm migrate sleepsite ...
  migrate:
    <<: *app
    restart: "no"
    command: [sleepsite, migrate]
    volumes:
      - secrets:/var/lib/sleepsite/secrets:ro
      - app:/var/lib/sleepsite/app
      - backups:/var/lib/sleepsite/backups
    depends_on:
      postgres: {condition: service_healthy}

  web:
    <<: *app
    command: [deploy/web.sh]
    healthcheck: {<<: *check, test: [CMD, deploy/check.sh, web]}

  consumer:
    <<: *app
    command: [deploy/watched.sh, consumer, sleepsite, mqtt]
    healthcheck: {<<: *check, test: [CMD, deploy/check.sh, consumer]}

  # On a busy machine ingest and pages come first. Between containers, only the shares (of 1,024) see to that.
  worker:
    <<: *app
    cpu_shares: 110
    command: [deploy/watched.sh, worker, nice, celery, --quiet, -A, sleepsite, worker, --without-mingle, --without-gossip]
    healthcheck: {<<: *check, test: [CMD, deploy/check.sh, worker]}

  beat:
    <<: *app
    command: [deploy/watched.sh, beat, celery, --quiet, -A, sleepsite, beat]
    healthcheck: {<<: *check, test: [CMD, deploy/check.sh, beat]}

  proxy:
    <<: *service
    build: {context: ., target: proxy}
    command: [deploy/proxy/start.sh]
    ports: ["443:8443"]
    ulimits: {nofile: 65536}
    volumes:
      - secrets:/var/lib/sleepsite/secrets:ro
    healthcheck: {<<: *check, test: [CMD, deploy/check.sh, proxy]}
    depends_on:
      web: {condition: service_healthy}

volumes:
  secrets:
  postgres:
  mosquitto:
  app:
  backups:
