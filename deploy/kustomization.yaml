# Create the secret once from kubernetes/secret.yaml, then: kubectl apply -k deploy
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - kubernetes/deployment.yaml
  - kubernetes/service.yaml
  - kubernetes/disruption-budget.yaml
# The generated name follows the content, so a changed configuration rolls the pods.
configMapGenerator:
  - name: processord
    files: [processord.yaml]
# Point this at the image that you built from the Dockerfile and pushed.
images:
  - name: processord
    newName: processord
    newTag: latest
