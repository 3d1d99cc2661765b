apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ .Release.Name }}
  labels: {{- include "gtpgw.labels" . | nindent 4 }}
data:
  default.toml: {{ .Values.config | quote }}
