# Five minutes of a city's traffic. Each federate has two rows of districts.
name: traffic
until: 300000
sync: conservative
federates:
  - name: city
    model: traffic
    count: 4
    params: {vehicles: 1000, districts: 8, blocks: 10, ddm: true, seed: 1}
