# One run on a cluster of its own, which the Dask operator deletes when the run ends.
# docs/clusters.md shows how to make its two secrets.
#   IMAGE=... INPUT=s3://... STORE=s3://... envsubst < job.yaml | kubectl apply -f -
apiVersion: kubernetes.dask.org/v1
kind: DaskJob
metadata:
  name: hoc-dist-job
spec:
  cluster:
    spec:
      scheduler:
        service:
          type: ClusterIP
          selector:
            dask.org/cluster-name: hoc-dist-job
            dask.org/component: scheduler
          ports:
            # The operator looks the port up by this name. It speaks TLS.
            - {name: tcp-comm, protocol: TCP, port: 8786, targetPort: tcp-comm}
        spec:
          automountServiceAccountToken: false
          securityContext: &pod-security
            runAsNonRoot: true
            runAsUser: 10001
            runAsGroup: 10001
            fsGroup: 10001
            seccompProfile: {type: RuntimeDefault}
          containers:
            - name: scheduler
              image: ${IMAGE}
              # Even with no dashboard, Dask serves plain HTTP, and by default on every interface.
              args: [dask, scheduler, --protocol=tls, --port=8786,
                     --no-dashboard, "--dashboard-address=127.0.0.1:8787"]
              env:
                - &encrypt {name: DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION, value: "True"}
                - &ca {name: DASK_DISTRIBUTED__COMM__TLS__CA_FILE, value: /tls/ca.pem}
                - {name: DASK_DISTRIBUTED__COMM__TLS__SCHEDULER__CERT, value: /tls/scheduler.pem}
                - {name: DASK_DISTRIBUTED__COMM__TLS__SCHEDULER__KEY, value: /tls/scheduler.key}
              ports:
                - {name: tcp-comm, protocol: TCP, containerPort: 8786}
              readinessProbe:
                exec:
                  command:
                    - python
                    - -c
                    - import urllib.request as r; r.urlopen("http://127.0.0.1:8787/health")
                periodSeconds: 5
                timeoutSeconds: 5
              resources:
                requests: {cpu: "1", memory: 2Gi}
                limits: {memory: 2Gi}
              securityContext: &container-security
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
                capabilities: {drop: [ALL]}
              volumeMounts: &mounts
                - {name: tls, mountPath: /tls, readOnly: true}
                - {name: tmp, mountPath: /tmp}
                - {name: kernels, mountPath: /var/cache/hoc-dist}
          volumes:
            - &tmp {name: tmp, emptyDir: {}}
            - &kernels {name: kernels, emptyDir: {}}
            - name: tls
              secret:
                secretName: hoc-dist-tls
                defaultMode: 0440
                items:
                  - {key: ca.pem, path: ca.pem}
                  - {key: scheduler.pem, path: scheduler.pem}
                  - {key: scheduler.key, path: scheduler.key}
      worker:
        replicas: 2
        spec:
          automountServiceAccountToken: false
          securityContext: *pod-security
          containers:
            - name: worker
              image: ${IMAGE}
              args: [dask, worker, --name=$(DASK_WORKER_NAME), --nthreads=4,
                     --memory-limit=8GiB, --no-dashboard, "--dashboard-address=127.0.0.1:0"]
              env:
                # Left unset, the operator would make this a tcp:// address.
                - &address {name: DASK_SCHEDULER_ADDRESS, value: "tls://hoc-dist-job-scheduler:8786"}
                - *encrypt
                - *ca
                - {name: DASK_DISTRIBUTED__COMM__TLS__WORKER__CERT, value: /tls/worker.pem}
                - {name: DASK_DISTRIBUTED__COMM__TLS__WORKER__KEY, value: /tls/worker.key}
              envFrom: &s3
                # Not needed where the pod's service account grants access to the bucket.
                - secretRef: {name: hoc-dist-s3, optional: true}
              resources:
                requests: {cpu: "4", memory: 8Gi}
                limits: {memory: 8Gi}
              securityContext: *container-security
              volumeMounts: *mounts
          volumes:
            - *tmp
            - *kernels
            - name: tls
              secret:
                secretName: hoc-dist-tls
                defaultMode: 0440
                items:
                  - {key: ca.pem, path: ca.pem}
                  - {key: worker.pem, path: worker.pem}
                  - {key: worker.key, path: worker.key}
  job:
    spec:
      # With OnFailure, refused input would loop for ever and hold the cluster.
      restartPolicy: Never
      automountServiceAccountToken: false
      securityContext: *pod-security
      initContainers:
        # All the pods start at once, and hoc-dist gives a scheduler only seconds to answer.
        - name: wait-for-cluster
          image: ${IMAGE}
          args:
            - python
            - -c
            - |
              from distributed import Client
              with Client(timeout="15m") as client:
                  client.wait_for_workers(1, timeout="15m")
          env: &client
            - *address
            - *encrypt
            - *ca
            - {name: DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT, value: /tls/client.pem}
            - {name: DASK_DISTRIBUTED__COMM__TLS__CLIENT__KEY, value: /tls/client.key}
          resources: &client-resources
            requests: {cpu: "1", memory: 4Gi}
            limits: {memory: 4Gi}
          securityContext: *container-security
          volumeMounts: *mounts
      containers:
        - name: run
          image: ${IMAGE}
          # No --detach: the cluster goes when this command ends.
          args: [hoc-dist, run, "${INPUT}", --out, "${STORE}", --format, json]
          env: *client
          envFrom: *s3
          resources: *client-resources
          securityContext: *container-security
          volumeMounts: *mounts
      volumes:
        - *tmp
        - *kernels
        - name: tls
          secret:
            secretName: hoc-dist-tls
            defaultMode: 0440
            items:
              - {key: ca.pem, path: ca.pem}
              - {key: client.pem, path: client.pem}
              - {key: client.key, path: client.key}
