# Written by `npm run generate` from the schemas in api/. Do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: erisbuckets.eris.dev
  annotations:
    argocd.argoproj.io/sync-options: Prune=false,Delete=false
    kustomize.toolkit.fluxcd.io/prune: disabled
    helm.sh/resource-policy: keep
spec:
  group: eris.dev
  scope: Namespaced
  names:
    kind: ErisBucket
    listKind: ErisBucketList
    singular: erisbucket
    plural: erisbuckets
    shortNames:
      - erisb
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Cluster
          type: string
          jsonPath: .spec.cluster
        - name: Ready
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].status
        - name: Why
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].message
          priority: 1
        - name: Met
          type: string
          jsonPath: .status.conditions[?(@.type=="TargetMet")].status
        - name: Objects
          type: number
          jsonPath: .status.objects
        - name: Bytes
          type: number
          jsonPath: .status.storedBytes
        - name: Quota
          type: string
          jsonPath: .spec.quota
        - name: Layout
          type: string
          jsonPath: .status.layouts[0].name
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          description: Makes or adopts a bucket of an ErisCluster, and holds its target, quota and settings.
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
                cluster:
                  description: The ErisCluster, as NAME, or as NAMESPACE/NAME if it is in another namespace. Required.
                  type: string
                  maxLength: 104
                  anyOf:
                    - enum:
                        - name an ErisCluster, such as photos, or storage/photos if it is in the namespace storage
                    - minimum: 1
                      maximum: 0
                  x-kubernetes-validations:
                    - rule: self.matches('^([a-z0-9]([-a-z0-9]*[a-z0-9])?\\/)?[a-z0-9]([-a-z0-9]*[a-z0-9])?$')
                      message: name an ErisCluster, such as photos, or storage/photos if it is in the namespace storage
                    - rule: self == oldSelf
                      message: "the cluster cannot be changed: make another resource for the other cluster"
                name:
                  description: The bucket's name. Unset, that of this resource.
                  type: string
                  maxLength: 63
                  anyOf:
                    - enum:
                        - write a bucket name of 3 to 63 lower-case letters, digits, "-" and ".", such as backups
                    - minimum: 1
                      maximum: 0
                  x-kubernetes-validations:
                    - rule: self.matches('^[a-z0-9][-.a-z0-9]+[a-z0-9]$')
                      message: write a bucket name of 3 to 63 lower-case letters, digits, "-" and ".", such as backups
                target:
                  description: Gives the bucket the cheapest layout that delivers this. What it leaves unset is the cluster's.
                  type: object
                  properties:
                    availability:
                      description: The share of requests that are served.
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
                      description: The chance that an object survives a year.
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
                      description: Reads and writes go on with these down.
                      type: object
                      properties:
                        members:
                          description: Members that may be down at once.
                          type: integer
                          x-kubernetes-validations:
                            - rule: self >= 0 && self <= 9
                              message: write a whole number from 0 to 9
                        zones:
                          description: Whole zones that may be down at once.
                          type: integer
                          x-kubernetes-validations:
                            - rule: self >= 0 && self <= 9
                              message: write a whole number from 0 to 9
                quota:
                  description: The most that it may hold, with old versions and unfinished uploads.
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
                versioning:
                  description: Keeps replaced and deleted objects. false suspends that.
                  type: boolean
                lock:
                  description: Turns on object lock, for good.
                  type: object
                  properties:
                    mode:
                      description: The retention that each new version gets.
                      type: string
                      enum:
                        - Governance
                        - Compliance
                    days:
                      description: How long that lasts.
                      type: integer
                      x-kubernetes-validations:
                        - rule: self >= 1 && self <= 36500
                          message: write a whole number from 1 to 36500
                  x-kubernetes-validations:
                    - rule: has(self.mode) == has(self.days)
                      message: set both mode and days, or neither for a lock with no default retention
                lifecycle:
                  description: Rules that delete by age.
                  type: array
                  maxItems: 100
                  items:
                    type: object
                    properties:
                      prefix:
                        description: The rule is for keys that start with this. Unset, all keys.
                        type: string
                        maxLength: 1024
                      expireAfterDays:
                        description: Deletes an object at this age.
                        type: integer
                        x-kubernetes-validations:
                          - rule: self >= 1 && self <= 36500
                            message: write a whole number from 1 to 36500
                      expireNoncurrentAfterDays:
                        description: Removes a version this long after it was replaced.
                        type: integer
                        x-kubernetes-validations:
                          - rule: self >= 1 && self <= 36500
                            message: write a whole number from 1 to 36500
                      abortUploadsAfterDays:
                        description: Aborts an unfinished upload at this age.
                        type: integer
                        x-kubernetes-validations:
                          - rule: self >= 1 && self <= 36500
                            message: write a whole number from 1 to 36500
                    x-kubernetes-validations:
                      - rule: has(self.expireAfterDays) || has(self.expireNoncurrentAfterDays) || has(self.abortUploadsAfterDays)
                        message: "give the rule something to do, such as expireAfterDays: 30"
                cors:
                  description: Rules for requests from browsers.
                  type: array
                  maxItems: 100
                  items:
                    type: object
                    properties:
                      origins:
                        description: Such as https://app.example.com. Each may have one *. Required.
                        type: array
                        minItems: 1
                        maxItems: 32
                        items:
                          type: string
                          maxLength: 256
                      methods:
                        description: The methods that they may use. Required.
                        type: array
                        minItems: 1
                        maxItems: 5
                        items:
                          type: string
                          enum:
                            - GET
                            - PUT
                            - HEAD
                            - POST
                            - DELETE
                      headers:
                        description: The headers that a request may have. Each may have one *.
                        type: array
                        maxItems: 32
                        items:
                          type: string
                          maxLength: 256
                      exposeHeaders:
                        description: The headers of a reply that scripts may read.
                        type: array
                        maxItems: 32
                        items:
                          type: string
                          maxLength: 256
                      maxAgeSeconds:
                        description: How long a browser may keep the answer to a preflight.
                        type: integer
                        x-kubernetes-validations:
                          - rule: self >= 0 && self <= 86400
                            message: write a whole number from 0 to 86400
                    required:
                      - origins
                      - methods
                publicAccess:
                  description: Whether public policies and ACLs are blocked. allowed makes nothing public by itself.
                  type: string
                  enum:
                    - blocked
                    - allowed
                whenDeleted:
                  description: 'What happens to the bucket and its objects when this resource is deleted. Default: "Retain".'
                  type: string
                  enum:
                    - Retain
                    - Delete
                  default: Retain
              x-kubernetes-validations:
                - rule: has(self.cluster)
                  message: name an ErisCluster, such as photos, or storage/photos if it is in the namespace storage
                  fieldPath: .cluster
                - rule: "!has(self.lock) || (has(self.versioning) && self.versioning)"
                  message: "object lock needs versioning: true"
                  fieldPath: .lock
                - rule: "!has(self.lock) || self.whenDeleted == 'Retain'"
                  message: "a bucket with object lock is never deleted with its resource: remove whenDeleted"
                  fieldPath: .whenDeleted
                - rule: has(self.name) == has(oldSelf.name) && (!has(self.name) || self.name == oldSelf.name)
                  message: "a bucket cannot be renamed: make another ErisBucket, and copy the objects"
                  fieldPath: .name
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
                        description: Ready, TargetMet and, under a quota, WithinQuota.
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
                name:
                  description: The bucket, while this resource holds it.
                  type: string
                storedBytes:
                  description: With old versions and unfinished uploads. Missing until it is counted.
                  type: number
                objects:
                  description: Each version counts.
                  type: number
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
                overhead:
                  description: Raw bytes per stored byte.
                  type: number
                predicted:
                  description: What the model expects of those layouts.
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
                  description: Why they were chosen.
                  type: string
              default:
                observedGeneration: -1
          required:
            - spec
          x-kubernetes-validations:
            - rule: self.metadata.name.matches('^[a-z]([-a-z0-9]{0,38}[a-z0-9])?$')
              message: use at most 40 lower-case letters, digits and "-", starting with a letter and not ending in "-"
              fieldPath: .metadata
