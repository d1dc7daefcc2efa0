# The service, a Ray head and two workers. From the project's root:
#
#   export PANELVOL_TOKEN=$(openssl rand -hex 32) RAY_AUTH_TOKEN=$(openssl rand -hex 32)
#   docker compose --file deploy/compose.yaml up --build
name: panelvol

x-ray-environment: &ray-environment
  RAY_AUTH_MODE: token
  RAY_AUTH_TOKEN: ${RAY_AUTH_TOKEN:?set RAY_AUTH_TOKEN}
  RAY_USAGE_STATS_ENABLED: "0"
  # Or Ray kills actors whenever anything fills the machine.
  RAY_memory_monitor_refresh_ms: "0"

x-container: &container
  build: ..
  init: true
  restart: unless-stopped

x-ray-node: &ray-node
  <<: *container
  environment: *ray-environment
  shm_size: 1gb
  networks: [ray]
  healthcheck:
    disable: true

services:
  service:
    <<: *container
    command: panelvol serve --ray-address ray://head:10001 --actors 4
    environment:
      <<: *ray-environment
      PANELVOL_TOKEN: ${PANELVOL_TOKEN:?set PANELVOL_TOKEN}
      PANELVOL_READ_TOKEN: ${PANELVOL_READ_TOKEN:-}
    ports: ["127.0.0.1:8000:8000"]
    volumes: ["data:/data"]
    networks: [default, ray]
    depends_on: [head, worker]

  # With no CPUs, the head gets no actors.
  head:
    <<: *ray-node
    command: >-
      ray start --block --head --port 6379 --ray-client-server-port 10001 --num-cpus 0
      --include-dashboard false --object-store-memory 500000000

  worker:
    <<: *ray-node
    command: ray start --block --address head:6379 --num-cpus 2 --object-store-memory 500000000
    depends_on: [head]
    deploy:
      replicas: 2

networks:
  # Ray runs any code that it is sent, so this network has no way in or out.
  ray:
    internal: true

volumes:
  data:
