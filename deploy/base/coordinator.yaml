apiVersion: apps/v1
kind: Deployment
metadata:
  name: isard-coordinator
spec:
  # Its state is in the store, so a new Pod carries on, and two that overlap do no harm.
  replicas: 1
  selector:
    matchLabels: {app.kubernetes.io/component: coordinator}
  template:
    metadata:
      labels: {app.kubernetes.io/component: coordinator}
    spec:
      enableServiceLinks: false # or the Service would set ISARD_COORDINATOR_* variables
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: coordinator
          image: isard
          args: [coordinator, --listen, "[::]:7700"] # IPv4 too
          ports:
            - {name: grpc, containerPort: 7700}
          # These probes speak plain text. With TLS, use httpGet on /healthz with scheme: HTTPS.
          readinessProbe:
            grpc: {port: 7700}
            periodSeconds: 2
            timeoutSeconds: 5
          livenessProbe:
            grpc: {port: 7700}
            timeoutSeconds: 5
            failureThreshold: 12
          resources:
            requests: {cpu: 250m, memory: 512Mi}
            limits: {cpu: "2", memory: 512Mi}
          env:
            - name: ISARD_TOKEN
              valueFrom:
                secretKeyRef: {name: isard-token, key: token}
          envFrom:
            - configMapRef: {name: isard}
            - secretRef: {name: isard-store, optional: true}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
---
apiVersion: v1
kind: Service
metadata:
  name: isard-coordinator
spec:
  selector: {app.kubernetes.io/component: coordinator}
  ports:
    - {name: grpc, port: 7700, targetPort: grpc}
