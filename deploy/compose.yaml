# A scheduler, workers and an S3 store on one machine, with no published port.
# docs/clusters.md shows how to make ./certs, ./data and ./.env.
name: hoc-dist

x-confined: &confined
  # The owner of ./certs and ./data: Compose mounts files with the owner and mode that they have.
  user: ${HOC_USER:?set it to the uid and gid that own ./certs, such as 1000:1000}
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-hoc-dist: &hoc-dist
  <<: *confined
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  volumes: ["kernels:/var/cache/hoc-dist"]

x-tls: &tls
  DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION: "True"
  DASK_DISTRIBUTED__COMM__TLS__CA_FILE: /run/secrets/ca.pem

x-addresses: &addresses
  DASK_SCHEDULER_ADDRESS: tls://scheduler:8786
  AWS_ENDPOINT_URL: http://s3:9000
  AWS_ACCESS_KEY_ID: ${HOC_S3_KEY:?set it to a random string}
  AWS_SECRET_ACCESS_KEY: ${HOC_S3_SECRET:?set it to a random string}

services:
  scheduler:
    <<: *hoc-dist
    # Even with no dashboard, Dask serves plain HTTP, and by default on every interface.
    command: dask scheduler --protocol tls --port 8786
      --no-dashboard --dashboard-address 127.0.0.1:8787
    environment:
      <<: *tls
      DASK_DISTRIBUTED__COMM__TLS__SCHEDULER__CERT: /run/secrets/scheduler.pem
      DASK_DISTRIBUTED__COMM__TLS__SCHEDULER__KEY: /run/secrets/scheduler.key
    secrets: [ca.pem, scheduler.pem, scheduler.key]
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import urllib.request as r; r.urlopen("http://127.0.0.1:8787/health")
      interval: 5s
      start_period: 60s
    restart: unless-stopped

  worker:
    <<: *hoc-dist
    command: dask worker --nthreads ${HOC_THREADS:-2} --memory-limit ${HOC_MEMORY:-4GiB}
      --no-dashboard --dashboard-address 127.0.0.1:0
    environment:
      <<: [*tls, *addresses]
      DASK_DISTRIBUTED__COMM__TLS__WORKER__CERT: /run/secrets/worker.pem
      DASK_DISTRIBUTED__COMM__TLS__WORKER__KEY: /run/secrets/worker.key
    secrets: [ca.pem, worker.pem, worker.key]
    depends_on: &ready
      scheduler: {condition: service_healthy}
      s3: {condition: service_started}
    deploy:
      replicas: 2
    restart: unless-stopped

  # The folder ./data is the bucket s3://data.
  s3:
    <<: *confined
    image: rclone/rclone:1.75.2
    command: serve s3 /buckets --addr :9000 --dir-cache-time 1s --config ""
    environment:
      HOME: /tmp
      RCLONE_AUTH_KEY: '"${HOC_S3_KEY:?},${HOC_S3_SECRET:?}"'
    volumes:
      - type: bind
        source: ./data
        target: /buckets/data
        bind: {create_host_path: false}
    restart: unless-stopped

  # docker compose run --rm client run s3://data/points.csv --out s3://data/run.zarr
  client:
    <<: *hoc-dist
    profiles: [client]
    entrypoint: [hoc-dist]
    environment:
      <<: [*tls, *addresses]
      DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT: /run/secrets/client.pem
      DASK_DISTRIBUTED__COMM__TLS__CLIENT__KEY: /run/secrets/client.key
    secrets: [ca.pem, client.pem, client.key]
    depends_on: *ready

networks:
  default:
    internal: true

volumes:
  kernels:

secrets:
  ca.pem: {file: ./certs/ca.pem}
  scheduler.pem: {file: ./certs/scheduler.pem}
  scheduler.key: {file: ./certs/scheduler.key}
  worker.pem: {file: ./certs/worker.pem}
  worker.key: {file: ./certs/worker.key}
  client.pem: {file: ./certs/client.pem}
  client.key: {file: ./certs/client.key}
