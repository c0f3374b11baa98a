{{- if .Values.monitoring.enabled }}
{{- $labels := merge (include "requite.labels" . | fromYaml) .Values.monitoring.labels }}
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: {{ include "requite.name" . }}
  labels: {{ toJson $labels }}
spec:
  # The rules expect all of a namespace's processes in one job.
  jobLabel: app.kubernetes.io/instance
  selector:
    matchLabels:
      {{- include "requite.selector" . | nindent 6 }}
  podMetricsEndpoints:
    - port: admin
      authorization:
        credentials: { name: {{ .Values.existingSecret | quote }}, key: REQUITE_METRICS_TOKEN }
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: {{ include "requite.name" . }}
  labels: {{ toJson $labels }}
spec:
  {{- .Files.Get "alerts.yml" | nindent 2 }}
{{- end }}
