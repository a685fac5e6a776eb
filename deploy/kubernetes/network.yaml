apiVersion: v1
kind: Service
metadata:
  name: legate
spec:
  selector: { app.kubernetes.io/name: legate }
  ports:
    - { name: http, port: 80, targetPort: http }
---
# Prometheus finds each replica by this name, also one that is not ready: its metrics say why.
apiVersion: v1
kind: Service
metadata:
  name: legate-metrics
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: { app.kubernetes.io/name: legate }
  ports:
    - { name: metrics, port: 9464, targetPort: metrics }
---
# Without this, any pod within trustedProxies could choose the address that Legate records and checks.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: legate
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/name: legate }
  policyTypes: [Ingress]
  ingress:
    - ports: [{ port: http }]
      from:
        - namespaceSelector:
            matchLabels: { kubernetes.io/metadata.name: ingress }
    - ports: [{ port: metrics }]
      from:
        - namespaceSelector:
            matchLabels: { kubernetes.io/metadata.name: monitoring }
