# The admin port has no Service: whoever can open the dashboard can ban.
apiVersion: v1
kind: Service
metadata:
  name: {{ include "requite.name" . }}
  labels:
    {{- include "requite.labels" . | nindent 4 }}
spec:
  type: {{ .Values.api.service.type }}
  selector:
    {{- include "requite.selector" . | nindent 4 }}
    app.kubernetes.io/component: api
  ports:
    - { name: http, port: {{ .Values.api.service.port }}, targetPort: http }
