# The keys of a study, which are the arguments of simstrat.simulate, and their defaults.
population: null
y: null
designs: null
estimators:
  ht: {_target_: simstrat.HorvitzThompson}
parameter: mean
by: null
denominator: null
quantile: null
replicates: null
precision: null
seed: 1
level: 0.95
n_jobs: -1
backend: auto
scheduler: null
output: null
overwrite: false
replay: null
