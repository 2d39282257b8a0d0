apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: headcount
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: headcount, app.kubernetes.io/component: balancer}
  endpoints:
    - {port: http, path: /metrics, interval: 15s}
