# A minute of traffic that begins when the classic federate in observer/ is ready.
name: observed
until: 60000
sync: conservative
federation: {name: city, wait_for: [observer]}
federates:
  - name: city
    model: traffic
    count: 4
