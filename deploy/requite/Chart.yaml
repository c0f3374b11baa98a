apiVersion: v2
name: requite
description: An event-sourced match engine on Kafka
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: ">=1.25.0-0"
