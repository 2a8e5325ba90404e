# @package _global_
# The ratio estimator; give x=COLUMN
x: ???
estimators:
  ratio: {_target_: simstrat.Ratio, x: "${x}"}
