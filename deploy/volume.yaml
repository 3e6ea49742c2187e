# The RayJob's volume, and a pod through which to fill it:
#   kubectl apply -f deploy/volume.yaml && kubectl wait --for=condition=Ready pod/dgray-files
#   kubectl cp FOLDER/. dgray-files:/work && kubectl delete pod dgray-files
# Apply it again after the job, to copy result.nc out.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: dgray-work
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests:
      storage: 10Gi
---
apiVersion: v1
kind: Pod
metadata:
  name: dgray-files
spec:
  securityContext:
    fsGroup: 1000
  containers:
    - name: files
      image: dgray:0.1.0
      command: [sleep, infinity]
      volumeMounts:
        - {name: work, mountPath: /work}
  volumes:
    - name: work
      persistentVolumeClaim:
        claimName: dgray-work
