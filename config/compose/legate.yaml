# The settings of docker-compose.yml. They are for trying Legate on one machine.
publicUrl: http://127.0.0.1:${LEGATE_PORT}
listen: ${BIND}:${LEGATE_PORT}
secret: ${LEGATE_SECRET}
database: ${DATABASE_URL}
admins: [alice@acme.example]

storage:
  minio:
    endpoint: ${S3_ENDPOINT}
    accessKeyId: ${S3_ACCESS_KEY}
    secretAccessKey: ${S3_SECRET_KEY}
    passthrough: true

buckets:
  reports:
    storage: minio
    owners:
      '': [alice@acme.example]
    policy:
      can: rwd

tenants:
  acme:
    issuer: http://127.0.0.1:${ACME_PORT}
    clientId: legate
    clientSecret: ${CLIENT_SECRET}
    domains: [acme.example]
  partner:
    issuer: http://127.0.0.1:${PARTNER_PORT}
    clientId: legate
    clientSecret: ${CLIENT_SECRET}
    domains: [partner.example]
