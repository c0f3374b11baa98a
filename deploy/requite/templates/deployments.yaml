{{- range $name, $component := include "requite.components" . | fromJson }}
{{- $own := dict "REQUITE_ADMIN_HOST" "0.0.0.0" "REQUITE_ADMIN_PORT" $.Values.adminPort }}
{{- $volumes := $.Values.extraVolumes }}
{{- $mounts := $.Values.extraVolumeMounts }}
{{- if eq $name "api" }}
{{- $own = merge $own (dict "REQUITE_HOST" "0.0.0.0" "REQUITE_PORT" $component.port) }}
{{- end }}
{{- if $.Values.config }}
{{- $own = set $own "REQUITE_CONFIG" "/etc/requite/config.json" }}
{{- $volumes = append $volumes (dict "name" "config" "configMap" (dict "name" (include "requite.name" $))) }}
{{- $mounts = append $mounts (dict "name" "config" "mountPath" "/etc/requite" "readOnly" true) }}
{{- end }}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ include "requite.name" $ }}-{{ $name }}
  labels:
    {{- include "requite.labels" $ | nindent 4 }}
spec:
  replicas: {{ $component.replicas }}
  strategy:
    rollingUpdate: { maxUnavailable: 0, maxSurge: 1 }
  selector:
    matchLabels:
      {{- include "requite.selector" $ | nindent 6 }}
      app.kubernetes.io/component: {{ $name }}
  template:
    metadata:
      labels:
        {{- include "requite.labels" $ | nindent 8 }}
        app.kubernetes.io/component: {{ $name }}
      # The file is read once, so a change to it must replace the pods.
      annotations: {{ merge (dict "checksum/config" (toJson $.Values.config | sha256sum)) $.Values.podAnnotations | toJson }}
    spec:
      {{- include "requite.pod" $ | nindent 6 }}
      terminationGracePeriodSeconds: 35
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              {{- include "requite.selector" $ | nindent 14 }}
              app.kubernetes.io/component: {{ $name }}
      volumes: {{ toJson $volumes }}
      containers:
        - name: requite
          args: {{ prepend $component.roles "run" | toJson }}
          {{- include "requite.container" (dict "root" $ "secret" $.Values.existingSecret "own" $own) | nindent 10 }}
          volumeMounts: {{ toJson $mounts }}
          resources: {{ $component.resources | default dict | toJson }}
          ports:
            - { name: admin, containerPort: {{ $.Values.adminPort }} }
            {{- if eq $name "api" }}
            - { name: http, containerPort: {{ $component.port }} }
          # Requests keep coming until every node has heard that the pod is going.
          lifecycle:
            preStop:
              exec: { command: [sleep, "5"] }
            {{- end }}
          # The port opens once the servers have been reached.
          startupProbe:
            httpGet: { path: /healthz, port: admin }
            periodSeconds: 2
            failureThreshold: 300
          livenessProbe:
            httpGet: { path: /healthz, port: admin }
            periodSeconds: 15
            timeoutSeconds: 10
            failureThreshold: 4
          readinessProbe:
            httpGet: { path: /readyz, port: admin }
            periodSeconds: 5
            timeoutSeconds: 5
{{- if $.Values.disruptionBudget.enabled }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: {{ include "requite.name" $ }}-{{ $name }}
  labels:
    {{- include "requite.labels" $ | nindent 4 }}
spec:
  maxUnavailable: {{ $.Values.disruptionBudget.maxUnavailable }}
  selector:
    matchLabels:
      {{- include "requite.selector" $ | nindent 6 }}
      app.kubernetes.io/component: {{ $name }}
{{- end }}
{{- end }}
