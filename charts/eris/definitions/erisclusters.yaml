# Written by `npm run generate` from the schemas in api/. Do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: erisclusters.eris.dev
  annotations:
    argocd.argoproj.io/sync-options: Prune=false,Delete=false
    kustomize.toolkit.fluxcd.io/prune: disabled
    helm.sh/resource-policy: keep
spec:
  group: eris.dev
  scope: Namespaced
  names:
    kind: ErisCluster
    listKind: ErisClusterList
    singular: eriscluster
    plural: erisclusters
    shortNames:
      - eris
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
        scale:
          specReplicasPath: .spec.members.min
          statusReplicasPath: .status.memberCount
          labelSelectorPath: .status.selector
      additionalPrinterColumns:
        - name: Target
          type: string
          jsonPath: .spec.target.availability
        - name: Ready
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].status
        - name: Met
          type: string
          jsonPath: .status.conditions[?(@.type=="TargetMet")].status
        - name: Redundant
          type: string
          jsonPath: .status.conditions[?(@.type=="FullyRedundant")].status
        - name: Budget
          type: string
          jsonPath: .status.budget.left
        - name: Members
          type: integer
          jsonPath: .status.memberCount
        - name: Layout
          type: string
          jsonPath: .status.layouts[0].name
        - name: Overhead
          type: number
          jsonPath: .status.overhead
        - name: Why
          type: string
          jsonPath: .status.explanation
          priority: 1
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          description: An S3 store that holds a stated availability and durability target at least cost.
          type: object
          properties:
            apiVersion:
              type: string
            kind:
              type: string
            metadata:
              type: object
            spec:
              description: What is wanted.
              type: object
              properties:
                target:
                  description: What the cluster must deliver. Required.
                  type: object
                  properties:
                    availability:
                      description: The share of requests that are served. Required.
                      type: string
                      maxLength: 40
                      anyOf:
                        - enum:
                            - write a percentage from 50% to just under 100%, such as "99.99%"
                        - minimum: 1
                          maximum: 0
                      x-kubernetes-validations:
                        - rule: self.matches('^[5-9][0-9]([.][0-9]+)? ?%?$')
                          message: write a percentage from 50% to just under 100%, such as "99.99%"
                    durability:
                      description: The chance that an object survives a year. Unset, 99.9999% unless a layout is pinned.
                      type: string
                      maxLength: 40
                      anyOf:
                        - enum:
                            - write a percentage from 50% to just under 100%, such as "99.999999999%"
                        - minimum: 1
                          maximum: 0
                      x-kubernetes-validations:
                        - rule: self.matches('^[5-9][0-9]([.][0-9]+)? ?%?$')
                          message: write a percentage from 50% to just under 100%, such as "99.999999999%"
                    meanTimeToDataLoss:
                      description: The mean time until any object is lost.
                      type: string
                      maxLength: 40
                      anyOf:
                        - enum:
                            - write one number and a unit (ms, s, m, h, d or y), such as 90s or 1.5h
                        - minimum: 1
                          maximum: 0
                      x-kubernetes-validations:
                        - rule: self.matches('^([0-9]+(?:[.][0-9]+)?) ?(ms|s|m|h|d|y)$')
                          message: write one number and a unit (ms, s, m, h, d or y), such as 90s or 1.5h
                        - rule: "!self.matches('^([0-9]+(?:[.][0-9]+)?) ?(ms|s|m|h|d|y)$') || double(self.find('[0-9.]+')) * {'ms': 1.0, 's': 1000.0, 'm': 60000.0, 'h': 3600000.0, 'd': 86400000.0, 'y': 31536000000.0}[self.find('[a-z]+')] >= 1000.0"
                          message: make it 1s or longer
                    survive:
                      description: Reads and writes go on with these down, whatever the failure model says.
                      type: object
                      properties:
                        members:
                          description: "Members that may be down at once. Default: 1."
                          type: integer
                          x-kubernetes-validations:
                            - rule: self >= 0 && self <= 9
                              message: write a whole number from 0 to 9
                          default: 1
                        zones:
                          description: "Whole zones that may be down at once. Default: 0."
                          type: integer
                          x-kubernetes-validations:
                            - rule: self >= 0 && self <= 9
                              message: write a whole number from 0 to 9
                          default: 0
                      default:
                        members: 1
                        zones: 0
                  x-kubernetes-validations:
                    - rule: has(self.availability)
                      message: write a percentage from 50% to just under 100%, such as "99.99%"
                      fieldPath: .availability
                members:
                  description: Bounds on the number of members. Each is one pod with one volume.
                  type: object
                  properties:
                    min:
                      description: "The fewest members. kubectl scale sets it. Default: 3."
                      type: integer
                      x-kubernetes-validations:
                        - rule: self >= 1 && self <= 1000
                          message: write a whole number from 1 to 1000
                      default: 3
                    max:
                      description: "The most members. It can be raised at any time. Default: 12."
                      type: integer
                      x-kubernetes-validations:
                        - rule: self >= 1 && self <= 1000
                          message: write a whole number from 1 to 1000
                      default: 12
                  x-kubernetes-validations:
                    - rule: self.min <= self.max
                      message: "min is above max: lower min or raise max (unset, they are 3 and 12)"
                  default:
                    min: 3
                    max: 12
                storage:
                  description: Each member's volume.
                  type: object
                  properties:
                    size:
                      description: "The least size of a member's volume. A larger one is used whole. Raising it expands the claims. Default: \"10Gi\"."
                      type: string
                      maxLength: 40
                      anyOf:
                        - enum:
                            - write a number of bytes with a unit, such as 50Mi, 100Gi or 2TB
                        - minimum: 1
                          maximum: 0
                      x-kubernetes-validations:
                        - rule: self.matches('^([0-9]+(?:[.][0-9]+)?) ?(k|[KMGTP]i?)?B?$')
                          message: write a number of bytes with a unit, such as 50Mi, 100Gi or 2TB
                        - rule: "!self.matches('^([0-9]+(?:[.][0-9]+)?) ?(k|[KMGTP]i?)?B?$') || !quantity(self.find('[0-9.]+') + self.find('Ki|[kKMGTP]i?').replace('K', 'k').replace('ki', 'Ki')).isLessThan(quantity('16Mi'))"
                          message: make it 16Mi or more; a number without a unit counts bytes
                        - rule: "!self.matches('^([0-9]+(?:[.][0-9]+)?) ?(k|[KMGTP]i?)?B?$') || !quantity(self.find('[0-9.]+') + self.find('Ki|[kKMGTP]i?').replace('K', 'k').replace('ki', 'Ki')).isLessThan(quantity(oldSelf.find('[0-9.]+') + oldSelf.find('Ki|[kKMGTP]i?').replace('K', 'k').replace('ki', 'Ki')))"
                          message: "a volume cannot shrink: keep the size, and lower members.max to use less storage"
                      default: 10Gi
                    storageClassName:
                      description: The StorageClass of new claims. Unset, the cluster's default.
                      type: string
                      maxLength: 253
                      anyOf:
                        - enum:
                            - write a name of lower-case letters, digits, "-" and ".", with a letter or digit at each end of a part
                        - minimum: 1
                          maximum: 0
                      x-kubernetes-validations:
                        - rule: self.matches('^[a-z0-9](-*[a-z0-9]|[.][a-z0-9])*$')
                          message: write a name of lower-case letters, digits, "-" and ".", with a letter or digit at each end of a part
                    whenDeleted:
                      description: 'What happens to the volumes, and so to all data, when the ErisCluster is deleted. Default: "Retain".'
                      type: string
                      enum:
                        - Retain
                        - Delete
                      default: Retain
                  default:
                    size: 10Gi
                    whenDeleted: Retain
                capacity:
                  description: Plan for at least this much data.
                  type: string
                  maxLength: 40
                  anyOf:
                    - enum:
                        - write a number of bytes with a unit, such as 50Mi, 100Gi or 2TB
                    - minimum: 1
                      maximum: 0
                  x-kubernetes-validations:
                    - rule: self.matches('^([0-9]+(?:[.][0-9]+)?) ?(k|[KMGTP]i?)?B?$')
                      message: write a number of bytes with a unit, such as 50Mi, 100Gi or 2TB
                objectSize:
                  description: The mean size of an object, until 10,000 are stored. Unset, they are taken to be large.
                  type: string
                  maxLength: 40
                  anyOf:
                    - enum:
                        - write a number of bytes with a unit, such as 50Mi, 100Gi or 2TB
                    - minimum: 1
                      maximum: 0
                  x-kubernetes-validations:
                    - rule: self.matches('^([0-9]+(?:[.][0-9]+)?) ?(k|[KMGTP]i?)?B?$')
                      message: write a number of bytes with a unit, such as 50Mi, 100Gi or 2TB
                    - rule: "!self.matches('^([0-9]+(?:[.][0-9]+)?) ?(k|[KMGTP]i?)?B?$') || !quantity(self.find('[0-9.]+') + self.find('Ki|[kKMGTP]i?').replace('K', 'k').replace('ki', 'Ki')).isLessThan(quantity('1Ki'))"
                      message: make it 1Ki or more; a number without a unit counts bytes
                failureModel:
                  description: The failures to assume until real ones have been seen.
                  type: object
                  properties:
                    hardware:
                      description: Sets the defaults below. Unset is auto, which reads the PersistentVolumes, and is local-disks where it cannot tell.
                      type: string
                      enum:
                        - auto
                        - local-disks
                        - network-volumes
                    volumeLifetime:
                      description: The mean life of a volume. Unset, 50y (2% a year) for local disks and 500y for network volumes.
                      type: string
                      maxLength: 40
                      anyOf:
                        - enum:
                            - write one number and a unit (ms, s, m, h, d or y), such as 90s or 1.5h
                        - minimum: 1
                          maximum: 0
                      x-kubernetes-validations:
                        - rule: self.matches('^([0-9]+(?:[.][0-9]+)?) ?(ms|s|m|h|d|y)$')
                          message: write one number and a unit (ms, s, m, h, d or y), such as 90s or 1.5h
                        - rule: "!self.matches('^([0-9]+(?:[.][0-9]+)?) ?(ms|s|m|h|d|y)$') || double(self.find('[0-9.]+')) * {'ms': 1.0, 's': 1000.0, 'm': 60000.0, 'h': 3600000.0, 'd': 86400000.0, 'y': 31536000000.0}[self.find('[a-z]+')] >= 1000.0"
                          message: make it 1s or longer
                    nodeLifetime:
                      description: The mean time until a node is lost with its volumes. Unset, 1500y; network volumes outlive their node.
                      type: string
                      maxLength: 40
                      anyOf:
                        - enum:
                            - write one number and a unit (ms, s, m, h, d or y), such as 90s or 1.5h
                        - minimum: 1
                          maximum: 0
                      x-kubernetes-validations:
                        - rule: self.matches('^([0-9]+(?:[.][0-9]+)?) ?(ms|s|m|h|d|y)$')
                          message: write one number and a unit (ms, s, m, h, d or y), such as 90s or 1.5h
                        - rule: "!self.matches('^([0-9]+(?:[.][0-9]+)?) ?(ms|s|m|h|d|y)$') || double(self.find('[0-9.]+')) * {'ms': 1.0, 's': 1000.0, 'm': 60000.0, 'h': 3600000.0, 'd': 86400000.0, 'y': 31536000000.0}[self.find('[a-z]+')] >= 1000.0"
                          message: make it 1s or longer
                    replacement:
                      description: The wait for a new member when none is spare. Unset, 48h for local disks and 2m for network volumes.
                      type: string
                      maxLength: 40
                      anyOf:
                        - enum:
                            - write one number and a unit (ms, s, m, h, d or y), such as 90s or 1.5h
                        - minimum: 1
                          maximum: 0
                      x-kubernetes-validations:
                        - rule: self.matches('^([0-9]+(?:[.][0-9]+)?) ?(ms|s|m|h|d|y)$')
                          message: write one number and a unit (ms, s, m, h, d or y), such as 90s or 1.5h
                    bursts:
                      description: Unset is auto. none leaves out failures that take several nodes of a rack, and zone outages unless they are set or seen.
                      type: string
                      enum:
                        - auto
                        - none
                    memberOutage:
                      description: How often one member is down with its volume intact.
                      type: object
                      properties:
                        every:
                          description: 'The mean time between outages. Default: "30d".'
                          type: string
                          maxLength: 40
                          anyOf:
                            - enum:
                                - write one number and a unit (ms, s, m, h, d or y), such as 90s or 1.5h
                            - minimum: 1
                              maximum: 0
                          x-kubernetes-validations:
                            - rule: self.matches('^([0-9]+(?:[.][0-9]+)?) ?(ms|s|m|h|d|y)$')
                              message: write one number and a unit (ms, s, m, h, d or y), such as 90s or 1.5h
                            - rule: "!self.matches('^([0-9]+(?:[.][0-9]+)?) ?(ms|s|m|h|d|y)$') || double(self.find('[0-9.]+')) * {'ms': 1.0, 's': 1000.0, 'm': 60000.0, 'h': 3600000.0, 'd': 86400000.0, 'y': 31536000000.0}[self.find('[a-z]+')] >= 1.0"
                              message: make it 1ms or longer
                          default: 30d
                        lasts:
                          description: 'The mean length of one. Default: "5m".'
                          type: string
                          maxLength: 40
                          anyOf:
                            - enum:
                                - write one number and a unit (ms, s, m, h, d or y), such as 90s or 1.5h
                            - minimum: 1
                              maximum: 0
                          x-kubernetes-validations:
                            - rule: self.matches('^([0-9]+(?:[.][0-9]+)?) ?(ms|s|m|h|d|y)$')
                              message: write one number and a unit (ms, s, m, h, d or y), such as 90s or 1.5h
                            - rule: "!self.matches('^([0-9]+(?:[.][0-9]+)?) ?(ms|s|m|h|d|y)$') || double(self.find('[0-9.]+')) * {'ms': 1.0, 's': 1000.0, 'm': 60000.0, 'h': 3600000.0, 'd': 86400000.0, 'y': 31536000000.0}[self.find('[a-z]+')] >= 1.0"
                              message: make it 1ms or longer
                          default: 5m
                      x-kubernetes-validations:
                        - rule: "!(has(self.every) && self.every.matches('^([0-9]+(?:[.][0-9]+)?) ?(ms|s|m|h|d|y)$') && has(self.lasts) && self.lasts.matches('^([0-9]+(?:[.][0-9]+)?) ?(ms|s|m|h|d|y)$')) || double(self.lasts.find('[0-9.]+')) * {'ms': 1.0, 's': 1000.0, 'm': 60000.0, 'h': 3600000.0, 'd': 86400000.0, 'y': 31536000000.0}[self.lasts.find('[a-z]+')] < double(self.every.find('[0-9.]+')) * {'ms': 1.0, 's': 1000.0, 'm': 60000.0, 'h': 3600000.0, 'd': 86400000.0, 'y': 31536000000.0}[self.every.find('[a-z]+')]"
                          message: "an outage must end before the next begins: make lasts shorter than every"
                      default:
                        every: 30d
                        lasts: 5m
                    zoneOutage:
                      description: How often a whole zone is down. Unset, for 2h every 2y.
                      type: object
                      properties:
                        every:
                          description: The mean time between outages. Required.
                          type: string
                          maxLength: 40
                          anyOf:
                            - enum:
                                - write one number and a unit (ms, s, m, h, d or y), such as 90s or 1.5h
                            - minimum: 1
                              maximum: 0
                          x-kubernetes-validations:
                            - rule: self.matches('^([0-9]+(?:[.][0-9]+)?) ?(ms|s|m|h|d|y)$')
                              message: write one number and a unit (ms, s, m, h, d or y), such as 90s or 1.5h
                            - rule: "!self.matches('^([0-9]+(?:[.][0-9]+)?) ?(ms|s|m|h|d|y)$') || double(self.find('[0-9.]+')) * {'ms': 1.0, 's': 1000.0, 'm': 60000.0, 'h': 3600000.0, 'd': 86400000.0, 'y': 31536000000.0}[self.find('[a-z]+')] >= 1.0"
                              message: make it 1ms or longer
                        lasts:
                          description: The mean length of one. Required.
                          type: string
                          maxLength: 40
                          anyOf:
                            - enum:
                                - write one number and a unit (ms, s, m, h, d or y), such as 90s or 1.5h
                            - minimum: 1
                              maximum: 0
                          x-kubernetes-validations:
                            - rule: self.matches('^([0-9]+(?:[.][0-9]+)?) ?(ms|s|m|h|d|y)$')
                              message: write one number and a unit (ms, s, m, h, d or y), such as 90s or 1.5h
                            - rule: "!self.matches('^([0-9]+(?:[.][0-9]+)?) ?(ms|s|m|h|d|y)$') || double(self.find('[0-9.]+')) * {'ms': 1.0, 's': 1000.0, 'm': 60000.0, 'h': 3600000.0, 'd': 86400000.0, 'y': 31536000000.0}[self.find('[a-z]+')] >= 1.0"
                              message: make it 1ms or longer
                      x-kubernetes-validations:
                        - rule: has(self.every)
                          message: write one number and a unit (ms, s, m, h, d or y), such as 90s or 1.5h
                          fieldPath: .every
                        - rule: has(self.lasts)
                          message: write one number and a unit (ms, s, m, h, d or y), such as 90s or 1.5h
                          fieldPath: .lasts
                        - rule: "!(has(self.every) && self.every.matches('^([0-9]+(?:[.][0-9]+)?) ?(ms|s|m|h|d|y)$') && has(self.lasts) && self.lasts.matches('^([0-9]+(?:[.][0-9]+)?) ?(ms|s|m|h|d|y)$')) || double(self.lasts.find('[0-9.]+')) * {'ms': 1.0, 's': 1000.0, 'm': 60000.0, 'h': 3600000.0, 'd': 86400000.0, 'y': 31536000000.0}[self.lasts.find('[a-z]+')] < double(self.every.find('[0-9.]+')) * {'ms': 1.0, 's': 1000.0, 'm': 60000.0, 'h': 3600000.0, 'd': 86400000.0, 'y': 31536000000.0}[self.every.find('[a-z]+')]"
                          message: "an outage must end before the next begins: make lasts shorter than every"
                    routingDelay:
                      description: How long requests go on being sent to a member that has died. Unset, 45s.
                      type: string
                      maxLength: 40
                      anyOf:
                        - enum:
                            - write one number and a unit (ms, s, m, h, d or y), such as 90s or 1.5h
                        - minimum: 1
                          maximum: 0
                      x-kubernetes-validations:
                        - rule: self.matches('^([0-9]+(?:[.][0-9]+)?) ?(ms|s|m|h|d|y)$')
                          message: write one number and a unit (ms, s, m, h, d or y), such as 90s or 1.5h
                        - rule: "!self.matches('^([0-9]+(?:[.][0-9]+)?) ?(ms|s|m|h|d|y)$') || double(self.find('[0-9.]+')) * {'ms': 1.0, 's': 1000.0, 'm': 60000.0, 'h': 3600000.0, 'd': 86400000.0, 'y': 31536000000.0}[self.find('[a-z]+')] >= 1000.0"
                          message: make it 1s or longer
                    learn:
                      description: "Correct these figures by the failures that really happen. Default: true."
                      type: boolean
                      default: true
                    memory:
                      description: 'The half-life of what was learned. Default: "180d".'
                      type: string
                      maxLength: 40
                      anyOf:
                        - enum:
                            - write one number and a unit (ms, s, m, h, d or y), such as 90s or 1.5h
                        - minimum: 1
                          maximum: 0
                      x-kubernetes-validations:
                        - rule: self.matches('^([0-9]+(?:[.][0-9]+)?) ?(ms|s|m|h|d|y)$')
                          message: write one number and a unit (ms, s, m, h, d or y), such as 90s or 1.5h
                        - rule: "!self.matches('^([0-9]+(?:[.][0-9]+)?) ?(ms|s|m|h|d|y)$') || double(self.find('[0-9.]+')) * {'ms': 1.0, 's': 1000.0, 'm': 60000.0, 'h': 3600000.0, 'd': 86400000.0, 'y': 31536000000.0}[self.find('[a-z]+')] >= 1000.0"
                          message: make it 1s or longer
                      default: 180d
                  default:
                    memberOutage:
                      every: 30d
                      lasts: 5m
                    learn: true
                    memory: 180d
                redundancy:
                  description: Limits on the layouts that the planner chooses.
                  type: object
                  properties:
                    schemes:
                      description: The codes that the planner may choose from. Unset, replica, rs, lrc and piggyback.
                      type: array
                      maxItems: 8
                      items:
                        type: string
                        enum:
                          - replica
                          - rs
                          - hybrid
                          - grid
                          - rlnc
                          - mbr
                          - lrc
                          - piggyback
                      x-kubernetes-validations:
                        - rule: size(self) > 0
                          message: name at least one scheme, such as [replica, rs]
                    layout:
                      description: Pins one layout, such as rs-4+2. It overrides schemes and applies at once.
                      type: string
                      maxLength: 40
                      anyOf:
                        - enum:
                            - write a layout such as replica-3, rs-4+2, hybrid-4+2, grid-2x2, rlnc-4+3, mbr-4+2, lrc-12+2+2 or piggyback-10+4
                        - minimum: 1
                          maximum: 0
                      x-kubernetes-validations:
                        - rule: self.matches('^(replica-[1-9][0-9]?|(rs|hybrid)-[1-9][0-9]?[+](0|[1-9][0-9]?)|(rlnc|mbr|piggyback)-[1-9][0-9]?[+][1-9][0-9]?|grid-[1-9][0-9]?x[1-9][0-9]?|lrc-[1-9][0-9]?[+][1-9][0-9]?[+][1-9][0-9]?)$')
                          message: write a layout such as replica-3, rs-4+2, hybrid-4+2, grid-2x2, rlnc-4+3, mbr-4+2, lrc-12+2+2 or piggyback-10+4
                        - rule: "!self.startsWith('lrc') || !self.matches('^(replica-[1-9][0-9]?|(rs|hybrid)-[1-9][0-9]?[+](0|[1-9][0-9]?)|(rlnc|mbr|piggyback)-[1-9][0-9]?[+][1-9][0-9]?|grid-[1-9][0-9]?x[1-9][0-9]?|lrc-[1-9][0-9]?[+][1-9][0-9]?[+][1-9][0-9]?)$') || int(self.find('[+][0-9]+')) <= int(self.find('[0-9]+')) || int(self.find('[+][0-9]+')) % int(self.find('[0-9]+')) == 0"
                          message: give lrc no more groups than data slots, as in lrc-12+2+2, or a multiple of them
                        - rule: "!self.matches('^(replica-[1-9][0-9]?|(rs|hybrid)-[1-9][0-9]?[+](0|[1-9][0-9]?)|(rlnc|mbr|piggyback)-[1-9][0-9]?[+][1-9][0-9]?|grid-[1-9][0-9]?x[1-9][0-9]?|lrc-[1-9][0-9]?[+][1-9][0-9]?[+][1-9][0-9]?)$') || (self.startsWith('replica') ? int(self.find('[0-9]+')) : int(self.find('[0-9]+')) + int(self.find('[0-9]+$')) + (self.startsWith('grid') ? int(self.find('[0-9]+')) * int(self.find('[0-9]+$')) : self.startsWith('hybrid') ? 1 : self.startsWith('lrc') ? int(self.find('[+][0-9]+')) : 0)) <= 20"
                          message: choose a layout with at most 20 slots, such as rs-16+4
                    lowerAfter:
                      description: 'The calm period before protection or members are given back. Default: "1h".'
                      type: string
                      maxLength: 40
                      anyOf:
                        - enum:
                            - write one number and a unit (ms, s, m, h, d or y), such as 90s or 1.5h
                        - minimum: 1
                          maximum: 0
                      x-kubernetes-validations:
                        - rule: self.matches('^([0-9]+(?:[.][0-9]+)?) ?(ms|s|m|h|d|y)$')
                          message: write one number and a unit (ms, s, m, h, d or y), such as 90s or 1.5h
                      default: 1h
                  default:
                    lowerAfter: 1h
                repair:
                  description: When and how fast lost redundancy is rebuilt.
                  type: object
                  properties:
                    mode:
                      description: 'When lost slots are rebuilt. auto waits only where that saves traffic and the target still holds. Default: "auto".'
                      type: string
                      enum:
                        - auto
                        - eager
                        - lazy
                        - on-read
                        - periodic
                      default: auto
                    threshold:
                      description: "For lazy: the lost slots at which a group is repaired. Unset, 2."
                      type: integer
                      x-kubernetes-validations:
                        - rule: self >= 1 && self <= 20
                          message: write a whole number from 1 to 20
                    period:
                      description: "For periodic: the time between rounds. Unset, 1d."
                      type: string
                      maxLength: 40
                      anyOf:
                        - enum:
                            - write one number and a unit (ms, s, m, h, d or y), such as 90s or 1.5h
                        - minimum: 1
                          maximum: 0
                      x-kubernetes-validations:
                        - rule: self.matches('^([0-9]+(?:[.][0-9]+)?) ?(ms|s|m|h|d|y)$')
                          message: write one number and a unit (ms, s, m, h, d or y), such as 90s or 1.5h
                        - rule: "!self.matches('^([0-9]+(?:[.][0-9]+)?) ?(ms|s|m|h|d|y)$') || double(self.find('[0-9.]+')) * {'ms': 1.0, 's': 1000.0, 'm': 60000.0, 'h': 3600000.0, 'd': 86400000.0, 'y': 31536000000.0}[self.find('[a-z]+')] >= 1000.0"
                          message: make it 1s or longer
                    floor:
                      description: In any mode, a group that can lose fewer volumes than this is repaired at once. Unset, 2, or what survive needs.
                      type: integer
                      x-kubernetes-validations:
                        - rule: self >= 2 && self <= 20
                          message: write a whole number from 2 to 20
                    after:
                      description: How long a member may be down before its slots count as lost. Unset, 10m, or longer where that saves traffic and the target holds.
                      type: string
                      maxLength: 40
                      anyOf:
                        - enum:
                            - write one number and a unit (ms, s, m, h, d or y), such as 90s or 1.5h
                        - minimum: 1
                          maximum: 0
                      x-kubernetes-validations:
                        - rule: self.matches('^([0-9]+(?:[.][0-9]+)?) ?(ms|s|m|h|d|y)$')
                          message: write one number and a unit (ms, s, m, h, d or y), such as 90s or 1.5h
                    bandwidth:
                      description: 'The bytes a second that one member may send for moves, and that its own moves may take. Default: "50Mi".'
                      type: string
                      maxLength: 40
                      anyOf:
                        - enum:
                            - write a number of bytes with a unit, such as 50Mi, 100Gi or 2TB
                        - minimum: 1
                          maximum: 0
                      x-kubernetes-validations:
                        - rule: self.matches('^([0-9]+(?:[.][0-9]+)?) ?(k|[KMGTP]i?)?B?$')
                          message: write a number of bytes with a unit, such as 50Mi, 100Gi or 2TB
                        - rule: "!self.matches('^([0-9]+(?:[.][0-9]+)?) ?(k|[KMGTP]i?)?B?$') || !quantity(self.find('[0-9.]+') + self.find('Ki|[kKMGTP]i?').replace('K', 'k').replace('ki', 'Ki')).isLessThan(quantity('1Ki'))"
                          message: make it 1Ki or more; a number without a unit counts bytes
                      default: 50Mi
                  x-kubernetes-validations:
                    - rule: "!has(self.threshold) || self.mode == 'lazy'"
                      message: "this applies only when mode is lazy: set that, or remove threshold"
                      fieldPath: .threshold
                    - rule: "!has(self.period) || self.mode == 'periodic'"
                      message: "this applies only when mode is periodic: set that, or remove period"
                      fieldPath: .period
                  default:
                    mode: auto
                    bandwidth: 50Mi
                placement:
                  description: Where data goes.
                  type: object
                  properties:
                    strategy:
                      description: 'How the members of a group are chosen. auto is global, unless another way makes losses clearly rarer. Default: "auto".'
                      type: string
                      enum:
                        - auto
                        - global
                        - chain
                        - buddy
                        - two-choices
                      default: auto
                    neighbourhood:
                      description: "For chain: a group lies within this many members in a row. Unset, and at least, as many as it has."
                      type: integer
                      x-kubernetes-validations:
                        - rule: self >= 1 && self <= 1000
                          message: write a whole number from 1 to 1000
                    rackLabel:
                      description: The node label that names racks. Unset, each zone is taken to be one rack.
                      type: string
                      maxLength: 317
                      anyOf:
                        - enum:
                            - write the key of a node label, such as topology.example.com/rack
                        - minimum: 1
                          maximum: 0
                      x-kubernetes-validations:
                        - rule: self.matches('^([a-z0-9](-*[a-z0-9]|[.][a-z0-9])*[/])?[A-Za-z0-9]([-_.A-Za-z0-9]{0,61}[A-Za-z0-9])?$')
                          message: write the key of a node label, such as topology.example.com/rack
                  x-kubernetes-validations:
                    - rule: "!has(self.neighbourhood) || self.strategy == 'chain'"
                      message: "this applies only when strategy is chain: set that, or remove neighbourhood"
                      fieldPath: .neighbourhood
                  default:
                    strategy: auto
                mirror:
                  description: A second site, which is sent every write and gives back what is lost.
                  type: object
                  properties:
                    endpoint:
                      description: The URL of any S3 service, such as another ERIS or MinIO. Required.
                      type: string
                      maxLength: 256
                      anyOf:
                        - enum:
                            - write a URL with no path, user or password, such as https://s3.example.com:9000
                        - minimum: 1
                          maximum: 0
                      x-kubernetes-validations:
                        - rule: self.matches('^https?:[/][/]([a-zA-Z0-9]([-.a-zA-Z0-9]*[a-zA-Z0-9])?)(:([1-9][0-9]{0,3}|[1-5][0-9]{4}|6[0-4][0-9]{3}|65[0-4][0-9]{2}|655[0-2][0-9]|6553[0-5]))?[/]?$')
                          message: write a URL with no path, user or password, such as https://s3.example.com:9000
                        - rule: "!self.matches('^https?:[/][/]([a-zA-Z0-9]([-.a-zA-Z0-9]*[a-zA-Z0-9])?)(:([1-9][0-9]{0,3}|[1-5][0-9]{4}|6[0-4][0-9]{3}|65[0-4][0-9]{2}|655[0-2][0-9]|6553[0-5]))?[/]?$') || isURL(self)"
                          message: write a URL with no path, user or password, such as https://s3.example.com:9000
                    region:
                      description: 'The region that requests to it are signed for. Default: "us-east-1".'
                      type: string
                      maxLength: 40
                      anyOf:
                        - enum:
                            - write a region such as us-east-1
                        - minimum: 1
                          maximum: 0
                      x-kubernetes-validations:
                        - rule: self.matches('^[-_a-zA-Z0-9]+$')
                          message: write a region such as us-east-1
                      default: us-east-1
                    secretName:
                      description: A Secret in the same namespace with AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and, for a private authority, ca.crt. A local cluster reads ERIS_MIRROR_ACCESS_KEY and ERIS_MIRROR_SECRET_KEY instead.
                      type: string
                      maxLength: 253
                      anyOf:
                        - enum:
                            - write a name of lower-case letters, digits, "-" and ".", with a letter or digit at each end of a part
                        - minimum: 1
                          maximum: 0
                      x-kubernetes-validations:
                        - rule: self.matches('^[a-z0-9](-*[a-z0-9]|[.][a-z0-9])*$')
                          message: write a name of lower-case letters, digits, "-" and ".", with a letter or digit at each end of a part
                    bucketPrefix:
                      description: Each bucket is mirrored to the bucket of its own name, with this in front.
                      type: string
                      maxLength: 32
                      anyOf:
                        - enum:
                            - write lower-case letters, digits and "-", starting with a letter or digit, such as photos-
                        - minimum: 1
                          maximum: 0
                      x-kubernetes-validations:
                        - rule: self.matches('^[a-z0-9][-a-z0-9]*$')
                          message: write lower-case letters, digits and "-", starting with a letter or digit, such as photos-
                    fill:
                      description: "Copies what the mirror already holds into this cluster, once. It replaces nothing that is here. Default: false."
                      type: boolean
                      default: false
                    readOnly:
                      description: "With fill, for moving in from a store that is in use: nothing is written or deleted there."
                      type: boolean
                    pass:
                      description: "With readOnly: raise it to compare every object again, and follow what has changed there. Unset, 1."
                      type: integer
                      x-kubernetes-validations:
                        - rule: self >= 1 && self <= 1000000
                          message: write a whole number from 1 to 1000000
                    durability:
                      description: 'The chance that the mirror still has an object that it was sent. Predictions use it. Default: "99.99%".'
                      type: string
                      maxLength: 40
                      anyOf:
                        - enum:
                            - write a percentage from 50% to just under 100%, such as "99.99%"
                        - minimum: 1
                          maximum: 0
                      x-kubernetes-validations:
                        - rule: self.matches('^[5-9][0-9]([.][0-9]+)? ?%?$')
                          message: write a percentage from 50% to just under 100%, such as "99.99%"
                      default: 99.99%
                  x-kubernetes-validations:
                    - rule: has(self.endpoint)
                      message: write a URL with no path, user or password, such as https://s3.example.com:9000
                      fieldPath: .endpoint
                    - rule: "!has(self.readOnly) || !self.readOnly || self.fill"
                      message: "a read-only mirror can only be filled from: set fill: true, or remove readOnly"
                      fieldPath: .readOnly
                    - rule: "!has(self.pass) || (has(self.readOnly) && self.readOnly)"
                      message: "only a read-only mirror is compared again: set readOnly: true, or remove pass"
                      fieldPath: .pass
                mode:
                  description: 'advise repairs, and only says what else it would change. pause changes nothing but buckets. Default: "manage".'
                  type: string
                  enum:
                    - manage
                    - advise
                    - pause
                  default: manage
                allowExperiments:
                  description: "Lets an ErisExperiment inject faults into this cluster. Default: false."
                  type: boolean
                  default: false
                pods:
                  description: The members' pods. A change restarts them one safe step at a time.
                  type: object
                  properties:
                    image:
                      description: The members' image. Without it they run the operator's, and follow its upgrades.
                      type: string
                      maxLength: 512
                      anyOf:
                        - enum:
                            - write an image name, such as registry.example.com/eris:1.2.3
                        - minimum: 1
                          maximum: 0
                      x-kubernetes-validations:
                        - rule: self.matches('^[!-~]+$')
                          message: write an image name, such as registry.example.com/eris:1.2.3
                    resources:
                      description: CPU and memory for each member. Without it, each requests 100m of CPU and 256Mi.
                      type: object
                      properties:
                        requests:
                          description: What each member is guaranteed.
                          type: object
                          maxProperties: 8
                          additionalProperties:
                            x-kubernetes-int-or-string: true
                          x-kubernetes-validations:
                            - rule: self.all(k, k.matches('^(cpu|memory|ephemeral-storage|hugepages-[0-9]+[KMG]i|[a-z0-9](-*[a-z0-9]|[.][a-z0-9])*[/][A-Za-z0-9]([-_.A-Za-z0-9]{0,61}[A-Za-z0-9])?)$'))
                              message: name cpu, memory, ephemeral-storage, hugepages-SIZE or example.com/NAME
                            - rule: "self.all(k, (type(self[k]) == int ? double(self[k]) : isQuantity(self[k]) ? quantity(self[k]).asApproximateFloat() : -1.0) >= 0.0)"
                              message: write each amount as a quantity, such as 500m for cpu or 512Mi for memory
                            - rule: "!('memory' in self) || type(self['memory']) == int || !self['memory'].matches('^[0-9.]{1,6}m$')"
                              message: "for memory, m means thousandths of a byte: write Mi"
                        limits:
                          description: What each member may use at most.
                          type: object
                          maxProperties: 8
                          additionalProperties:
                            x-kubernetes-int-or-string: true
                          x-kubernetes-validations:
                            - rule: self.all(k, k.matches('^(cpu|memory|ephemeral-storage|hugepages-[0-9]+[KMG]i|[a-z0-9](-*[a-z0-9]|[.][a-z0-9])*[/][A-Za-z0-9]([-_.A-Za-z0-9]{0,61}[A-Za-z0-9])?)$'))
                              message: name cpu, memory, ephemeral-storage, hugepages-SIZE or example.com/NAME
                            - rule: "self.all(k, (type(self[k]) == int ? double(self[k]) : isQuantity(self[k]) ? quantity(self[k]).asApproximateFloat() : -1.0) >= 0.0)"
                              message: write each amount as a quantity, such as 500m for cpu or 512Mi for memory
                            - rule: "!('memory' in self) || type(self['memory']) == int || !self['memory'].matches('^[0-9.]{1,6}m$')"
                              message: "for memory, m means thousandths of a byte: write Mi"
                      x-kubernetes-validations:
                        - rule: "!(has(self.requests) && has(self.limits) && 'cpu' in self.requests && 'cpu' in self.limits) || (type(self.limits['cpu']) == int ? double(self.limits['cpu']) : isQuantity(self.limits['cpu']) ? quantity(self.limits['cpu']).asApproximateFloat() : -1.0) < 0.0 || (type(self.requests['cpu']) == int ? double(self.requests['cpu']) : isQuantity(self.requests['cpu']) ? quantity(self.requests['cpu']).asApproximateFloat() : -1.0) <= (type(self.limits['cpu']) == int ? double(self.limits['cpu']) : isQuantity(self.limits['cpu']) ? quantity(self.limits['cpu']).asApproximateFloat() : -1.0) * 1.000000000001"
                          message: "the request for cpu is above its limit: lower the one or raise the other"
                        - rule: "!(has(self.requests) && has(self.limits) && 'memory' in self.requests && 'memory' in self.limits) || (type(self.limits['memory']) == int ? double(self.limits['memory']) : isQuantity(self.limits['memory']) ? quantity(self.limits['memory']).asApproximateFloat() : -1.0) < 0.0 || (type(self.requests['memory']) == int ? double(self.requests['memory']) : isQuantity(self.requests['memory']) ? quantity(self.requests['memory']).asApproximateFloat() : -1.0) <= (type(self.limits['memory']) == int ? double(self.limits['memory']) : isQuantity(self.limits['memory']) ? quantity(self.limits['memory']).asApproximateFloat() : -1.0) * 1.000000000001"
                          message: "the request for memory is above its limit: lower the one or raise the other"
                        - rule: "!(has(self.requests) && has(self.limits) && 'ephemeral-storage' in self.requests && 'ephemeral-storage' in self.limits) || (type(self.limits['ephemeral-storage']) == int ? double(self.limits['ephemeral-storage']) : isQuantity(self.limits['ephemeral-storage']) ? quantity(self.limits['ephemeral-storage']).asApproximateFloat() : -1.0) < 0.0 || (type(self.requests['ephemeral-storage']) == int ? double(self.requests['ephemeral-storage']) : isQuantity(self.requests['ephemeral-storage']) ? quantity(self.requests['ephemeral-storage']).asApproximateFloat() : -1.0) <= (type(self.limits['ephemeral-storage']) == int ? double(self.limits['ephemeral-storage']) : isQuantity(self.limits['ephemeral-storage']) ? quantity(self.limits['ephemeral-storage']).asApproximateFloat() : -1.0) * 1.000000000001"
                          message: "the request for ephemeral-storage is above its limit: lower the one or raise the other"
                        - rule: '!has(self.requests) || self.requests.all(k, k in ["cpu","memory","ephemeral-storage"] || (has(self.limits) && k in self.limits && self.limits[k] == self.requests[k]))'
                          message: a request for huge pages or an extended resource needs the same amount under limits
                    nodeSelector:
                      description: Labels that a node must have to run a member.
                      type: object
                      maxProperties: 64
                      additionalProperties:
                        type: string
                        maxLength: 63
                      x-kubernetes-validations:
                        - rule: self.all(k, k.matches('^([a-z0-9](-*[a-z0-9]|[.][a-z0-9])*[/])?[A-Za-z0-9]([-_.A-Za-z0-9]{0,61}[A-Za-z0-9])?$'))
                          message: write each key as a name or example.com/name, where the name has at most 63 letters, digits, "-", "_" and ".", with a letter or digit at each end
                        - rule: self.all(k, self[k].matches('^([A-Za-z0-9]([-_.A-Za-z0-9]{0,61}[A-Za-z0-9])?)?$'))
                          message: write each value with at most 63 letters, digits, "-", "_" and ".", with a letter or digit at each end
                    tolerations:
                      description: Taints that members tolerate.
                      type: array
                      maxItems: 64
                      items:
                        type: object
                        properties:
                          key:
                            description: The key of the taint. Without it, every key matches.
                            type: string
                            maxLength: 317
                            anyOf:
                              - enum:
                                  - write the key of a taint, such as example.com/storage
                              - minimum: 1
                                maximum: 0
                            x-kubernetes-validations:
                              - rule: self.matches('^$|^([a-z0-9](-*[a-z0-9]|[.][a-z0-9])*[/])?[A-Za-z0-9]([-_.A-Za-z0-9]{0,61}[A-Za-z0-9])?$')
                                message: write the key of a taint, such as example.com/storage
                          operator:
                            description: Whether the value must match too.
                            type: string
                            enum:
                              - Equal
                              - Exists
                          value:
                            description: The value of the taint.
                            type: string
                            maxLength: 63
                            anyOf:
                              - enum:
                                  - write at most 63 letters, digits, "-", "_" and ".", with a letter or digit at each end
                              - minimum: 1
                                maximum: 0
                            x-kubernetes-validations:
                              - rule: self.matches('^([A-Za-z0-9]([-_.A-Za-z0-9]{0,61}[A-Za-z0-9])?)?$')
                                message: write at most 63 letters, digits, "-", "_" and ".", with a letter or digit at each end
                          effect:
                            description: The effect to tolerate.
                            type: string
                            enum:
                              - NoSchedule
                              - PreferNoSchedule
                              - NoExecute
                          tolerationSeconds:
                            description: How long a NoExecute taint is tolerated.
                            type: integer
                        x-kubernetes-validations:
                          - rule: (has(self.key) && self.key != '') || (has(self.operator) && self.operator == 'Exists')
                            message: give a key, or set operator to Exists to match every key
                          - rule: "!has(self.value) || self.value == '' || !(has(self.operator) && self.operator == 'Exists')"
                            message: "Exists matches every value: remove value, or set operator to Equal"
                          - rule: "!has(self.tolerationSeconds) || (has(self.effect) && self.effect == 'NoExecute')"
                            message: set effect to NoExecute, or remove tolerationSeconds
                    labels:
                      description: Labels added to the pods.
                      type: object
                      maxProperties: 64
                      additionalProperties:
                        type: string
                        maxLength: 63
                      x-kubernetes-validations:
                        - rule: self.all(k, k.matches('^([a-z0-9](-*[a-z0-9]|[.][a-z0-9])*[/])?[A-Za-z0-9]([-_.A-Za-z0-9]{0,61}[A-Za-z0-9])?$'))
                          message: write each key as a name or example.com/name, where the name has at most 63 letters, digits, "-", "_" and ".", with a letter or digit at each end
                        - rule: self.all(k, self[k].matches('^([A-Za-z0-9]([-_.A-Za-z0-9]{0,61}[A-Za-z0-9])?)?$'))
                          message: write each value with at most 63 letters, digits, "-", "_" and ".", with a letter or digit at each end
                    annotations:
                      description: Annotations added to the pods. Changing one restarts the members.
                      type: object
                      maxProperties: 64
                      additionalProperties:
                        type: string
                      x-kubernetes-validations:
                        - rule: self.all(k, k.matches('^([a-z0-9](-*[a-z0-9]|[.][a-z0-9])*[/])?[A-Za-z0-9]([-_.A-Za-z0-9]{0,61}[A-Za-z0-9])?$'))
                          message: write each key as a name or example.com/name, where the name has at most 63 letters, digits, "-", "_" and ".", with a letter or digit at each end
                        - rule: self.map(k, size(self[k])).sum() <= 65536
                          message: shorten the values to 65536 characters in all
                    priorityClassName:
                      description: The PriorityClass of the pods.
                      type: string
                      maxLength: 253
                      anyOf:
                        - enum:
                            - write a name of lower-case letters, digits, "-" and ".", with a letter or digit at each end of a part
                        - minimum: 1
                          maximum: 0
                      x-kubernetes-validations:
                        - rule: self.matches('^[a-z0-9](-*[a-z0-9]|[.][a-z0-9])*$')
                          message: write a name of lower-case letters, digits, "-" and ".", with a letter or digit at each end of a part
                service:
                  description: The Service that serves S3 on port 9000.
                  type: object
                  properties:
                    type:
                      description: Its type. Without it, ClusterIP.
                      type: string
                      enum:
                        - ClusterIP
                        - NodePort
                        - LoadBalancer
                    annotations:
                      description: Its annotations, such as a load balancer's settings.
                      type: object
                      maxProperties: 64
                      additionalProperties:
                        type: string
                      x-kubernetes-validations:
                        - rule: self.all(k, k.matches('^([a-z0-9](-*[a-z0-9]|[.][a-z0-9])*[/])?[A-Za-z0-9]([-_.A-Za-z0-9]{0,61}[A-Za-z0-9])?$'))
                          message: write each key as a name or example.com/name, where the name has at most 63 letters, digits, "-", "_" and ".", with a letter or digit at each end
                        - rule: self.map(k, size(self[k])).sum() <= 65536
                          message: shorten the values to 65536 characters in all
                s3:
                  description: Who may use S3, and under which names.
                  type: object
                  properties:
                    keys:
                      description: Access keys besides the generated one. Adding, changing or removing one restarts nothing.
                      type: array
                      maxItems: 64
                      items:
                        type: object
                        properties:
                          secretName:
                            description: A Secret in the same namespace with AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY. Required.
                            type: string
                            maxLength: 253
                            anyOf:
                              - enum:
                                  - write a name of lower-case letters, digits, "-" and ".", with a letter or digit at each end of a part
                              - minimum: 1
                                maximum: 0
                            x-kubernetes-validations:
                              - rule: self.matches('^[a-z0-9](-*[a-z0-9]|[.][a-z0-9])*$')
                                message: write a name of lower-case letters, digits, "-" and ".", with a letter or digit at each end of a part
                              - rule: size(self) <= 231
                                message: use a Secret whose name has at most 231 characters
                          access:
                            description: 'What the key may do. Default: "read-write".'
                            type: string
                            enum:
                              - read-write
                              - read-only
                            default: read-write
                          buckets:
                            description: The buckets that it may use. A name may end in *. Unset, all of them.
                            type: array
                            maxItems: 64
                            items:
                              type: string
                              maxLength: 64
                              anyOf:
                                - enum:
                                    - write a bucket name such as logs, or a prefix such as logs-*
                                - minimum: 1
                                  maximum: 0
                              x-kubernetes-validations:
                                - rule: self.matches('^[-.a-z0-9]+[*]?$')
                                  message: write a bucket name such as logs, or a prefix such as logs-*
                            x-kubernetes-validations:
                              - rule: size(self) > 0
                                message: name a bucket, or leave buckets out to allow all
                        x-kubernetes-validations:
                          - rule: has(self.secretName)
                            message: write a name of lower-case letters, digits, "-" and ".", with a letter or digit at each end of a part
                            fieldPath: .secretName
                      x-kubernetes-validations:
                        - rule: self.all(a, !has(a.secretName) || self.exists_one(b, has(b.secretName) && a.secretName == b.secretName))
                          message: name each Secret once
                    domains:
                      description: Host names, besides the Service's own, under which BUCKET.name addresses a bucket.
                      type: array
                      maxItems: 16
                      items:
                        type: string
                        maxLength: 253
                        anyOf:
                          - enum:
                              - write a name of lower-case letters, digits, "-" and ".", with a letter or digit at each end of a part
                          - minimum: 1
                            maximum: 0
                        x-kubernetes-validations:
                          - rule: self.matches('^[a-z0-9](-*[a-z0-9]|[.][a-z0-9])*$')
                            message: write a name of lower-case letters, digits, "-" and ".", with a letter or digit at each end of a part
                    publicAccess:
                      description: Whether a new bucket starts with S3's block on public policies and ACLs. Unset, blocked. Existing buckets keep theirs.
                      type: string
                      enum:
                        - blocked
                        - allowed
                    customerKeys:
                      description: Whether buckets that do not say take uploads with SSE-C. Unset, blocked. A change restarts the members.
                      type: string
                      enum:
                        - blocked
                        - allowed
                tenants:
                  description: Other namespaces that may have ErisBuckets and ErisKeys here.
                  type: array
                  maxItems: 100
                  items:
                    type: object
                    properties:
                      namespace:
                        description: The namespace. Required.
                        type: string
                        maxLength: 63
                        anyOf:
                          - enum:
                              - write the name of a namespace, such as shop
                          - minimum: 1
                            maximum: 0
                        x-kubernetes-validations:
                          - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?$')
                            message: write the name of a namespace, such as shop
                      quota:
                        description: The most that its buckets may hold together.
                        type: string
                        maxLength: 40
                        anyOf:
                          - enum:
                              - write a number of bytes with a unit, such as 50Mi, 100Gi or 2TB
                          - minimum: 1
                            maximum: 0
                        x-kubernetes-validations:
                          - rule: self.matches('^([0-9]+(?:[.][0-9]+)?) ?(k|[KMGTP]i?)?B?$')
                            message: write a number of bytes with a unit, such as 50Mi, 100Gi or 2TB
                      mayAdopt:
                        description: Buckets of the cluster's namespace, or of a former tenant, that its ErisBuckets may take over.
                        type: array
                        maxItems: 64
                        items:
                          type: string
                          maxLength: 63
                    x-kubernetes-validations:
                      - rule: has(self.__namespace__)
                        message: write the name of a namespace, such as shop
                        fieldPath: .namespace
                  x-kubernetes-validations:
                    - rule: self.all(a, !has(a.__namespace__) || self.exists_one(b, has(b.__namespace__) && a.__namespace__ == b.__namespace__))
                      message: name each namespace once
                tls:
                  description: TLS for S3. Links between members are encrypted with or without it.
                  type: object
                  properties:
                    secretName:
                      description: A Secret in the same namespace with tls.crt, tls.key and ca.crt. Required.
                      type: string
                      maxLength: 253
                      anyOf:
                        - enum:
                            - write a name of lower-case letters, digits, "-" and ".", with a letter or digit at each end of a part
                        - minimum: 1
                          maximum: 0
                      x-kubernetes-validations:
                        - rule: self.matches('^[a-z0-9](-*[a-z0-9]|[.][a-z0-9])*$')
                          message: write a name of lower-case letters, digits, "-" and ".", with a letter or digit at each end of a part
                    mode:
                      description: With allow and prefer, S3 takes plain HTTP too. With allow, the Secrets still name http. Unset, require.
                      type: string
                      enum:
                        - allow
                        - prefer
                        - require
                  x-kubernetes-validations:
                    - rule: has(self.secretName)
                      message: write a name of lower-case letters, digits, "-" and ".", with a letter or digit at each end of a part
                      fieldPath: .secretName
              x-kubernetes-validations:
                - rule: has(self.target)
                  message: 'state a target under spec, such as target: {availability: "99.99%"}'
                  fieldPath: .target
                - rule: "!has(self.redundancy.layout) || !self.redundancy.layout.matches('^(replica-[1-9][0-9]?|(rs|hybrid)-[1-9][0-9]?[+](0|[1-9][0-9]?)|(rlnc|mbr|piggyback)-[1-9][0-9]?[+][1-9][0-9]?|grid-[1-9][0-9]?x[1-9][0-9]?|lrc-[1-9][0-9]?[+][1-9][0-9]?[+][1-9][0-9]?)$') || (self.redundancy.layout.startsWith('replica') ? int(self.redundancy.layout.find('[0-9]+')) : int(self.redundancy.layout.find('[0-9]+')) + int(self.redundancy.layout.find('[0-9]+$')) + (self.redundancy.layout.startsWith('grid') ? int(self.redundancy.layout.find('[0-9]+')) * int(self.redundancy.layout.find('[0-9]+$')) : self.redundancy.layout.startsWith('hybrid') ? 1 : self.redundancy.layout.startsWith('lrc') ? int(self.redundancy.layout.find('[+][0-9]+')) : 0)) <= self.members.max"
                  message: "this layout has more slots than members.max (unset, 12): raise members.max or pin a narrower layout"
                  fieldPath: .redundancy.layout
            status:
              description: What was observed.
              type: object
              properties:
                observedGeneration:
                  type: integer
                conditions:
                  type: array
                  items:
                    type: object
                    properties:
                      type:
                        description: Ready, TargetMet, FullyRedundant, Reconciling, WithinBudget or, on Kubernetes, Provisioned and Secured.
                        type: string
                      status:
                        type: string
                        enum:
                          - "True"
                          - "False"
                          - Unknown
                      reason:
                        type: string
                      message:
                        type: string
                      lastTransitionTime:
                        type: string
                      observedGeneration:
                        type: integer
                members:
                  type: array
                  items:
                    type: object
                    properties:
                      name:
                        type: string
                      state:
                        type: string
                        enum:
                          - Joining
                          - Up
                          - Down
                          - Draining
                      zone:
                        type: string
                      node:
                        type: string
                      id:
                        description: The identity of its volume. A wiped volume gets a new one.
                        type: string
                      detail:
                        description: Why it is not simply up.
                        type: string
                      usedPercent:
                        description: How full its volume is. At 100 it refuses writes.
                        type: integer
                memberCount:
                  description: Members that exist and are not being removed.
                  type: integer
                plannedMembers:
                  description: Members that the plan asks for.
                  type: integer
                selector:
                  description: The label selector of the members' pods.
                  type: string
                operator:
                  description: Who wrote this status. It is current only while that pod holds and renews that Lease.
                  type: object
                  properties:
                    namespace:
                      type: string
                    lease:
                      type: string
                    pod:
                      type: string
                layouts:
                  description: The layouts that the data is in now.
                  type: array
                  items:
                    type: object
                    properties:
                      name:
                        type: string
                      groups:
                        type: integer
                groups:
                  description: Each group counts once, under the worst word that fits it.
                  type: object
                  properties:
                    healthy:
                      type: integer
                    damaged:
                      type: integer
                    moving:
                      type: integer
                    unavailable:
                      type: integer
                    lost:
                      type: integer
                danger:
                  description: Present while the damage calls for a person.
                  type: object
                  properties:
                    groupsAtRisk:
                      description: Damaged groups that can lose no further volume.
                      type: integer
                    repairIsStuck:
                      description: Repair is due, and for 15 minutes nothing was copied or repaired.
                      type: boolean
                overhead:
                  description: Raw bytes per stored byte.
                  type: number
                storedBytes:
                  description: What users have stored, to two digits.
                  type: number
                space:
                  description: Of the members that answer.
                  type: object
                  properties:
                    usedPercent:
                      description: How much of `roomBytes` is used.
                      type: integer
                    roomBytes:
                      description: The raw bytes that the volumes hold before they refuse writes.
                      type: number
                    fullInSeconds:
                      description: When the first volume will be full, if the data grows as in the last 5 to 10 minutes.
                      type: number
                progress:
                  description: Of the work that Reconciling names, in users' bytes. A new operator counts from its start.
                  type: object
                  properties:
                    doneBytes:
                      type: number
                    leftBytes:
                      description: Not known while members are evened out.
                      type: number
                    secondsLeft:
                      description: At the pace so far.
                      type: number
                experiment:
                  description: Present from the first fault of an experiment until its end.
                  type: object
                  properties:
                    members:
                      description: Those that it has hit.
                      type: array
                      items:
                        type: string
                predicted:
                  description: What the model expects of the layouts that the data is in now, apart from buckets with a target.
                  type: object
                  properties:
                    availability:
                      type: number
                    annualLossProbability:
                      type: number
                    meanYearsToDataLoss:
                      type: number
                    repairBytes:
                      description: What repair sends for one lost volume.
                      type: number
                    crossZoneRepairBytes:
                      description: The part of that which goes between zones.
                      type: number
                    causes:
                      description: The parts of those figures, the largest loss first.
                      type: array
                      items:
                        type: object
                        properties:
                          cause:
                            type: string
                          annualLossProbability:
                            type: number
                          unavailability:
                            type: number
                    omitsBursts:
                      description: "Set with `failureModel.bursts: none`."
                      type: boolean
                targets:
                  description: Cost and risk for each target, the cluster's first. Present once a bucket has had one of its own.
                  type: array
                  items:
                    type: object
                    properties:
                      bucket:
                        description: Missing for the cluster's own target, which all other buckets have.
                        type: string
                      asked:
                        type: object
                        properties:
                          availability:
                            type: number
                          annualLossProbability:
                            type: number
                          meanYearsToDataLoss:
                            type: number
                          survive:
                            type: object
                            properties:
                              members:
                                type: integer
                              zones:
                                type: integer
                      met:
                        description: As the condition TargetMet.
                        type: object
                        properties:
                          status:
                            type: string
                            enum:
                              - "True"
                              - "False"
                              - Unknown
                          reason:
                            type: string
                          message:
                            type: string
                      layouts:
                        type: array
                        items:
                          type: object
                          properties:
                            name:
                              type: string
                            groups:
                              type: integer
                      overhead:
                        type: number
                      storedBytes:
                        type: number
                      predicted:
                        type: object
                        properties:
                          availability:
                            type: number
                          annualLossProbability:
                            type: number
                          meanYearsToDataLoss:
                            type: number
                          repairBytes:
                            description: What repair sends for one lost volume.
                            type: number
                          crossZoneRepairBytes:
                            description: The part of that which goes between zones.
                            type: number
                          causes:
                            description: The parts of those figures, the largest loss first.
                            type: array
                            items:
                              type: object
                              properties:
                                cause:
                                  type: string
                                annualLossProbability:
                                  type: number
                                unavailability:
                                  type: number
                          omitsBursts:
                            description: "Set with `failureModel.bursts: none`."
                            type: boolean
                      explanation:
                        type: string
                budget:
                  description: What the standing prober measured through S3 in the last 30 days. Missing until a probe is served.
                  type: object
                  properties:
                    left:
                      description: "`remaining` as a percentage."
                      type: string
                    remaining:
                      description: The share of the error budget that is left. Below 0, it is overspent.
                      type: number
                    availability:
                      description: "The share of the probed time that was served: the worse of reads and writes."
                      type: number
                    probedSeconds:
                      type: integer
                    failedSeconds:
                      type: number
                    unprobedSeconds:
                      description: Time in which nobody probed. It counts as neither good nor bad, and earns no budget.
                      type: integer
                    since:
                      description: When the first probe was served, or 30 days ago if that is later.
                      type: string
                    updatedAt:
                      description: These figures follow a failure within seconds, and otherwise at least daily.
                      type: string
                estimates:
                  description: The spec's failure model, updated with what was seen.
                  type: object
                  properties:
                    volumeLifetimeYears:
                      type: object
                      properties:
                        expected:
                          type: number
                        planned:
                          description: The pessimistic bound that plans use.
                          type: number
                        sureness:
                          description: "The share of `expected` that rests on what was seen: 0 is the spec alone."
                          type: number
                    outagesPerYear:
                      type: object
                      properties:
                        expected:
                          type: number
                        planned:
                          description: The pessimistic bound that plans use.
                          type: number
                        sureness:
                          description: "The share of `expected` that rests on what was seen: 0 is the spec alone."
                          type: number
                    outageSeconds:
                      type: object
                      properties:
                        expected:
                          type: number
                        planned:
                          description: The pessimistic bound that plans use.
                          type: number
                        sureness:
                          description: "The share of `expected` that rests on what was seen: 0 is the spec alone."
                          type: number
                    zoneOutagesPerYear:
                      type: object
                      properties:
                        expected:
                          type: number
                        planned:
                          description: The pessimistic bound that plans use.
                          type: number
                        sureness:
                          description: "The share of `expected` that rests on what was seen: 0 is the spec alone."
                          type: number
                    repairBytesPerSecond:
                      type: object
                      properties:
                        expected:
                          type: number
                        planned:
                          description: The pessimistic bound that plans use.
                          type: number
                        sureness:
                          description: "The share of `expected` that rests on what was seen: 0 is the spec alone."
                          type: number
                    routingDelaySeconds:
                      type: object
                      properties:
                        expected:
                          type: number
                        planned:
                          description: The pessimistic bound that plans use.
                          type: number
                        sureness:
                          description: "The share of `expected` that rests on what was seen: 0 is the spec alone."
                          type: number
                repair:
                  type: object
                  properties:
                    mode:
                      description: The mode in force, which is what auto chose.
                      type: string
                      enum:
                        - eager
                        - lazy
                        - on-read
                        - periodic
                    rule:
                      description: When a group is repaired.
                      type: string
                    deferredGroups:
                      description: Damaged groups whose repair waits on purpose.
                      type: integer
                    afterSeconds:
                      description: How long a silent member is waited for, if the operator chose longer than `repair.after`.
                      type: number
                placement:
                  type: object
                  properties:
                    strategy:
                      description: The one in force, which is what auto chose.
                      type: string
                      enum:
                        - global
                        - chain
                        - buddy
                        - two-choices
                explanation:
                  description: Why this plan.
                  type: string
                advice:
                  description: What would change, were `mode` set to manage.
                  type: string
                decisions:
                  description: "The latest decisions, oldest first: what changed, why, and what it costs."
                  type: array
                  items:
                    type: object
                    properties:
                      time:
                        type: string
                      reason:
                        type: string
                      message:
                        type: string
                waitingFor:
                  description: Members that are down and may hold data that nobody else has. A person may declare them gone.
                  type: array
                  items:
                    type: string
                mirror:
                  description: How far the second site is behind.
                  type: object
                  properties:
                    endpoint:
                      type: string
                    state:
                      description: "Filled: a pass over a read-only mirror has ended. Unknown: some member that sends to it has not reported, so the figures may be too low."
                      type: string
                      enum:
                        - InSync
                        - Behind
                        - Restoring
                        - Filled
                        - Failing
                        - Unknown
                    objectsBehind:
                      description: Keys whose newest write or delete is not known to be on the mirror.
                      type: integer
                    bytesBehind:
                      description: Their size.
                      type: number
                    lagSeconds:
                      description: How long the oldest of them has waited.
                      type: number
                    restoringGroups:
                      description: Groups that are being filled from the mirror.
                      type: integer
                    fill:
                      description: The latest pass of the fill.
                      type: object
                      properties:
                        pass:
                          type: integer
                        objects:
                          description: Objects on the mirror, as far as they have been counted.
                          type: integer
                        checked:
                          description: Those that have been compared with what is here.
                          type: integer
                        copied:
                          description: Those that were missing here, or had changed there.
                          type: integer
                        copiedBytes:
                          description: Their size.
                          type: number
                        removed:
                          description: Copies that were deleted here, because the mirror no longer has them.
                          type: integer
                        kept:
                          description: "Keys that differ and were left alone: a client wrote them here, or their bucket has versioning."
                          type: integer
                        vanished:
                          description: Objects that were listed there, and then not found.
                          type: integer
                    lastError:
                      description: Why the mirror cannot be used, or a key cannot be copied, for as long as that lasts.
                      type: string
                    annualLossProbabilityWithout:
                      description: What `predicted` would say with no mirror. The plan goes by this.
                      type: number
                loss:
                  description: Present until a person accepts the loss.
                  type: object
                  properties:
                    id:
                      description: Names this loss. Accepting it accepts nothing that is lost later.
                      type: string
                    keyCount:
                      description: Objects that cannot be rebuilt.
                      type: integer
                    keys:
                      description: The first hundred of them.
                      type: array
                      items:
                        type: object
                        properties:
                          bucket:
                            type: string
                          key:
                            type: string
                          size:
                            type: number
                          uploadId:
                            type: string
                    groupsWithoutRecords:
                      description: Groups of which nothing survived. They refuse every request.
                      type: array
                      items:
                        type: integer
                    groupsFromMinority:
                      description: Groups rebuilt from a minority. Recent writes may be missing.
                      type: array
                      items:
                        type: integer
              default:
                observedGeneration: -1
          x-kubernetes-validations:
            - rule: has(self.spec)
              message: 'state a target under spec, such as target: {availability: "99.99%"}'
              fieldPath: .spec
            - rule: self.metadata.name.matches('^[a-z]([-a-z0-9]{0,38}[a-z0-9])?$')
              message: use at most 40 lower-case letters, digits and "-", starting with a letter and not ending in "-"
              fieldPath: .metadata
