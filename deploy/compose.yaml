# A broker, an S3 server and workers on one machine. See docs/cluster.md.
#   docker compose -f deploy/compose.yaml up --build --scale worker=4
name: windpool

x-keys: &keys
  AWS_ACCESS_KEY_ID: ${S3_ACCESS_KEY:?Set S3_ACCESS_KEY}
  AWS_SECRET_ACCESS_KEY: ${S3_SECRET_KEY:?Set S3_SECRET_KEY}

x-windpool: &windpool
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  environment:
    <<: *keys
    AWS_ENDPOINT_URL: http://s3:8333
    AWS_DEFAULT_REGION: us-east-1
    WINDPOOL_STORE: s3://windpool/results
    WINDPOOL_BROKER: redis://:${REDIS_PASSWORD:?Set REDIS_PASSWORD, of letters and digits}@redis:6379/0
    WINDPOOL_JOBS: ${WORKER_JOBS:-1}

services:
  redis:
    image: valkey/valkey:9
    # Nothing needs saving: workers rebuild the queue from the bucket.
    command: [valkey-server, --save, "", --requirepass, "${REDIS_PASSWORD:?Set REDIS_PASSWORD, of letters and digits}"]
    ports: ["127.0.0.1:6379:6379"]
    restart: unless-stopped

  s3:
    image: chrislusf/seaweedfs:4.48
    # Only the S3 port leaves the container, since the others ask for no password.
    command:
      - server
      - -dir=/data
      - -ip=127.0.0.1
      - -ip.bind=127.0.0.1
      - -master.telemetry=false
      - -master.volumeSizeLimitMB=1024
      - -volume.max=100
      - -s3
      - -s3.ip.bind=0.0.0.0
      - -s3.port=8333
      - -s3.port.iceberg=0
      - -s3.port.lance=0
      - -s3.iam=false
      - -s3.autoCreateBucket=false
    environment: *keys
    ports: ["127.0.0.1:8333:8333"]
    volumes: ["bucket:/data"]
    restart: unless-stopped

  bucket:
    <<: *windpool
    entrypoint:
      - python
      - -c
      - |
        import boto3, botocore.config
        s3 = boto3.client("s3", config=botocore.config.Config(retries={"mode": "standard", "max_attempts": 12}))
        if "windpool" not in [one["Name"] for one in s3.list_buckets().get("Buckets", [])]:
            s3.create_bucket(Bucket="windpool")
    depends_on: [s3]

  worker:
    <<: *windpool
    init: true
    depends_on:
      redis: { condition: service_started }
      bucket: { condition: service_completed_successfully }
    restart: unless-stopped

volumes:
  bucket:
