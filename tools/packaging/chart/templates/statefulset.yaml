{{- $usesHost := empty .Values.multus.networks }}
{{- $isScraped := or .Values.serviceMonitor.enabled (not $usesHost) }}
{{- $folder := printf "gtpgw-%s-%s" .Release.Namespace (.Release.Name | replace "." "-") }}
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: {{ .Release.Name }}
  labels: {{- include "gtpgw.labels" . | nindent 4 }}
spec:
  serviceName: {{ .Release.Name }}
  replicas: {{ ternary 2 1 .Values.pair.enabled }}
  podManagementPolicy: Parallel
  {{- if .Values.pair.enabled }}
  # The standby has to be replaced first, and Kubernetes does not know which pod that is.
  updateStrategy: {type: OnDelete}
  {{- end }}
  selector:
    matchLabels: {{- include "gtpgw.labels" . | nindent 6 }}
  template:
    metadata:
      labels: {{- include "gtpgw.labels" . | nindent 8 }}
      annotations:
        checksum/config: {{ .Values.config | sha256sum | quote }}
        {{- if not $usesHost }}
        k8s.v1.cni.cncf.io/networks: {{ join "," .Values.multus.networks | quote }}
        {{- end }}
    spec:
      {{- if $usesHost }}
      hostNetwork: true
      dnsPolicy: ClusterFirstWithHostNet
      {{- end }}
      automountServiceAccountToken: false
      # A Service whose name starts with gtpgw would otherwise add variables that look like settings.
      enableServiceLinks: false
      nodeSelector: {{ toJson .Values.nodeSelector }}
      tolerations: {{ toJson .Values.tolerations }}
      affinity:
        podAntiAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            - topologyKey: kubernetes.io/hostname
              labelSelector:
                matchLabels: {{- include "gtpgw.labels" . | nindent 18 }}
      containers:
        - name: gtpgw
          image: {{ .Values.image | quote }}
          imagePullPolicy: {{ .Values.imagePullPolicy }}
          args: [daemon, --config, /etc/gtpgw/default.toml]
          env:
            - name: POD_IP
              valueFrom: {fieldRef: {fieldPath: status.podIP}}
            - name: GTPGW_METRICS_LISTEN
              value: {{ ternary "$(POD_IP)" "127.0.0.1" $isScraped | quote }}
            {{- if .Values.pair.enabled }}
            - name: GTPGW_CLUSTER_NAME
              valueFrom: {fieldRef: {fieldPath: metadata.name}}
            - name: GTPGW_CLUSTER_LISTEN
              value: "$(POD_IP):2153"
            - name: GTPGW_CLUSTER_PAIR
              value: {{ .Release.Name | quote }}
            - name: GTPGW_CLUSTER_ETCD
              value: {{ required "a pair needs pair.etcd" .Values.pair.etcd | quote }}
            - name: GTPGW_CLUSTER_ADDRESSES
              value: {{ required "a pair needs pair.addresses" .Values.pair.addresses | quote }}
            {{- end }}
            {{- range $name, $value := .Values.env }}
            - name: {{ $name | quote }}
              {{- /* Helm reads every number as a float, and would write a million as 1e+06. */}}
              value: {{ ternary (toJson $value) $value (kindIs "float64" $value) | quote }}
            {{- end }}
          # On the host's network this also keeps a second gateway off the node, where it would take our interfaces.
          ports:
            - {name: metrics, containerPort: 12152}
          {{- range $probe, $path := dict "startupProbe" "/livez" "livenessProbe" "/livez" "readinessProbe" "/readyz" }}
          {{ $probe }}:
            httpGet: {path: {{ $path }}, port: metrics{{ if not $isScraped }}, host: 127.0.0.1{{ end }}}
            periodSeconds: 5
            timeoutSeconds: 3
            failureThreshold: {{ ternary 120 6 (eq $probe "startupProbe") }}
          {{- end }}
          securityContext:
            capabilities: {drop: [ALL], add: [NET_ADMIN, NET_RAW, SYS_ADMIN]}
            readOnlyRootFilesystem: true
            seccompProfile: {type: RuntimeDefault}
          resources: {{ toJson .Values.resources }}
          volumeMounts:
            - {name: config, mountPath: /etc/gtpgw, readOnly: true}
            - {name: store, mountPath: /var/lib/gtpgw}
            - {name: run, mountPath: /run/gtpgw}
            - {name: pins, mountPath: /run/gtpgw/default/pins}
      volumes:
        - name: config
          configMap: {name: {{ .Release.Name }}}
        # These two outlast the pod, and so let the next one take over under traffic.
        - name: run
          {{- if $usesHost }}
          hostPath: {path: /run/{{ $folder }}, type: DirectoryOrCreate}
          {{- else }}
          emptyDir: {medium: Memory}  # It names the network namespace, and the next pod has another.
          {{- end }}
        - name: pins
          hostPath: {path: /sys/fs/bpf/{{ $folder }}, type: DirectoryOrCreate}
  volumeClaimTemplates:
    - metadata: {name: store}
      spec:
        accessModes: [ReadWriteOnce]
        {{- with .Values.storage.className }}
        storageClassName: {{ . | quote }}
        {{- end }}
        resources:
          requests: {storage: {{ .Values.storage.size }}}
