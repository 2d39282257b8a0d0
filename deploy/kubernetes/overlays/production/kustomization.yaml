# The base, with monitoring by the Prometheus Operator and autoscaling on the queue as well as on CPU.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: headcount
resources:
  - ../../base
components:
  - ../../../monitoring
patches:
  - target: {kind: HorizontalPodAutoscaler}
    # Needs prometheus-adapter to offer headcount_queue_depth, summed by pod.
    patch: |-
      - op: add
        path: /spec/metrics/-
        value:
          type: Pods
          pods:
            metric: {name: headcount_queue_depth}
            target: {type: AverageValue, averageValue: "2"}
