{{- if .Values.migration.enabled }}
apiVersion: batch/v1
kind: Job
metadata:
  name: {{ include "requite.name" . }}-migrate
  labels:
    {{- include "requite.labels" . | nindent 4 }}
  annotations:
    helm.sh/hook: pre-install,pre-upgrade
    helm.sh/hook-delete-policy: before-hook-creation
spec:
  backoffLimit: 3
  template:
    metadata:
      labels:
        {{- include "requite.labels" . | nindent 8 }}
        app.kubernetes.io/component: migrate
      annotations: {{ toJson .Values.podAnnotations }}
    spec:
      {{- include "requite.pod" . | nindent 6 }}
      restartPolicy: Never
      volumes: {{ toJson .Values.extraVolumes }}
      containers:
        - name: requite
          args: [migrate]
          {{- $secret := .Values.migration.existingSecret | default .Values.existingSecret }}
          {{- include "requite.container" (dict "root" . "secret" $secret "own" dict) | nindent 10 }}
          volumeMounts: {{ toJson .Values.extraVolumeMounts }}
          resources: {{ toJson .Values.migration.resources }}
{{- end }}
