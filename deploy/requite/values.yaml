# docs/deploying.md explains the whole path. The chart runs no Kafka, PostgreSQL or Redis of its own.

image:
  # Build it from the Dockerfile, and push it to a registry of yours. There is no public image.
  repository: ""
  tag: "" # The chart's appVersion by default.
  pullPolicy: IfNotPresent
  pullSecrets: []

# A Secret whose keys are REQUITE_* variables: the URLs, the passwords, REQUITE_ADMIN_TOKEN and the keys for tokens.
existingSecret: requite

# The other REQUITE_* variables, such as REQUITE_KAFKA_BROKERS.
settings: {}

# The file that REQUITE_CONFIG names: attributes, plans and sources.
config: {}

# Serves the health checks, the metrics and the dashboard in every pod.
adminPort: 3001

api:
  replicas: 2
  port: 3000
  service:
    type: ClusterIP
    port: 80
  resources:
    requests: { cpu: 500m, memory: 384Mi }
    limits: { memory: 768Mi }

# One Deployment for each. A role that is not set up, such as webhooks with no URL, does nothing.
workers:
  matching:
    roles: [sources, matcher, relay]
    replicas: 2
    resources:
      requests: { cpu: 500m, memory: 384Mi }
      limits: { memory: 768Mi }
  projections:
    roles: [projections, regions, webhooks, reconciler, archive]
    replicas: 2
    resources:
      requests: { cpu: 500m, memory: 512Mi }
      limits: { memory: 1Gi }

# Runs `requite migrate` before each install and upgrade.
migration:
  enabled: true
  existingSecret: "" # For a user with more rights than the pods have. By default, theirs.
  resources:
    requests: { cpu: 250m, memory: 384Mi }
    limits: { memory: 1Gi }

disruptionBudget:
  enabled: true
  maxUnavailable: 1

# A PodMonitor and the alert rules. They need the Prometheus Operator, and REQUITE_METRICS_TOKEN in the Secret.
monitoring:
  enabled: false
  labels: {}

# An existing one, as for an IAM role.
serviceAccountName: ""
# For certificates, a token provider, .proto files or the regions file. The migration gets them too.
extraVolumes: []
extraVolumeMounts: []
podAnnotations: {}
nodeSelector: {}
tolerations: []
affinity: {}
