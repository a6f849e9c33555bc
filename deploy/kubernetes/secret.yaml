# Fill in a copy and apply it once. It is not in the kustomization, so that a
# deploy never overwrites it. With these values empty, a node refuses to start.
apiVersion: v1
kind: Secret
metadata:
  name: processord
  labels:
    app.kubernetes.io/name: processord
stringData:
  database-url: "" # postgres://user:password@host:5432/database
  auth-token: "" # for example from: openssl rand -hex 32
