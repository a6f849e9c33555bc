apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: processord
  labels:
    app.kubernetes.io/name: processord
spec:
  maxUnavailable: 1
  # Without the database no pod is ready, and that must not block a machine's drain.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: processord
