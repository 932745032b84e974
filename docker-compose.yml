# The separate set-up. docs/server/deployment.md says how to make the three secrets, which have no defaults.
name: hermes-mi

x-secret: &secret ${HERMES_SECRET:?set HERMES_SECRET in .env}
x-database-url: &database-url postgresql://hermes:${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}@postgres:5432/hermes
x-redis-url: &redis-url redis://:${REDIS_PASSWORD:?set REDIS_PASSWORD in .env}@redis:6379/0

x-hermes: &hermes
  build: .
  init: true
  restart: unless-stopped
  mem_limit: 1g
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  env_file:
    - path: hermes.env # any other HERMES_ settings
      required: false

x-health: &health
  interval: 10s
  timeout: 5s
  retries: 5
  start_period: 60s

services:
  postgres:
    image: postgres:15
    mem_limit: 2g
    restart: unless-stopped
    environment:
      POSTGRES_USER: hermes
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      <<: *health
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, hermes]

  redis:
    image: redis:7
    mem_limit: 256m
    restart: unless-stopped
    # The queue is rebuilt from the database, so Redis keeps nothing on disk.
    command: [redis-server, --save, "", --requirepass, "${REDIS_PASSWORD:?set REDIS_PASSWORD in .env}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set REDIS_PASSWORD in .env}
    healthcheck:
      <<: *health
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]

  migrate:
    <<: *hermes
    restart: "no"
    command: [hermes-mi, migrate]
    environment:
      HERMES_DATABASE_URL: *database-url
    depends_on:
      postgres: {condition: service_healthy}

  missing-data:
    <<: *hermes
    command: [hermes-mi, serve, missing-data, --host, 0.0.0.0, --port, "8000"]
    ports: ["127.0.0.1:8000:8000"]
    mem_limit: 8g # it reads each upload whole
    environment:
      HERMES_SECRET: *secret
      HERMES_DATABASE_URL: *database-url
      HERMES_IMPUTATION_URL: http://imputation:8001
      HERMES_POOLING_URL: http://pooling:8002
    depends_on:
      migrate: {condition: service_completed_successfully}
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as r; r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:8000/health')"]

  imputation:
    <<: *hermes
    command: [hermes-mi, serve, imputation, --host, 0.0.0.0, --port, "8001"]
    environment:
      HERMES_SECRET: *secret
      HERMES_REDIS_URL: *redis-url
    depends_on:
      redis: {condition: service_healthy}
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as r; r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:8001/health')"]

  pooling:
    <<: *hermes
    command: [hermes-mi, serve, pooling, --host, 0.0.0.0, --port, "8002"]
    mem_limit: 4g
    environment:
      HERMES_SECRET: *secret
      HERMES_DATABASE_URL: *database-url
    depends_on:
      migrate: {condition: service_completed_successfully}
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as r; r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:8002/health')"]

  web:
    <<: *hermes
    command: [hermes-mi, serve, web, --host, 0.0.0.0, --port, "8080"]
    ports: ["127.0.0.1:8080:8080"]
    mem_limit: 2g
    environment:
      HERMES_SECRET: *secret
      HERMES_MISSING_DATA_URL: http://missing-data:8000
    depends_on:
      missing-data: {condition: service_healthy}
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as r; r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:8080/health')"]

  worker:
    <<: *hermes
    command: [hermes-mi, worker]
    mem_limit: 8g # for all its processes, each with a dataset
    environment:
      HERMES_SECRET: *secret
      HERMES_REDIS_URL: *redis-url
      HERMES_MISSING_DATA_URL: http://missing-data:8000
      HERMES_POOLING_URL: http://pooling:8002
    depends_on:
      redis: {condition: service_healthy}
      missing-data: {condition: service_healthy}
      pooling: {condition: service_healthy}
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import os, redis; redis.from_url(os.environ['HERMES_REDIS_URL']).ping()"]

volumes:
  postgres:
