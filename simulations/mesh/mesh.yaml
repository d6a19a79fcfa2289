# Four fully connected optimistic federates, with one member each and no lookahead.
name: mesh
until: 20000
sync: optimistic
federates:
  - name: member
    model: mesh
    count: 4
    params: {members: 4, interval: 1, transit: 5, report_every: 1000, seed: 1}
