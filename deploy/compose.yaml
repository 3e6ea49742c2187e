# In the folder that holds study.toml and its inputs, with the image built:
#   export RAY_AUTH_TOKEN=$(openssl rand -hex 32) OWNER=$(id -u):$(id -g)
#   docker compose -f PATH/deploy/compose.yaml --project-directory . up --exit-code-from head
# The network is internal and no port is published. Running it again resumes.
x-node: &node
  image: dgray:0.1.0
  init: true
  user: ${OWNER:-1000}
  shm_size: 2gb
  networks: [ray]
  environment:
    HOME: /tmp
    RAY_AUTH_TOKEN: ${RAY_AUTH_TOKEN:?set it to a random secret}

services:
  head:
    <<: *node
    volumes: [".:/work"]
    stop_grace_period: 1m
    healthcheck:
      test: [CMD, bash, -c, "</dev/tcp/head/6379"]
      interval: 2s
      retries: 60
    command:
      - bash
      - -c
      - |
        dgray-node head "$$(hostname -i)" --num-cpus=0 &
        until ray status --address=head:6379 >/dev/null 2>&1; do kill -0 $$! || exit; sleep 1; done
        exec dgray run study.toml -o result.nc --resume --address head:6379
  worker:
    <<: *node
    deploy:
      replicas: 2
    depends_on:
      head:
        condition: service_healthy
    command: [bash, -c, 'exec dgray-node worker "$$(hostname -i)" head:6379 --num-cpus=2']

networks:
  ray:
    internal: true
