# A year of orders. With --clone incremental, the factory tries each of its policies.
name: supplychain
until: 361
sync: conservative
federates:
  - {name: agent, model: supply-agent, params: {large_from: 80}}
  - {name: factory, model: supply-factory}
  - {name: transport, model: supply-transport}
