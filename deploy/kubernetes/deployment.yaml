apiVersion: apps/v1
kind: Deployment
metadata:
  name: processord
  labels:
    app.kubernetes.io/name: processord
spec:
  replicas: 3
  strategy:
    # A change of sequencing key needs old nodes alive beside the new ones.
    rollingUpdate:
      maxSurge: 1
      maxUnavailable: 0
  minReadySeconds: 5
  selector:
    matchLabels:
      app.kubernetes.io/name: processord
  template:
    metadata:
      labels:
        app.kubernetes.io/name: processord
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "7401"
    spec:
      # Time to finish the batches in hand and give up the claims.
      terminationGracePeriodSeconds: 30
      automountServiceAccountToken: false
      # Service links are variables named PROCESSORD_*, as the flags' are.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: processord
      containers:
        - name: processord
          image: processord
          args: [run, -c, /etc/processord/processord.yaml, --log-json]
          env:
            - name: PROCESSORD_NODE_ID
              valueFrom:
                fieldRef: {fieldPath: metadata.name}
            - name: DATABASE_URL
              valueFrom:
                secretKeyRef: {name: processord, key: database-url}
            - name: PROCESSORD_AUTH_TOKEN
              valueFrom:
                secretKeyRef: {name: processord, key: auth-token}
            # For: kubectl exec deploy/processord -- processorctl status
            - name: PROCESSORCTL_AUTH_TOKEN
              valueFrom:
                secretKeyRef: {name: processord, key: auth-token}
          ports:
            - {name: grpc, containerPort: 7400}
            - {name: http, containerPort: 7401}
          # A node outlasts the loss of its database, so only readiness depends on that.
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 3
          resources:
            requests: {cpu: 100m, memory: 256Mi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: configuration, mountPath: /etc/processord, readOnly: true}
      volumes:
        - name: configuration
          configMap:
            name: processord
