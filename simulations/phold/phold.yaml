name: phold
until: 2000
sync: optimistic
federates:
  - name: phold
    model: phold
    count: 2
    params: {entities: 1024, tokens: 16, remote: 0.1, lookahead: 0.1, seed: 1}
