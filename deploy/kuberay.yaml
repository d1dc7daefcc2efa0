# Needs the KubeRay operator, the image in a registry that the cluster can reach, and the secret:
#
#   kubectl create secret generic panelvol \
#     --from-literal PANELVOL_TOKEN=$(openssl rand -hex 32) \
#     --from-literal PANELVOL_READ_TOKEN=$(openssl rand -hex 32) \
#     --from-literal RAY_AUTH_TOKEN=$(openssl rand -hex 32)
apiVersion: ray.io/v1
kind: RayCluster
metadata:
  name: panelvol
spec:
  rayVersion: "2.61.0"
  headGroupSpec:
    # With no CPUs, the head gets no actors.
    rayStartParams: { num-cpus: "0", ray-client-server-port: "10001", include-dashboard: "false" }
    template:
      spec:
        containers:
          - name: head
            image: panelvol:0.1.0
            env: &ray-environment
              - { name: RAY_AUTH_MODE, value: token }
              - { name: RAY_USAGE_STATS_ENABLED, value: "0" }
              # Or Ray kills actors whenever anything fills the machine.
              - { name: RAY_memory_monitor_refresh_ms, value: "0" }
              - name: RAY_AUTH_TOKEN
                valueFrom: { secretKeyRef: { name: panelvol, key: RAY_AUTH_TOKEN } }
            ports:
              - { name: gcs, containerPort: 6379 }
              - { name: client, containerPort: 10001 }
            resources: { limits: { cpu: "1", memory: 2Gi } }
            # KubeRay's own probes need wget and Ray's dashboard, which the image leaves out.
            readinessProbe: { tcpSocket: { port: 10001 } }
            livenessProbe: { tcpSocket: { port: 6379 }, initialDelaySeconds: 30 }
  workerGroupSpecs:
    - groupName: workers
      replicas: 2
      rayStartParams: { node-manager-port: "6380" }
      template:
        spec:
          containers:
            - name: worker
              image: panelvol:0.1.0
              env: *ray-environment
              resources: { limits: { cpu: "2", memory: 4Gi } }
              readinessProbe: { tcpSocket: { port: 6380 } }
              livenessProbe: { tcpSocket: { port: 6380 }, initialDelaySeconds: 30 }
---
# One replica: a data folder has one service. Its disk must be a block device, not a file share.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: panelvol
spec:
  serviceName: panelvol
  replicas: 1
  selector: { matchLabels: { app: panelvol } }
  template:
    metadata:
      labels: { app: panelvol }
    spec:
      # The Service below would otherwise set PANELVOL_PORT to a URL.
      enableServiceLinks: false
      securityContext: { runAsNonRoot: true, runAsUser: 10001, fsGroup: 10001 }
      containers:
        - name: service
          image: panelvol:0.1.0
          command: [panelvol, serve, --ray-address, "ray://panelvol-head-svc:10001", --actors, "4"]
          env: [{ name: RAY_AUTH_MODE, value: token }]
          envFrom: [{ secretRef: { name: panelvol } }]
          ports: [{ name: http, containerPort: 8000 }]
          resources: { limits: { cpu: "2", memory: 8Gi } }
          volumeMounts: [{ name: data, mountPath: /data }]
          startupProbe: { httpGet: { path: /healthz, port: http }, failureThreshold: 30 }
          livenessProbe: { httpGet: { path: /healthz, port: http }, timeoutSeconds: 10 }
          # Not /readyz: while actors recover, reads still work, and there is no other pod to ask.
          readinessProbe: { httpGet: { path: /healthz, port: http }, timeoutSeconds: 10 }
  volumeClaimTemplates:
    - metadata: { name: data }
      spec:
        accessModes: [ReadWriteOnce]
        resources: { requests: { storage: 20Gi } }
---
apiVersion: v1
kind: Service
metadata:
  name: panelvol
spec:
  selector: { app: panelvol }
  ports: [{ port: 8000, targetPort: http }]
