# A small cluster whose volumes fail just as the spec assumes. A chance loss can still raise its protection for a while:
#
#   eris plan examples/steady-fleet.yaml
#   eris simulate examples/steady-fleet.yaml --years 11 --seeds 20
apiVersion: eris.dev/v1alpha1
kind: ErisCluster
metadata: { name: steady-fleet }
spec:
  target: { availability: '99.99%', durability: '99.999999999%' }
  members: { min: 12, max: 16 }
  storage: { size: 4Ti }
  capacity: 18Ti
  # This example is about volumes that fail one by one. Without `bursts` and `replacement` it plans for real racks.
  failureModel: { bursts: none, replacement: 2m }
