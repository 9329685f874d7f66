# A standing cluster, for the Dask operator. docs/clusters.md shows how to make its two secrets.
#   IMAGE=... envsubst < cluster.yaml | kubectl apply -f -
apiVersion: kubernetes.dask.org/v1
kind: DaskCluster
metadata:
  name: hoc-dist
spec:
  scheduler:
    service:
      type: ClusterIP
      selector:
        dask.org/cluster-name: hoc-dist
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
          args: [dask, worker, --name=$(DASK_WORKER_NAME), --nthreads=4, --memory-limit=8GiB,
                 --no-dashboard, "--dashboard-address=127.0.0.1:0"]
          env:
            # Left unset, the operator would make this a tcp:// address.
            - {name: DASK_SCHEDULER_ADDRESS, value: "tls://hoc-dist-scheduler:8786"}
            - *encrypt
            - *ca
            - {name: DASK_DISTRIBUTED__COMM__TLS__WORKER__CERT, value: /tls/worker.pem}
            - {name: DASK_DISTRIBUTED__COMM__TLS__WORKER__KEY, value: /tls/worker.key}
          envFrom:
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
