{{- define "eris.role" }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ if not .namespace }}Cluster{{ end }}Role
metadata:
  name: {{ .name }}
  {{- with .namespace }}
  namespace: {{ . | quote }}
  {{- end }}
  labels: {{- include "eris.labels" .top | nindent 4 }}
rules: {{- include .rules .top | nindent 2 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ if not .namespace }}Cluster{{ end }}RoleBinding
metadata:
  name: {{ .name }}
  {{- with .namespace }}
  namespace: {{ . | quote }}
  {{- end }}
  labels: {{- include "eris.labels" .top | nindent 4 }}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: {{ if not .namespace }}Cluster{{ end }}Role
  name: {{ .name }}
subjects:
  - kind: ServiceAccount
    name: {{ include "eris.serviceAccount" .top | quote }}
    namespace: {{ .top.Release.Namespace | quote }}
{{- end }}

{{- define "eris.rules.manage" -}}
- apiGroups: [eris.dev]
  resources: [erisclusters, erisbuckets, eriskeys, erisexperiments]
  verbs: [list, watch]
- apiGroups: [eris.dev]
  resources: [erisclusters/status, erisbuckets/status, eriskeys/status, erisexperiments/status]
  verbs: [patch]
- apiGroups: [""]
  resources: [pods, persistentvolumeclaims, services, configmaps]
  verbs: [get, list, watch, create, patch, delete]
- apiGroups: [""]
  resources: [pods/status]
  verbs: [patch]
- apiGroups: [""]
  resources: [secrets]
  verbs: [get, create, patch, delete]
- apiGroups: [""]
  resources: [events]
  verbs: [create]
- apiGroups: [apps]
  resources: [statefulsets]
  verbs: [get, list, watch, create, patch, delete]
- apiGroups: [policy]
  resources: [poddisruptionbudgets]
  verbs: [get, list, watch, create, patch, delete]
- apiGroups: [networking.k8s.io]
  resources: [networkpolicies]
  verbs: [get, list, watch, create, patch, delete]
- apiGroups: [chaos-mesh.org]
  resources: [podchaos, networkchaos, timechaos]
  verbs: [get, list, create, patch, delete]
- apiGroups: [chaos-mesh.org]
  resources: [podnetworkchaos]
  verbs: [get, patch]
{{- end }}

{{- define "eris.rules.nodes" -}}
- apiGroups: [""]
  resources: [nodes, persistentvolumes]
  verbs: [list, watch]
- apiGroups: [storage.k8s.io]
  resources: [storageclasses]
  verbs: [list, watch]
{{- end }}

{{- define "eris.rules.lead" -}}
- apiGroups: [coordination.k8s.io]
  resources: [leases]
  verbs: [create]
- apiGroups: [coordination.k8s.io]
  resources: [leases]
  resourceNames: [{{ include "eris.name" . }}]
  verbs: [get, patch]
{{- end }}

{{- if .Values.serviceAccount.create }}
---
apiVersion: v1
kind: ServiceAccount
metadata:
  name: {{ include "eris.serviceAccount" . | quote }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "eris.labels" . | nindent 4 }}
  {{- with .Values.serviceAccount.annotations }}
  annotations: {{- toYaml . | nindent 4 }}
  {{- end }}
{{- end }}

{{- if .Values.rbac.create }}
{{- $name := include "eris.globalName" . }}
{{- range include "eris.namespaces" . | fromJsonArray | default (list "") }}
{{- include "eris.role" (dict "top" $ "name" $name "rules" "eris.rules.manage" "namespace" .) }}
{{- end }}
{{- include "eris.role" (dict "top" . "name" (print $name ".nodes") "rules" "eris.rules.nodes") }}
{{- include "eris.role" (dict "top" . "name" (print $name ".lease") "rules" "eris.rules.lead" "namespace" .Release.Namespace) }}
{{- end }}
