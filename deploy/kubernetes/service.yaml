# Any node answers for the whole cluster.
apiVersion: v1
kind: Service
metadata:
  name: processord
  labels:
    app.kubernetes.io/name: processord
spec:
  selector:
    app.kubernetes.io/name: processord
  ports:
    - {name: grpc, port: 7400, targetPort: grpc}
    - {name: http, port: 7401, targetPort: http}
