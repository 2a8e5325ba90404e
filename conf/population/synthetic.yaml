# @package _global_
# A generated frame; set population.N=... and other arguments
population:
  _target_: simstrat.synthetic
  N: 10000
  seed: 1
