# It names the pods, and leads Prometheus to them. PFCP and GTP-U go to the pods' own addresses.
apiVersion: v1
kind: Service
metadata:
  name: {{ .Release.Name }}
  labels: {{- include "gtpgw.labels" . | nindent 4 }}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {{- include "gtpgw.labels" . | nindent 4 }}
  ports:
    - {name: metrics, port: 12152}
