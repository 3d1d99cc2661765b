# The image that you have built from tools/packaging/Dockerfile.
image: gtpgw:latest
imagePullPolicy: IfNotPresent

# The configuration file, in TOML. It needs at least an [attach] table.
config: ""
# Variables that override it, such as GTPGW_PFCP_ALLOW.
env: {}

# Without any networks, the pod uses the host's. With some, Multus adds them to the pod as net1, net2 and so on.
multus:
  networks: []

# The volume for the store, which holds the sessions and their usage.
storage:
  size: 2Gi
  className: ""

# A second pod that stands by on another node.
pair:
  enabled: false
  etcd: ""       # cluster.etcd
  addresses: ""  # cluster.addresses

# Both need the Prometheus Operator. With the first, the metrics are served on the pod's address, to anyone.
serviceMonitor:
  enabled: false
  labels: {}
alertRules:
  enabled: false
  labels: {}

nodeSelector: {}
tolerations: []
resources: {}
