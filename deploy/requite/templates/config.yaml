{{- if .Values.config }}
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "requite.name" . }}
  labels:
    {{- include "requite.labels" . | nindent 4 }}
data:
  config.json: {{ toJson .Values.config | quote }}
{{- end }}
