name: mixer
until: 20000
sync: optimistic
checkpoint: {every: 1s}
federates:
  - name: mix
    model: mixer
    count: 4
    params: {entities: 256, tokens: 4, seed: 2, min_delay: 1, spread: 8, emit_every: 4096, work: 0}
