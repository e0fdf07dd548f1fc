# Workers that KEDA scales on the length of the queue. Make the secret first: see docs/cluster.md.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: windpool-worker
spec:
  selector:
    matchLabels: { app: windpool-worker }
  template:
    metadata:
      labels: { app: windpool-worker }
    spec:
      terminationGracePeriodSeconds: 25
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        # Volumes, the licence among them, belong to this group.
        fsGroup: 10001
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: worker
          # Push the image of deploy/Dockerfile to your registry, and name it here.
          image: registry.example/windpool:0.2.0
          args: [worker]
          envFrom:
            - secretRef: { name: windpool }
          env:
            # A container sees all of its node's cores, so say how many are its own.
            - { name: WINDPOOL_JOBS, value: "2" }
            - { name: WINDPOOL_CACHE, value: /tmp/cache }
            - { name: NUMBA_CACHE_DIR, value: /tmp/numba }
            # With the optional secret `gurobi`, add: { name: GRB_LICENSE_FILE, value: /licence/gurobi.lic }
            # It must be a web licence (WLS), or name a token server, a Compute Server or Instant Cloud.
          resources:
            requests: { cpu: "2", memory: 4Gi }
            limits: { memory: 4Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: scratch, mountPath: /tmp }
            - { name: licence, mountPath: /licence, readOnly: true }
            # For a folder store, add: { name: store, mountPath: /srv/windpool }
      volumes:
        - name: scratch
          emptyDir: { sizeLimit: 10Gi }
        - name: licence
          secret: { secretName: gurobi, optional: true }
        # For a folder store, add a ReadWriteMany claim: { name: store, persistentVolumeClaim: { claimName: windpool } }
---
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: windpool-worker
spec:
  scaleTargetRef: { name: windpool-worker }
  # One worker stays, to queue a sweep again if the broker loses it.
  minReplicaCount: 1
  maxReplicaCount: 100
  advanced:
    horizontalPodAutoscalerConfig:
      behavior:
        # Pods are ended whether busy or not, and a busy one loses the solves that are under way. So pods go only once
        # the backlog has been low for longer than a solve may take, and a few at a time. Raise this with time_limit.
        scaleDown:
          stabilizationWindowSeconds: 1500
          policies:
            - { type: Percent, value: 25, periodSeconds: 120 }
  triggers:
    - type: redis
      metadata:
        addressFromEnv: REDIS_ADDRESS
        passwordFromEnv: REDIS_PASSWORD
        enableTLS: "true"
        # Queued and running batches. Celery's own list is also empty while every worker is busy.
        listName: windpool:backlog
        # The batches for each pod: one for each of its WINDPOOL_JOBS.
        listLength: "2"
