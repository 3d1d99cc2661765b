{{- define "gtpgw.labels" -}}
app.kubernetes.io/name: gtpgw
app.kubernetes.io/instance: {{ .Release.Name }}
{{- end }}
