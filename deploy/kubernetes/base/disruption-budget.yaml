apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: headcount
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: headcount}
