# Needs a KubeRay operator that knows `authOptions`, and the image in your registry.
# Fill the volume as volume.yaml says, then: kubectl apply -f deploy/rayjob.yaml
# Ray's metrics port asks for no token, so only the job's own pods and the operator get in.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: dgray
spec:
  podSelector:
    matchLabels: {app: dgray}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {app: dgray}
    - from:
        - podSelector:
            matchLabels: {job-name: dgray}
        - namespaceSelector: {}
          podSelector:
            matchLabels: {app.kubernetes.io/name: kuberay-operator}  # installed by Helm
        - namespaceSelector: {}
          podSelector:
            matchLabels: {app.kubernetes.io/component: kuberay-operator}  # by kustomize
      ports:
        - port: 8265
---
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: dgray
spec:
  entrypoint: dgray-job /work/study.toml -o /work/result.nc --resume --address localhost:6379
  backoffLimit: 3  # each new attempt resumes from the checkpoint on the volume
  shutdownAfterJobFinishes: true
  rayClusterSpec:
    rayVersion: "2.61.0"
    authOptions:
      mode: token
    headGroupSpec:
      rayStartParams:
        num-cpus: "0"
        disable-usage-stats: "true"
      template:
        metadata:
          labels: {app: dgray}
        spec:
          securityContext:
            fsGroup: 1000
          containers:
            - name: head
              image: dgray:0.1.0
              resources:
                requests: {cpu: "2", memory: 6Gi}
                limits: {cpu: "2", memory: 6Gi}
              volumeMounts:
                - {name: work, mountPath: /work}
          volumes:
            - name: work
              persistentVolumeClaim:
                claimName: dgray-work
    workerGroupSpecs:
      - groupName: evaluators
        replicas: 4
        minReplicas: 4
        maxReplicas: 4
        rayStartParams: {}
        template:
          metadata:
            labels: {app: dgray}
          spec:
            containers:
              - name: worker
                image: dgray:0.1.0
                resources:
                  requests: {cpu: "8", memory: 12Gi}
                  limits: {cpu: "8", memory: 12Gi}
