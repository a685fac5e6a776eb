# Each ${file:…} is a key of the Secret "legate", which is mounted beside this file.
publicUrl: https://files.acme.example
listen: 0.0.0.0:8080
metrics: { listen: 0.0.0.0:9464 }
# The addresses of your ingress controller's pods.
trustedProxies: [10.244.0.0/16]
secret: ${file:secret}
database: ${file:database-url}
admins: [alice@acme.example]

storage:
  main:
    endpoint: https://s3.acme.example
    accessKeyId: ${file:s3-access-key}
    secretAccessKey: ${file:s3-secret-key}

buckets:
  reports:
    storage: main
    owners:
      '': [alice@acme.example]

tenants:
  acme:
    issuer: https://id.acme.example
    clientId: legate
    clientSecret: ${file:oidc-client-secret}
    domains: [acme.example]
