# The policy is decided anew every 30 days. Of the millions of sequences, the search follows a few.
name: search
until: 361
sync: conservative
cloning:
  search: {minimize: total_cost, keep: 4, every: 30}
federates:
  - {name: agent, model: supply-agent, params: {large_from: 0}}
  - {name: factory, model: supply-factory, params: {period: 30}}
  - {name: transport, model: supply-transport}
