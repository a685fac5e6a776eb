apiVersion: apps/v1
kind: Deployment
metadata:
  name: legate
spec:
  replicas: 2
  # Replicas of a former release keep its rules, so they must stop before the new one migrates.
  strategy: { type: Recreate }
  progressDeadlineSeconds: 2100
  selector:
    matchLabels: { app.kubernetes.io/name: legate }
  template:
    metadata:
      labels: { app.kubernetes.io/name: legate }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      # 5 s before SIGTERM, 20 s for requests, and time to record those that were cut.
      terminationGracePeriodSeconds: 50
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        runAsGroup: 1000
        fsGroup: 1000
        seccompProfile: { type: RuntimeDefault }
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app.kubernetes.io/name: legate }
      containers:
        - name: legate
          image: legate
          args: [serve, --watch]
          ports:
            - { name: http, containerPort: 8080 }
            - { name: metrics, containerPort: 9464 }
          # The port opens only after the migrations, which get 30 minutes.
          startupProbe:
            httpGet: { path: /_/healthz, port: http }
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 360
          livenessProbe:
            httpGet: { path: /_/healthz, port: http }
            timeoutSeconds: 5
            failureThreshold: 6
          # Legate waits 5 s for the database.
          readinessProbe:
            httpGet: { path: /_/readyz, port: http }
            timeoutSeconds: 7
          # SIGTERM closes the port at once, so the ingress must first hear that the pod is going.
          lifecycle:
            preStop:
              sleep: { seconds: 5 }
          resources:
            requests: { cpu: 250m, memory: 320Mi }
            limits: { memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          # No subPath: such a mount never sees a change.
          volumeMounts:
            - { name: config, mountPath: /etc/legate, readOnly: true }
      volumes:
        - name: config
          projected:
            defaultMode: 0440
            sources:
              - configMap: { name: legate }
              - secret: { name: legate }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: legate
spec:
  maxUnavailable: 1
  # While the database is down no replica is ready, and that should not hold up a node's drain.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: { app.kubernetes.io/name: legate }
