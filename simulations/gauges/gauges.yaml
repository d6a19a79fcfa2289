# Two implementations vote, and the one with the planted bug is outvoted.
# With --set mended=true they agree.
name: gauges
until: 2400
federates:
  - name: river
    model: gauges
    count: 2
    params: {gauges: 16, outages: 0.0002, seed: 1}
    replicas: [{}, {}, {model: gauges-running}]
    voting: {tolerance: 1e-9, restarts: 0}
